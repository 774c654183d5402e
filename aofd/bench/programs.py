"""The other programs that the benchmark runs."""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final

from aofd.bench import BenchError

TIMEOUT_S: Final = 900.0  # for any one step; none should come near it

_DEBIAN_PACKAGES: Final = {
    "redis-benchmark": "redis-tools",
    "nutcracker": "nutcracker",
    "cc": "gcc libc6-dev",
    "openssl": "openssl",
    "node": "nodejs",
    "npm": "npm",
}


def find(name: str) -> str:
    # Debian puts nutcracker into sbin, which is not on a user's PATH.
    folders = os.get_exec_path()
    folders += [str(Path(folder).parent / "sbin") for folder in folders]
    path = shutil.which(name, path=os.pathsep.join(folders))
    if path is None:
        raise BenchError(
            f"this needs {name}; on Debian or Ubuntu: apt install {_DEBIAN_PACKAGES[name]}"
        )
    return path


def output_of(command: Sequence[str]) -> str:
    name = Path(command[0]).name
    try:
        ended = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise BenchError(f"{name} did not end in {TIMEOUT_S:g} s") from None
    if ended.returncode:
        raise BenchError(f"{name} ended with status {ended.returncode}: {ended.stderr.strip()}")
    return ended.stdout


class Background:
    """A program that is meant to run until it is killed."""

    def __init__(self, process: subprocess.Popen[bytes], name: str, errors: Path) -> None:
        self.pid = process.pid
        self._process, self._name, self._errors = process, name, errors

    def check(self) -> None:
        if self._process.poll() is not None:
            raise BenchError(
                f"{self._name} ended with status {self._process.returncode}: "
                + self._errors.read_text(errors="replace").strip()
            )


@contextlib.contextmanager
def in_background(command: Sequence[str], errors: Path) -> Iterator[Background]:
    with (
        open(errors, "ab") as stderr,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stderr
        ) as process,
    ):
        try:
            yield Background(process, Path(command[0]).name, errors)
        finally:
            process.kill()
            process.wait()
