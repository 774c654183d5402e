"""What the figures were measured on."""

import os
import platform
import re
from pathlib import Path
from typing import Final

import psutil

from aofd.bench.results import counted

_IN_MEMORY: Final = ("tmpfs", "ramfs")


def describe(folder: Path) -> str:
    model = re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    cores = counted(len(os.sched_getaffinity(0)), "core")
    return (
        f"{cores} of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, Linux {platform.release()}, "
        f"Python {platform.python_version()}, data on {_file_system(folder)}"
        + (" (in memory: an fsync costs nothing)" if is_in_memory(folder) else "")
    )


def is_in_memory(folder: Path) -> bool:
    return _file_system(folder) in _IN_MEMORY


def _file_system(folder: Path) -> str:
    # Of two mounts at one place, the later hides the earlier.
    kinds = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    path = folder.resolve()
    return next((kinds[up] for up in (path, *path.parents) if up in kinds), "an unknown disk")
