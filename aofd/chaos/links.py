"""Relays between the nodes of a group and to etcd, so that links can be cut without root."""

import contextlib
import re
import socket
import threading
from collections.abc import Callable, Iterable
from typing import Final

ETCD: Final = "etcd"
_CHUNK_BYTES: Final = 256 * 1024
# A node names itself in its first heartbeat, and before it asks for the stream.
_CALLER: Final = re.compile(rb'(?:"node":"|aofd-node\r\n\$\d+\r\n)([\d.]+:\d+)')


class Links:
    """A cut link holds its bytes back, as a network that drops packets does."""

    def __init__(self) -> None:
        self._cut: set[tuple[str, str]] = set()
        self._changed = threading.Condition()
        self._listeners: list[socket.socket] = []

    def relay_to_node(self, port: int) -> int:
        """Returns the relay's port, by which the group knows that node."""
        listener = self._listen()
        relay_port: int = listener.getsockname()[1]
        _in_background(self._accept, listener, port, "", f"127.0.0.1:{relay_port}")
        return relay_port

    def relay_to_etcd(self, port: int, node: str) -> int:
        listener = self._listen()
        _in_background(self._accept, listener, port, node, ETCD)
        return int(listener.getsockname()[1])

    def cut(self, directions: Iterable[tuple[str, str]]) -> None:
        """From each first to its second, in place of what was cut before."""
        with self._changed:
            self._cut = set(directions)
            self._changed.notify_all()

    def close(self) -> None:
        self.cut(())
        for listener in self._listeners:
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def _listen(self) -> socket.socket:
        self._listeners.append(socket.create_server(("127.0.0.1", 0)))
        return self._listeners[-1]

    def _accept(self, listener: socket.socket, port: int, caller: str, callee: str) -> None:
        with contextlib.suppress(OSError):
            while True:
                _in_background(self._relay, listener.accept()[0], port, [caller, callee])

    def _relay(self, near: socket.socket, port: int, ends: list[str]) -> None:
        with (
            near,
            contextlib.suppress(OSError),
            socket.create_connection(("127.0.0.1", port)) as far,
        ):
            back = _in_background(self._copy, far, near, ends, 1)
            self._copy(near, far, ends, 0)
            back.join()

    def _copy(self, source: socket.socket, target: socket.socket, ends: list[str], at: int) -> None:
        """`ends[at]` is the sender."""
        data = b"?"
        with contextlib.suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data:
                data = source.recv(_CHUNK_BYTES)
                if not ends[at] and (found := _CALLER.search(data)):
                    ends[at] = found[1].decode()
                with self._changed:
                    self._changed.wait_for(lambda: (ends[at], ends[1 - at]) not in self._cut)
                target.sendall(data)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


def _in_background(job: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=job, args=arguments, daemon=True)
    thread.start()
    return thread
