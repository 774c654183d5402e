"""The most recent commands that ran for longer than `slowlog-log-slower-than`."""

import time
from collections import deque
from typing import Final, NamedTuple

from coordinator.monitoring.redaction import redacted
from coordinator.session.client import Client

_MAX_WORDS: Final = 32
_MAX_WORD_BYTES: Final = 128


class Entry(NamedTuple):
    """In the order of `SLOWLOG GET`'s reply."""

    id: int
    unix_seconds: int
    duration_us: int
    words: list[bytes]
    address: str
    client_name: bytes


class Slowlog:
    def __init__(self) -> None:
        self.entries: deque[Entry] = deque()  # the newest first
        self._next_id = 0

    def resize(self, max_length: int) -> None:
        if max_length != self.entries.maxlen:
            self.entries = deque(list(self.entries)[:max_length], max_length)

    def add(self, client: Client, duration_us: int) -> None:
        words = _abridged(redacted(client.call.argv))
        self.entries.appendleft(
            Entry(self._next_id, int(time.time()), duration_us, words, client.address, client.name)
        )
        self._next_id += 1


def _abridged(argv: list[bytes]) -> list[bytes]:
    words = [
        word
        if len(word) <= _MAX_WORD_BYTES
        else b"%b... (%d more bytes)" % (word[:_MAX_WORD_BYTES], len(word) - _MAX_WORD_BYTES)
        for word in argv[:_MAX_WORDS]
    ]
    if len(argv) > _MAX_WORDS:
        words[-1] = b"... (%d more arguments)" % (len(argv) - _MAX_WORDS + 1)
    return words
