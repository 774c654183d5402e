"""A load generator for what `redis-benchmark` cannot send: sequences of commands, and integers.

Batches are encoded beforehand and replies are not parsed, so it keeps ahead of a server. A batch
ends in a PING, whose reply shows that all of the others have come.
"""

import contextlib
import itertools
import select
import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Final

from aofd.bench import BenchError
from aofd.bench.generating import Command
from aofd.bench.programs import TIMEOUT_S
from aofd.client import Address, Client, encode

_PING: Final = encode(["PING"])
_PONG: Final = b"+PONG\r\n"
_READ_BYTES: Final = 1 << 20


def batches(commands: Iterable[Command], size: int) -> Iterator[bytes]:
    """The commands in whole batches, over and over."""
    groups = zip(*[map(encode, commands)] * size, strict=False)
    return itertools.cycle([b"".join((*group, _PING)) for group in groups])


class _Connection:
    def __init__(self, connection: socket.socket, requests: Iterator[bytes]) -> None:
        self.socket = connection
        self._requests = requests
        self._tail = b""

    def send_next(self) -> bool:
        batch = next(self._requests, None)
        if batch is not None:
            self._tail = b""
            self.socket.sendall(batch)
        return batch is not None

    def receive(self, buffer: memoryview) -> bool:
        """Whether the last reply of the batch has come."""
        size = self.socket.recv_into(buffer)
        if not size:
            raise BenchError("the server closed a connection under load")
        self._tail = (self._tail + buffer[max(size - len(_PONG), 0) : size])[-len(_PONG) :]
        return self._tail == _PONG


class Clients:
    """Connections that each send a batch and wait for its replies."""

    def __init__(self, address: Address, count: int, listeners: Iterable[Command] = ()) -> None:
        """Each of `listeners` is sent once on a connection of its own, whose input is dropped."""
        self._buffer = memoryview(bytearray(_READ_BYTES))
        with contextlib.ExitStack() as stack:
            self._poller = stack.enter_context(select.epoll())

            def connect(command: Command) -> Client:
                client = stack.enter_context(Client(address, TIMEOUT_S))
                client.call("PING")  # so that it is accepted before anything is measured
                if command:
                    client.send(*command)
                client.socket.settimeout(None)  # with one, Python polls before each call
                self._poller.register(client.socket, select.EPOLLIN)
                return client

            self._listeners = [connect(command).socket for command in listeners]
            self._senders = [connect([]).socket for _ in range(count)]
            self.close = stack.pop_all().close

    def run(self, sources: Sequence[Iterator[bytes]], batch_count: int) -> float:
        """Send that many batches on each connection, and return the seconds that it took.

        The connections are shared out evenly among the sources.
        """
        senders = [
            _Connection(sender, itertools.islice(source, batch_count))
            for sender, source in zip(self._senders, itertools.cycle(sources))
        ]
        listeners = [_Connection(listener, iter(())) for listener in self._listeners]
        by_descriptor = {one.socket.fileno(): one for one in (*senders, *listeners)}
        started_s = time.perf_counter()
        busy = sum(sender.send_next() for sender in senders)
        while busy:
            events = self._poller.poll(TIMEOUT_S)
            if not events:
                raise BenchError(f"the server sent no reply for {TIMEOUT_S:g} s")
            for descriptor, _ in events:
                connection = by_descriptor[descriptor]
                if connection.receive(self._buffer) and not connection.send_next():
                    busy -= 1
        return time.perf_counter() - started_s
