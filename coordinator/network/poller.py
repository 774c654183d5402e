"""The loop's `epoll`, and what to call for each descriptor that is not a client's."""

import select
from collections.abc import Callable


class Poller:
    def __init__(self) -> None:
        self.epoll = select.epoll()
        self.readers: dict[int, Callable[[], None]] = {}

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None:
        """`on_readable` may run in the middle of a slow script."""
        self.readers[fd] = on_readable
        self.epoll.register(fd, select.EPOLLIN)

    def unwatch(self, fd: int) -> None:
        del self.readers[fd]
        self.epoll.unregister(fd)
