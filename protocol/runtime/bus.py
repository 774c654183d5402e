# cython: annotation_typing=False
"""The two ends of the bus: the coordinator's ROUTER and a worker's DEALER.

Neither has a high-water mark, at which ZeroMQ would drop or block. Each sender keeps its own
bound in bytes.
"""

import os
import select
import time
from collections.abc import Callable
from typing import Final, NamedTuple

import zmq

from protocol.envelope import decode, encode
from protocol.messages import Message

# Relative to the bus folder, because a socket's path ends at 107 bytes.
ADDRESS: Final = "ipc://bus"

_RECONNECT_MS: Final = 10  # with no back-off: every start of a coordinator waits for the next try
_LAST_WORDS_MS: Final = 1000

# Plain ints: pyzmq's enums cost more than the calls that take them.
_NOBLOCK: Final = int(zmq.NOBLOCK)
_MORE: Final = int(zmq.NOBLOCK | zmq.SNDMORE)

_poll_sockets: Final = zmq.zmq_poll


class Peer(NamedTuple):
    """One life of one worker."""

    role: str
    pid: int
    started_ns: int
    identity: bytes


class End:
    def __init__(self, kind: int) -> None:
        # A context of its own: one inherited through a fork is unusable.
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.set(zmq.SNDHWM, 0)
        self._socket.set(zmq.RCVHWM, 0)
        self._socket.set(zmq.LINGER, _LAST_WORDS_MS)
        self.fd = self._socket.fileno()
        # pyzmq's own `send` only adds what draft sockets need, and takes twice as long for it.
        self._send: Callable[[bytes, int], object] = super(zmq.Socket, self._socket).send
        self._recv: Callable[[], bytes] = self._socket.recv
        self._interest = [(self._socket, int(zmq.POLLIN))]

    def has_mail(self) -> bool:
        """`fd` is edge-triggered and a send can eat the edge: ask this before each sleep."""
        return bool(_poll_sockets(self._interest, 0))

    def close(self) -> None:
        self._socket.close()
        self._context.term()


class CoordinatorEnd(End):
    def __init__(self) -> None:
        super().__init__(zmq.ROUTER)
        # No worker outlives a reboot, so this clock orders all epochs that one can meet.
        self.epoch = time.monotonic_ns()
        self._last_peer = Peer("", 0, 0, b"")
        self._socket.set(zmq.ROUTER_MANDATORY, 1)
        self._socket.set(zmq.LINGER, 0)
        self._socket.bind(ADDRESS)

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
        """The next message. Call it only after `has_mail`."""
        identity = self._recv()
        if identity != self._last_peer.identity:
            role, pid, started_ns = identity.decode().split()
            self._last_peer = Peer(role, int(pid), int(started_ns), identity)
        return self._last_peer, decode(self._recv())[1]


class WorkerEnd(End):
    """Connects to whichever coordinator is there, now or later, and says `Hello` each time.

    A worker that lives no longer than its coordinator is `forked`: what it sends waits for the
    connection. Any other worker's messages are dropped while there is none.
    """

    def __init__(self, role: str, *, forked: bool = True) -> None:
        super().__init__(zmq.DEALER)
        self.epoch = 0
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
            if self.has_mail():
                epoch, message = decode(self._recv())
                if epoch >= self.epoch:
                    self.epoch = epoch
                    return message
            elif deadline and (left := deadline - time.monotonic()) > 0:
                self.wait(left * 1000)
            else:
                return None
