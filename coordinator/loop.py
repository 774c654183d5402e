# cython: annotation_typing=False
"""The event loop. One turn reads requests, runs them, publishes one frame and sends replies."""

import select
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from coordinator.execution.dispatcher import Dispatcher
from coordinator.network.connections import Clients
from coordinator.session.client import Client

if TYPE_CHECKING:
    from coordinator.server import Server

MAX_EVENTS: Final = 256
READABLE: Final = select.EPOLLIN
BROKEN: Final = select.EPOLLERR | select.EPOLLHUP


class Loop:
    def __init__(self, server: "Server", epoll: select.epoll) -> None:
        self._server = server
        self._epoll = epoll
        self._clients: Clients = server.clients
        self._dispatcher: Dispatcher = server.dispatcher
        self._readers: dict[int, Callable[[], None]] = {}

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None:
        """For descriptors other than clients'. `on_readable` may run during a busy script."""
        self._readers[fd] = on_readable
        self._epoll.register(fd, READABLE)

    def unwatch(self, fd: int) -> None:
        del self._readers[fd]
        self._epoll.unregister(fd)

    def turn(self) -> None:
        server, clients = self._server, self._clients
        lazy_free = server.keyspace.lazy_free
        has_work = clients.runnable or lazy_free.jobs or server.persistence.has_work()
        self._poll(0 if has_work else server.timers.seconds_to_next(), None)
        server.timers.run_due()
        if clients.runnable:
            runnable, clients.runnable = clients.runnable, []
            for client in runnable:
                self._dispatcher.serve(client)
        self._dispatcher.follow_up()
        server.persistence.end_turn()
        clients.flush()
        if lazy_free.jobs:
            lazy_free.free_some()

    def turn_while_busy(self, running: Client) -> None:
        """Answer others from inside `running`'s slow script. Its frame stays open."""
        with self._dispatcher.busy():
            self._poll(0, running)
        self._clients.flush(running)

    def _poll(self, timeout_seconds: float, skipped: Client | None) -> None:
        ready = self._epoll.poll(timeout_seconds, MAX_EVENTS)
        self._dispatcher.read_clock()
        for fd, events in ready:
            client = self._clients.by_fd.get(fd)
            if client is None:
                on_readable = self._readers.get(fd)
                if on_readable is not None:
                    on_readable()
            elif client is skipped:
                continue
            elif events & READABLE:
                self._clients.receive(client)
                self._dispatcher.serve(client)
            elif events & BROKEN:
                self._clients.close(client)
            else:
                self._clients.flush_later(client)
