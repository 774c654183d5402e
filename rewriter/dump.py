"""Saves a snapshot as `dump.rdb`."""

import contextlib
import os
import time
from collections.abc import Callable

from protocol.rdb import encode_rdb
from protocol.records import Snapshot
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, temp_name
from protocol.settings import Settings
from rewriter.output import Output
from rewriter.pace import Pace


def save(
    disk: Disk, settings: Settings, snapshot: Snapshot, progress: Callable[[int], None]
) -> None:
    """The old dump stays until the new one is whole. `progress` takes the count of keys done."""
    temp_path = os.path.join(settings.dir, temp_name(os.getpid(), "rdb"))
    pace = Pace(settings.rdb_key_save_delay)
    chunks = encode_rdb(
        pace.of(snapshot),
        time_ms=time.time_ns() // 1_000_000,
        aof_base=False,
        compress=settings.rdbcompression,
        checksum=settings.rdbchecksum,
    )
    try:
        with contextlib.closing(
            Output(disk, temp_path, settings.rdb_save_incremental_fsync)
        ) as out:
            for chunk in chunks:
                failpoints.reach("rewriter.snapshot")
                out.add(chunk)
                progress(pace.keys_done)
            out.sync()
        disk.rename(temp_path, os.path.join(settings.dir, settings.dbfilename))
    finally:
        disk.remove(temp_path)
    disk.sync_folder(settings.dir)
