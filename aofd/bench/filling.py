"""Builds a data set on a server."""

import base64
import random
from collections.abc import Iterable, Iterator, Sequence
from typing import Final

from aofd.bench import BenchError
from aofd.bench.programs import TIMEOUT_S
from aofd.client import Address, Client, ReplyError, encode

NUMBER: Final = "__rand_int__"  # as for redis-benchmark, this stands for 12 digits
VALUE: Final = "__value__"
KEY: Final = f"key:{NUMBER}"

_BLOCK: Final = 1000  # requests whose numbers differ in the last three digits only
_BATCH: Final = 250  # few enough that running them does not count as a pause
_BATCH_BYTES: Final = 128 * 1024
_HIGH_DIGITS: Final = "#" * 9


def run_all(address: Address, commands: Iterable[Sequence[bytes]]) -> None:
    """Run any commands, a batch at a time."""
    with Client(address, TIMEOUT_S) as client:
        batch, size = bytearray(), 0
        for command in commands:
            batch += encode(command)
            size += 1
            if size == _BATCH or len(batch) >= _BATCH_BYTES:
                _run_batch(client, batch, size)
                batch, size = bytearray(), 0
        _run_batch(client, batch, size)


def _run_batch(client: Client, batch: bytearray, size: int) -> None:
    client.socket.sendall(batch)
    for _ in range(size):
        if isinstance(reply := client.read(), ReplyError):
            raise BenchError(f"the server refused to be filled: {reply}")


def fill(address: Address, command: Sequence[str], count: int, value_bytes: int = 0) -> None:
    """Run a command, whose reply is one line, for each number below `count`.

    The requests are encoded once, so this goes as fast as the server takes them.
    """
    with Client(address, TIMEOUT_S) as client:
        unanswered = 0
        for batch, size in _batches(command, count, value_bytes):
            client.socket.sendall(batch)
            # One batch stays under way, so that the server never waits for this process.
            unanswered = _read_replies(client, unanswered + size, leave=_BATCH)
        _read_replies(client, unanswered, leave=0)


def _batches(command: Sequence[str], count: int, value_bytes: int) -> Iterator[tuple[bytes, int]]:
    rng = random.Random(0)

    def request(low_digits: int) -> bytes:
        value = base64.b64encode(rng.randbytes(value_bytes))[:value_bytes]
        number = f"{_HIGH_DIGITS}{low_digits:03}"
        return encode(
            [value if word == VALUE else word.replace(NUMBER, number) for word in command]
        )

    requests = [request(low_digits) for low_digits in range(min(count, _BLOCK))]
    block, request_bytes = b"".join(requests), len(requests[0])
    for first in range(0, count, _BATCH):
        (high_digits, start), size = divmod(first, _BLOCK), min(count - first, _BATCH)
        batch = block[start * request_bytes : (start + size) * request_bytes]
        yield batch.replace(_HIGH_DIGITS.encode(), b"%09d" % high_digits), size


def _read_replies(client: Client, unanswered: int, leave: int) -> int:
    while unanswered > leave:
        replies = client.socket.recv(1 << 16)
        if not replies:
            raise BenchError("the server closed the connection while it was being filled")
        if b"-" in replies:
            error = replies.partition(b"-")[2].partition(b"\r")[0].decode(errors="replace")
            raise BenchError(f"the server refused to be filled: {error}")
        unanswered -= replies.count(b"\n")
    return unanswered
