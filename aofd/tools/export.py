"""The data of a log or a dump, as the fewest commands that Redis 6.2 and later take.

A log's own commands would not do. Sent to a live server, `SET k v PXAT <past>` followed by
`PERSIST k` loses a key that was alive, and Redis 6.2 does not know every command. So the log is
replayed, and a snapshot of the result is what goes out.
"""

from collections.abc import Iterator
from pathlib import Path

from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.check import Report, check
from aofd.tools.reading import read_events
from aofd.tools.spooling import with_whole_keys
from loader.reader import Reader
from protocol.rdb import Batch, Library
from protocol.rebuild import encode_commands
from protocol.records import Section, Snapshot


class Export:
    """Iterate for the RESP. There is none unless `report` is sound or torn."""

    def __init__(
        self, path: Path, databases: int | None = None, progress: Progress = no_progress
    ) -> None:
        self.libraries = 0
        self.report: Report = check(path, databases, progress, quick=True)
        self._progress = progress
        # A snapshot by itself is the data already, and can go out in bounded memory.
        if self.report.verdict.can_load and (
            len(self.report.parts) > 1 or self.report.contents.commands
        ):
            self.report = check(path, databases, progress)

    def __iter__(self) -> Iterator[bytes]:
        if self.report.dataset is not None:
            snapshot = self.report.dataset.snapshot()
            self.libraries = len(snapshot.libraries)
            yield from encode_commands(snapshot, redis_6=True)
        elif self.report.verdict.can_load:
            yield from self._from_the_file()

    def _from_the_file(self) -> Iterator[bytes]:
        reader = Reader(self.report.path)
        for event in with_whole_keys(read_events(reader, self._progress)):
            if isinstance(event, Batch):
                section = Section(event.db, len(event.records), 0, [event.records])
                yield from encode_commands(Snapshot([], [section]), redis_6=True)
            elif isinstance(event, Library):
                self.libraries += 1
                yield from encode_commands(Snapshot([event.code], []))
        if not reader.verdict.can_load:
            raise ToolError(reader.verdict.describe())
