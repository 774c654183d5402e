"""Saves a snapshot as `dump.rdb`."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping

from protocol.rdb import write_rdb
from protocol.records import Snapshot
from protocol.runtime import failpoints, layout
from protocol.runtime.disk import Disk, temp_name
from protocol.settings import Settings
from rewriter.progress import Progress
from rewriter.temp_file import TempFile


def save(disk: Disk, settings: Settings, snapshot: Snapshot, report: Callable[[int], None]) -> None:
    """The old dump stays until the new one is whole. `report` takes the count of keys done."""
    temp_path = dump_temp_path(settings)
    supersedes_log = not settings.appendonly and layout.has_log(settings)
    try:
        out = TempFile(disk, temp_path, settings.rdb_save_incremental_fsync)
        with contextlib.closing(out):
            write_dump(
                out, settings, snapshot, {layout.SUPERSEDES_LOG_AUX: b"%d" % supersedes_log}, report
            )
            out.sync()
        disk.rename(temp_path, os.path.join(settings.dir, settings.dbfilename))
    finally:
        disk.remove(temp_path)
    disk.sync_folder(settings.dir)


def dump_temp_path(settings: Settings) -> str:
    return os.path.join(settings.dir, temp_name(os.getpid(), "rdb"))


def write_dump(
    out: TempFile,
    settings: Settings,
    snapshot: Snapshot,
    aux: Mapping[bytes, bytes],
    report: Callable[[int], None],
    as_preamble: bool = False,
) -> None:
    """`as_preamble` makes it fit to begin a log, or raises `NotPortableError`."""
    progress = Progress(settings.rdb_key_save_delay)

    def write(chunk: bytes) -> None:
        failpoints.reach("rewriter.snapshot")
        out.add(chunk)
        report(progress.keys_done)

    write_rdb(
        progress.track(snapshot),
        write,
        time_ms=time.time_ns() // 1_000_000,
        aof_base=as_preamble,
        compress=settings.rdbcompression,
        checksum=settings.rdbchecksum or as_preamble,
        aux=tuple(aux.items()),
    )
