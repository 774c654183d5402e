"""A slow disk that is the same for every server: a library that delays their fsyncs."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil

from aofd.bench import BenchError
from aofd.bench.programs import find, output_of


@contextlib.contextmanager
def library(delay_ms: float) -> Iterator[Path]:
    """Compile the library for `LD_PRELOAD`."""
    # Not beside the data: that folder's name is the user's, and LD_PRELOAD cannot quote a space.
    with tempfile.TemporaryDirectory("-aofd") as folder:
        source, path = Path(__file__).with_suffix(".c"), Path(folder, "slow_fsync.so").resolve()
        delay = f"-DDELAY_NS={round(delay_ms * 1e6)}LL"
        output_of([find("cc"), "-O2", "-shared", "-fPIC", delay, "-o", str(path), str(source)])
        yield path


def check_loaded(path: Path, processes: Iterable[psutil.Process]) -> None:
    """A program that cannot load the library runs all the same, on a fast disk."""
    for process in processes:
        if bytes(path) not in Path(f"/proc/{process.pid}/maps").read_bytes():
            raise BenchError(
                f"{process.name()} did not load {path}, which delays its fsyncs: it may be linked "
                "statically, or that folder may be mounted noexec (TMPDIR chooses another)"
            )
