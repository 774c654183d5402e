"""A verified copy of a running server's data.

The server only appends to its log or replaces it whole, so the frames of any open log are a
consistent past, whatever a rewrite does meanwhile.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Final

from aofd.client import Client
from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.check import Report
from aofd.tools.copying import copy_file, new_folder, refuse_to_overwrite, verify_and_seal
from loader.source import Source
from protocol.runtime.disk import Disk, describe

_POLL_S: Final = 0.01

Info = dict[str, str]


def backup(
    client: Client,
    folder: Path,
    disk: Disk,
    *,
    data_folder: Path | None = None,
    timeout_s: float = 600,
    progress: Progress = no_progress,
) -> Report:
    """The copy holds every write that was acknowledged before this call."""
    refuse_to_overwrite(folder)
    deadline_s = time.monotonic() + timeout_s
    if "aofd_version" not in client.info("server"):
        raise ToolError(f"The server at {client.address} is not aofd.")
    info = _wait(client, lambda info: info["loading"] == "0", "load its data", deadline_s)
    has_log = info["aof_enabled"] == "1"
    needed_frame = int(info["published_frame"])
    if has_log:
        _wait(client, lambda info: _is_logged(info, needed_frame), "write its log", deadline_s)
    else:
        _save(client, deadline_s)
    name = client.config("appendfilename" if has_log else "dbfilename")
    path = (data_folder or Path(client.config("dir"))) / Path(name).name
    if has_log and not os.path.lexists(path):  # It lives in a mounted `appendonlydir/`.
        in_mount = path.parent / client.config("appenddirname") / path.name
        path = in_mount if os.path.lexists(in_mount) else path
    with _open(path) as source, new_folder(disk, folder) as stage:
        # Frames that land in the filler during the copy would leave a hole in it.
        size_bytes = source.filler_start() if has_log else source.size_bytes
        newest_frame = int(client.info("workers")["published_frame"])
        copy_file(disk, source, size_bytes, stage / path.name, progress)
        report = verify_and_seal(disk, stage / path.name, progress, quick=True)
        last_frame = report.contents.last_frame
        if has_log and (last_frame is None or not needed_frame <= last_frame <= newest_frame):
            raise ToolError(
                f"{path} is not this server's whole log: it ends at frame {last_frame or 0:,}, "
                f"and the server has written frame {needed_frame:,}. No copy was kept."
            )
    report.path = folder / path.name
    return report


def _is_logged(info: Info, frame: int) -> bool:
    # Until logging that was just switched on has its first rewrite, the file there is an old one.
    return info["log_open"] == "1" and int(info["written_frame"]) >= frame


def _is_idle(info: Info) -> bool:
    return info["rdb_bgsave_in_progress"] == info["aof_rewrite_in_progress"] == "0"


def _save(client: Client, deadline_s: float) -> None:
    """A save that is running already may lack the newest writes."""
    _wait(client, _is_idle, "finish its save or rewrite", deadline_s)
    client.call("BGSAVE")
    if _wait(client, _is_idle, "finish its save", deadline_s)["rdb_last_bgsave_status"] != "ok":
        raise ToolError("The server keeps no log, and its save failed. Its output says why.")


def _wait(client: Client, is_done: Callable[[Info], bool], what: str, deadline_s: float) -> Info:
    while not is_done(info := client.info("persistence", "workers")):
        if time.monotonic() > deadline_s:
            raise ToolError(f"The server did not {what} in time. To see why: aofd status")
        time.sleep(_POLL_S)
    return info


def _open(path: Path) -> Source:
    try:
        return Source(path)
    except OSError as error:
        raise ToolError(
            f"{path} cannot be read: {describe(error)}. Run this on the server's machine, as its "
            "user; if the data folder has another path here, give it with --dir."
        ) from None
