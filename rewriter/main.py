"""The entry points of the rewriter process, called in a child that the coordinator has forked."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Final

from protocol.marks import Header
from protocol.messages import Message, Rewritten, Saved, SnapshotFailed, Spooled
from protocol.rdb import NotPortableError
from protocol.records import Snapshot
from protocol.runtime.bus import WorkerEnd
from protocol.runtime.disk import Disk, describe
from protocol.settings import Settings
from rewriter.dump import dump_temp_path, save, write_dump
from rewriter.rewrite import Rewrite
from rewriter.temp_file import TempFile

__all__ = ["run_rewrite", "run_save", "run_sync", "save"]

_WAIT_MS: Final = 60_000


def run_rewrite(settings: Settings, snapshot: Snapshot, header: Header, preamble_path: str) -> None:
    def work(bus: WorkerEnd) -> Message:
        file, end = Rewrite(Disk(), bus, settings, header, preamble_path).run(snapshot)
        return Rewritten(file, end, _copied_bytes())

    _run(work)


def run_save(settings: Settings, snapshot: Snapshot) -> None:
    def work(bus: WorkerEnd) -> Message:
        save(Disk(), settings, snapshot, lambda keys_done: bus.send(Spooled(0, keys_done)))
        return Saved(_copied_bytes())

    _run(work)


def run_sync(
    settings: Settings, snapshot: Snapshot, aux: Mapping[bytes, bytes], as_preamble: bool
) -> None:
    """A snapshot for replicas, in a temp file that needs no sync."""

    def work(bus: WorkerEnd) -> Message:
        out = TempFile(Disk(), dump_temp_path(settings), incremental_sync=False)
        write = functools.partial(
            write_dump, out, settings, snapshot, aux, lambda keys: bus.send(Spooled(0, keys))
        )
        try:
            write(as_preamble)
        except NotPortableError:
            if out.size_bytes:  # That much may have been sent.
                raise OSError("it cannot begin a log, so the next is made as a dump") from None
            write()
        return Saved(_copied_bytes())

    _run(work)


def _run(work: Callable[[WorkerEnd], Message]) -> None:
    bus = WorkerEnd("rewriter")
    try:
        bus.send(work(bus))
    except OSError as error:
        bus.send(SnapshotFailed(describe(error)))
    while True:
        bus.receive(_WAIT_MS)  # The coordinator ends this process once it has the outcome.


def _copied_bytes() -> int:
    """The memory that this process no longer shares with the coordinator."""
    with contextlib.suppress(OSError), open("/proc/self/smaps_rollup") as smaps:
        for line in smaps:
            if line.startswith("Private_Dirty:"):
                return int(line.split()[1]) * 1024
    return 0
