"""The most recent commands that ran for longer than `slowlog-log-slower-than`."""

import time
from collections import deque
from typing import NamedTuple

from coordinator.monitoring.redaction import redacted
from coordinator.session.client import Client
from protocol.settings import Settings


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
        words = _abridged(redacted(client.call.argv), client.call.settings)
        self.entries.appendleft(
            Entry(self._next_id, int(time.time()), duration_us, words, client.address, client.name)
        )
        self._next_id += 1


def _abridged(argv: list[bytes], settings: Settings) -> list[bytes]:
    max_words, max_bytes = settings.slowlog_entry_max_argc, settings.slowlog_entry_max_string_len
    words = [
        word
        if len(word) <= max_bytes
        else b"%b... (%d more bytes)" % (word[:max_bytes], len(word) - max_bytes)
        for word in argv[:max_words]
    ]
    if len(argv) > max_words:
        words[-1] = b"... (%d more arguments)" % (len(argv) - max_words + 1)
    return words
