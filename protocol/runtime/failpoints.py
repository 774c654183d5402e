"""Named places where a process can be made to die, stall or fail.

They exist only in a server started with `fail-points-dir`. A file in that folder arms the point
whose name it has, with one of these lines:

    kill
    stall SECONDS [always]
    fail ERRNO [always]        for example: fail ENOSPC

The first process to reach the point removes the file, unless the line ends in `always`.
"""

import errno
import logging
import os
import signal
import time
from typing import Final

log = logging.getLogger(__name__)

POINTS: Final = {
    "coordinator.before-publish": "commands have run, and their frame is not yet on the bus",
    "coordinator.after-publish": "the frame is on the bus",
    "coordinator.spool-create": "the spool is about to be made",
    "coordinator.spool-header": "its header is about to be written, with the log's id and end",
    "coordinator.before-spool": "a frame is about to be spooled",
    "coordinator.mid-spool": "half of its record is in the spool",
    "coordinator.after-spool": "the record is whole, and its replies are still held",
    "coordinator.spool-remove": "spooling is off, and the log has synced all that was spooled",
    "coordinator.spool-drained": "the log has synced the frames of a spool that a crash has left",
    "coordinator.before-reply": "the writer has reported a frame, and its replies are still held",
    "coordinator.loaded": "the loader's verdict is in, and the writer has not been told",
    "coordinator.before-fork": "a loader or a rewriter is about to start",
    "coordinator.before-handshake": 'the rewriter\'s "!" is not yet answered',
    "coordinator.before-install": "the rewriter has finished, and the writer has not been told",
    "coordinator.installed": "the writer has reported the new log",
    "coordinator.sync-send": "a part of a snapshot is about to be sent to a replica",
    "coordinator.sync-receive": "a part of a primary's snapshot is about to be stored",
    "coordinator.sync-received": "all of it is in a temp file, and the data is still the old",
    "coordinator.sync-loaded": "it is in memory, and the log is still the old",
    "coordinator.failover-save": "a node is about to save what it must remember of its group",
    "agent.before-write": "a compare-and-set is about to be sent to etcd",
    "agent.after-write": "etcd has answered it, and the coordinator has not been told",
    "writer.fence": "a new epoch has begun, and the writer has not answered",
    "writer.create": "the first log is about to be made",
    "writer.open": "an existing log is about to be opened",
    "writer.before-write": "frames have arrived",
    "writer.mid-write": "half of their bytes are in the file",
    "writer.after-write": "they are in the file, and not reported",
    "writer.before-prefill": "frames have used up the filler, and more is about to be written",
    "writer.after-prefill": "it is in the file, and not synced",
    "writer.before-fsync": "an fsync of the log is about to start",
    "writer.after-fsync": "it has returned, and is not reported",
    "writer.save-tail": "a torn tail is about to be copied",
    "writer.cut": "the log is about to be truncated to its last whole frame",
    "writer.before-residual": "the residual is about to be appended to a rewritten log",
    "writer.after-residual": "it is appended, and not synced",
    "writer.before-rename": "the new log is synced, and has its temporary name",
    "writer.after-rename": "it has the log's name, and the folder is not synced",
    "writer.set-aside": "a superseded log is about to be renamed",
    "writer.installed": "the install is complete, and not reported",
    "rewriter.start": "the temp file is about to be made",
    "rewriter.snapshot": "a part of the snapshot is about to be written",
    "rewriter.spool": "a diff is about to be spooled",
    "rewriter.before-fsync": "the temp file is about to be synced",
    "rewriter.before-handshake": 'the "!" is about to be sent',
    "rewriter.after-handshake": "it is answered, and the diffs are not yet appended",
    "rewriter.finish": "the temp file is whole and synced, and not reported",
    "loader.start": "no file has been opened",
    "loader.read": "a part of a file is about to be read",
    "loader.finish": "all is read, and the verdict is not sent",
}

folder = ""


def switch_on(path: str) -> None:
    """Look for armed points in the folder `path`. An empty path leaves them off."""
    global folder
    folder = path


def reach(name: str) -> None:
    if not folder:
        return
    assert name in POINTS, name
    path = os.path.join(folder, name)
    try:
        with open(path, errors="replace") as file:
            words = file.read().split()
        if words[-1:] == ["always"]:
            words.pop()
        elif words:
            os.unlink(path)
    except FileNotFoundError:
        return
    if words:
        _act(name, words)


def _act(name: str, words: list[str]) -> None:
    log.debug("Fail point %s: %r", name, words)
    match words:
        case ["kill"]:
            os.kill(os.getpid(), signal.SIGKILL)
        case ["stall", seconds] if seconds.replace(".", "", 1).isdecimal():
            time.sleep(float(seconds))
        case ["fail", code] if code in errno.errorcode.values():
            number = getattr(errno, code)
            raise OSError(number, os.strerror(number))
        case _:
            log.warning("Fail point %s: %r is not kill, stall SECONDS or fail ERRNO", name, words)
