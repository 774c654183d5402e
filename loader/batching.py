"""Turns a reader's events into the messages that the coordinator applies."""

import time
from collections.abc import Iterator
from typing import Final

from loader.events import Commands, Event, FileStarted
from loader.reader import Reader
from protocol import messages
from protocol.rdb import Batch, Library
from protocol.records import NO_DEADLINE

BATCH_BYTES: Final = 256 * 1024

_DELAYED_BATCH_US: Final = 10_000

Loaded = (
    messages.LoadedFile
    | messages.LoadedRecords
    | messages.LoadedSlice
    | messages.LoadedLibrary
    | messages.LoadedCommands
)


class Batcher:
    """`delay_us` is `key-load-delay`."""

    def __init__(self, reader: Reader, *, drop_expired: bool = False, delay_us: int = 0) -> None:
        self.expired_keys = 0
        self._reader = reader
        self._drop_expired = drop_expired
        self._delay_us = max(delay_us, 0)
        self._batched_bytes = 0
        self._now_ms = 0  # stands still within a large key
        self._is_within_key = False

    def messages_for(self, event: Event) -> Iterator[Loaded]:
        read_bytes = self._reader.read_bytes
        if isinstance(event, Commands):
            self._delay(event.command_count)
            from_redis = event.number is None and not event.in_snapshot
            yield messages.LoadedCommands(read_bytes, event.offset, from_redis, event.body)
        elif isinstance(event, Batch):
            yield from self._records(event, read_bytes)
        elif isinstance(event, Library):
            yield messages.LoadedLibrary(read_bytes, event.code)
        elif isinstance(event, FileStarted):
            yield messages.LoadedFile(read_bytes, bytes(event.path))
        self._batched_bytes = read_bytes

    def _records(self, batch: Batch, end_bytes: int) -> Iterator[Loaded]:
        records = batch.records
        if self._drop_expired:
            if not self._is_within_key:
                self._now_ms = time.time_ns() // 1_000_000
            now_ms, self._is_within_key = self._now_ms, batch.continues
            records = [each for each in records if each[3] == NO_DEADLINE or each[3] >= now_ms]
            self.expired_keys += 0 if batch.continues else len(batch.records) - len(records)
        step = max(_DELAYED_BATCH_US // self._delay_us if self._delay_us else len(records), 1)
        span_bytes = end_bytes - self._batched_bytes
        for start in range(0, len(records), step):
            some = records[start : start + step]
            self._delay(len(some) - batch.continues)
            read_bytes = self._batched_bytes + span_bytes * (start + len(some)) // len(records)
            yield messages.LoadedRecords(read_bytes, batch.db, some, batch.continues)

    def _delay(self, count: int) -> None:
        if self._delay_us:
            time.sleep(count * self._delay_us / 1_000_000)
