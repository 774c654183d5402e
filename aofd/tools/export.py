"""The data of a log or a dump, as the fewest commands that Redis 6.2 and later take.

A log's own commands would not do. Sent to a live server, `SET k v PXAT <past>` followed by
`PERSIST k` loses a key that was alive, and Redis 6.2 does not know every command. So a private
server replays the log, and its snapshot is what goes out.
"""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from aofd.client import ReplyError
from aofd.managed_server import ServerError
from aofd.server import Server
from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.check import Report
from aofd.tools.copying import copy_data
from aofd.tools.reading import read_events
from loader import manifest
from loader.reader import Reader
from protocol.rdb import Batch, Library
from protocol.rebuild import encode_commands
from protocol.records import Section, Snapshot
from protocol.runtime.disk import Disk

_PATIENCE_S: Final = 7 * 24 * 3600  # a load has no bound of its own, and Ctrl-C ends it


class Export:
    """Iterate for the RESP. `report` must be sound or torn."""

    def __init__(
        self, report: Report, databases: int | None = None, progress: Progress = no_progress
    ) -> None:
        self.libraries = 0
        self._report = report
        self._databases = databases
        self._progress = progress

    def __iter__(self) -> Iterator[bytes]:
        report = self._report
        is_snapshot = len(report.parts) == 1 and not report.contents.commands
        with contextlib.nullcontext(report.path) if is_snapshot else self._replayed() as path:
            reader = Reader(path)
            for event in read_events(reader, self._progress):
                if isinstance(event, Batch):
                    section = Section(event.db, len(event.records), 0, [event.records])
                    yield from encode_commands(Snapshot([], [section]), redis_6=True)
                elif isinstance(event, Library):
                    self.libraries += 1
                    yield from encode_commands(Snapshot([event.code], []))
            if not reader.verdict.can_load:
                raise ToolError(reader.verdict.describe())

    @contextlib.contextmanager
    def _replayed(self) -> Iterator[Path]:
        """The dump of a server that has loaded a copy of the log, and listens on no port."""
        report = self._report
        with tempfile.TemporaryDirectory("-aofd") as scratch:
            folder = Path(scratch)
            copy = copy_data(Disk(), report.path, report.good_sizes(), folder, self._progress)
            if copy.suffix == manifest.SUFFIX:
                names = {"appenddirname": copy.parent.name, "appendfilename": copy.stem}
            else:
                names = {"appendfilename": copy.rename(folder / "log.aof").name}
            directives = {"port": 0, "unixsocket": "socket", "databases": self._databases}
            directives["auto_aof_rewrite_percentage"] = 0
            server = Server(folder, config=None, env=None, **directives, **names)
            try:
                server.start(timeout_s=_PATIENCE_S)
                with server.client(timeout_s=None) as client:
                    client.call("SAVE")
            except (ServerError, ReplyError) as error:
                raise ToolError(f"{report.path.name} could not be replayed: {error}") from None
            finally:
                server.crash()
                server.close()
            yield folder / "dump.rdb"
