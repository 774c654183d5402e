"""Whether a server is using a log."""

import contextlib
import fcntl
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from aofd.tools import ToolError
from protocol.runtime.locks import ROLES, FolderLock, LockedError
from protocol.settings import lock_folder


@contextlib.contextmanager
def hold_server_locks(data_folder: Path) -> Iterator[None]:
    """Hold the locks of aofd's workers. No lock file is made: it might belong to the wrong user."""
    with contextlib.ExitStack() as held:
        for path in Path(lock_folder(str(data_folder))).glob("*.lock"):
            lock = held.enter_context(path.open("rb"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _in_use(data_folder, f"aofd's {path.stem}") from None
        for role in ROLES:
            folder_lock = FolderLock(str(data_folder), role)
            held.callback(folder_lock.release)
            try:
                folder_lock.acquire()
            except LockedError:
                raise _in_use(data_folder, f"aofd's {role}") from None
            except FileNotFoundError:
                break  # The tool says so in its own words.
        yield


def refuse_if_written_to(paths: Sequence[Path]) -> None:
    """Redis takes no lock, but it holds its log open. Other users' processes only root can see."""
    names = {os.path.realpath(path): path for path in paths}
    for process in psutil.process_iter() if os.path.exists("/proc/self") else ():
        with contextlib.suppress(psutil.Error):
            for file in process.open_files():
                if file.path in names and file.mode != "r":
                    raise _in_use(names[file.path], f"{process.name()} (pid {process.pid})")


def _in_use(path: Path, user: str) -> ToolError:
    return ToolError(f"{path} is in use by {user}. Nothing was changed. Stop the server first.")
