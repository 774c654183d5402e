# cython: annotation_typing=False
"""The two ends of the bus: the coordinator's ROUTER and a worker's DEALER.

Neither has a high-water mark, at which ZeroMQ would drop or block. Each sender keeps its own
bound in bytes.
"""

import contextlib
import os
import select
import time
from collections.abc import Callable
from typing import Final, NamedTuple

import zmq

from protocol.envelope import decode, encode
from protocol.messages import Fence, Hello, Message

# Relative to the bus folder, because a socket's path ends at 107 bytes.
SOCKET_NAME: Final = "bus"
ADDRESS: Final = f"ipc://{SOCKET_NAME}"

_RECONNECT_MS: Final = 10  # with no back-off: every start of a coordinator waits for the next try
_LINGER_MS: Final = 1000
_FOLLOW_MS: Final = 200
_MAX_LISTENERS: Final = 8

# Plain ints: pyzmq's enums cost more than the calls that take them.
_NOBLOCK: Final = int(zmq.NOBLOCK)
_MORE: Final = int(zmq.NOBLOCK | zmq.SNDMORE)

_poll_sockets: Final = zmq.zmq_poll

_folder = os.curdir


def enter_folder(path: str) -> None:
    """Have this process, and those that it forks, look for the socket there."""
    global _folder
    os.chdir(path)
    _folder = path


class Peer(NamedTuple):
    """One worker process."""

    role: str
    pid: int
    identity: bytes


class End:
    def __init__(self, kind: int) -> None:
        # A context of its own: one inherited through a fork is unusable.
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.set(zmq.SNDHWM, 0)
        self._socket.set(zmq.RCVHWM, 0)
        self._socket.set(zmq.LINGER, _LINGER_MS)
        self.fd = self._socket.fileno()
        # pyzmq's own `send` only adds what draft sockets need, and takes twice as long for it.
        self._send: Callable[[bytes, int], object] = super(zmq.Socket, self._socket).send
        self._recv: Callable[[], bytes] = self._socket.recv
        self._interest = [(self._socket, int(zmq.POLLIN))]

    def has_message(self) -> bool:
        """`fd` is edge-triggered and a send can eat the edge: ask this before each sleep."""
        return bool(_poll_sockets(self._interest, 0))

    def close(self) -> None:
        self._socket.close()
        self._context.term()


class CoordinatorEnd(End):
    """Raises OSError if the socket cannot be made.

    A worker obeys only the highest epoch that it has seen. The clock gives a first guess at one
    that is high enough, which fails between time namespaces. So a coordinator that learns of a
    higher epoch goes above it. A dead one cannot, and the living one ends on top.
    """

    def __init__(self) -> None:
        super().__init__(zmq.ROUTER)
        self.epoch = time.monotonic_ns()
        self._last_peer = Peer("", 0, b"")
        self._listeners = 0
        self._socket.set(zmq.ROUTER_MANDATORY, 1)
        self._socket.set(zmq.ROUTER_HANDOVER, 1)  # A worker may reconnect before its end is seen.
        self._socket.set(zmq.LINGER, 0)
        self._bind()

    def rebind(self, *, may_disconnect: bool) -> None:
        """Make the socket's file again, if it was removed or replaced.

        Closing a listener cuts its connections, so the old ones stay until several have piled up.
        """
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.stat(SOCKET_NAME), self._socket_file):
                return
        if may_disconnect and self._listeners >= _MAX_LISTENERS:
            self._socket.unbind(ADDRESS)
            self._listeners = 0
        self._bind()

    def send(self, peer: Peer, message: Message) -> bool:
        """False if the worker is gone."""
        data = encode(self.epoch, message)
        try:
            self._send(peer.identity, _MORE)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        self._send(data, _NOBLOCK)
        return True

    def receive(self) -> tuple[Peer, Message]:
        """The next message, or `Hello` from a worker that must be fenced with a new epoch.

        Call it only after `has_message`.
        """
        identity = self._recv()
        if identity != self._last_peer.identity:
            role, pid, _ = identity.decode().split()
            self._last_peer = Peer(role, int(pid), identity)
        epoch, message = decode(self._recv())
        if epoch > self.epoch:
            # By a random step, because a dead coordinator may have been told the same.
            self.epoch = epoch + 1 + int.from_bytes(os.urandom(4))
            message = Hello()
        return self._last_peer, message

    def _bind(self) -> None:
        try:
            self._socket.bind(ADDRESS)
        except zmq.ZMQError as error:
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None
        self._listeners += 1
        self._socket_file = os.stat(SOCKET_NAME)


class WorkerEnd(End):
    """Connects to whichever coordinator is there, now or later, and says `Hello` each time.

    A worker that lives no longer than its coordinator is `forked`: what it sends waits for the
    connection. Any other worker's messages are dropped while there is none.
    """

    def __init__(self, role: str, *, forked: bool = True) -> None:
        super().__init__(zmq.DEALER)
        self.epoch = 0
        self._forked = forked
        self._poll = select.poll()
        self._poll.register(self.fd, select.POLLIN)
        self._socket.set(zmq.IDENTITY, f"{role} {os.getpid()} {time.monotonic_ns()}".encode())
        self._socket.set(zmq.PROBE_ROUTER, 1)
        self._socket.set(zmq.IMMEDIATE, not forked)
        self._socket.set(zmq.RECONNECT_IVL, _RECONNECT_MS)
        self._socket.connect(ADDRESS)

    def wake_on(self, fd: int) -> None:
        """Let `wait` return early while `fd` is readable."""
        self._poll.register(fd, select.POLLIN)

    def send(self, message: Message) -> None:
        self._follow_folder()
        try:  # noqa: SIM105 - `suppress` is slow, and this runs once a frame
            self._send(encode(self.epoch, message), _NOBLOCK)
        except zmq.Again:
            pass  # No coordinator. The next one starts with a fence and asks anew.

    def wait(self, timeout_ms: float) -> bool:
        """Sleep until something happens. True if it was on a descriptor given to `wake_on`."""
        ready = self._poll.poll(timeout_ms)
        return len(ready) > 1 or (len(ready) == 1 and ready[0][0] != self.fd)

    def receive(self, timeout_ms: float = 0) -> Message | None:
        """The next message of the newest epoch, or None after `timeout_ms`."""
        deadline = time.monotonic() + timeout_ms / 1000 if timeout_ms else 0
        while True:
            if self.has_message():
                epoch, message = decode(self._recv())
                if epoch >= self.epoch:
                    self.epoch = epoch
                    return message
                if isinstance(message, Fence):
                    self.send(Hello())  # This tells a living coordinator which epoch to exceed.
            elif deadline and (left := deadline - time.monotonic()) > 0:
                self._follow_folder()
                self.wait(min(left * 1000, _FOLLOW_MS))
            else:
                return None

    def _follow_folder(self) -> None:
        """A child that was forked just after a clean-up is in a folder that no longer exists."""
        if self._forked and not self.epoch:
            with contextlib.suppress(OSError):
                os.chdir(_folder)
