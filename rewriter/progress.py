"""Counts a snapshot's keys as they are written, and applies `rdb-key-save-delay`."""

import time
from collections.abc import Iterable, Iterator

from protocol.records import Record, Snapshot


class Progress:
    def __init__(self, delay_us: int) -> None:
        self.keys_done = 0
        self._delay_us = delay_us

    def track(self, snapshot: Snapshot) -> Snapshot:
        """For one reading, which counts from 0."""
        self.keys_done = 0
        sections = [
            each._replace(batches=self._counted(each.batches)) for each in snapshot.sections
        ]
        return snapshot._replace(sections=sections)

    def _counted(self, batches: Iterable[list[Record]]) -> Iterator[list[Record]]:
        for batch in batches:
            for part in [[record] for record in batch] if self._delay_us > 0 else [batch]:
                yield part
                self.keys_done += len(part)
                if self._delay_us > 0:
                    time.sleep(self._delay_us / 1_000_000)
