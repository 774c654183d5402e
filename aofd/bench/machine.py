"""What the figures were measured on."""

import os
import platform
import re
import shutil
from pathlib import Path
from typing import Final

import psutil

from aofd.bench import BenchError
from aofd.bench.results import Case
from protocol.phrases import counted

_IN_MEMORY: Final = ("tmpfs", "ramfs")
# Beside its value, a key takes at most about this much in either server, and in a log.
_KEY_MEMORY_BYTES: Final = 250
_KEY_LOG_BYTES: Final = 60


def describe(folder: Path) -> str:
    model = re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    cores = counted(len(os.sched_getaffinity(0)), "core")
    return (
        f"{cores} of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, Linux {platform.release()}, "
        f"Python {platform.python_version()}, data on {_file_system(folder)}"
        + (" (in memory: an fsync costs nothing)" if is_in_memory(folder) else "")
    )


def check_room(case: Case, folder: Path) -> None:
    """Refuse a data set that would bring the out-of-memory killer, or fill the disk."""
    # Each is there twice: in two servers, or in a server and its fork, in a log and its rewrite.
    memory_bytes = 2 * case.keys * (case.value_bytes + _KEY_MEMORY_BYTES)
    disk_bytes = 2 * case.keys * (case.value_bytes + _KEY_LOG_BYTES)
    for what, needed_bytes, free_bytes in (
        ("of memory", memory_bytes, psutil.virtual_memory().available),
        (f"in {folder.absolute()}", disk_bytes, shutil.disk_usage(folder).free),
    ):
        if needed_bytes > free_bytes:
            raise BenchError(
                f"{counted(case.keys, 'key')} of {counted(case.value_bytes, 'byte')} need about "
                f"{needed_bytes / 2**30:,.1f} GB {what}, and {free_bytes / 2**30:,.1f} GB are "
                "free. Lower --keys, --stored-keys, --grown-keys, --items or --elements."
            )


def is_in_memory(folder: Path) -> bool:
    return _file_system(folder) in _IN_MEMORY


def _file_system(folder: Path) -> str:
    # Of two mounts at one place, the later hides the earlier.
    kinds = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    path = folder.resolve()
    return next((kinds[up] for up in (path, *path.parents) if up in kinds), "an unknown disk")
