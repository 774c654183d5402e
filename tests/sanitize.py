"""`make sanitize`: the fuzz targets and the differential tests, under AddressSanitizer.

The build is made in a copy of the source, so that the one in place stays as it is.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "build" / "sanitize"
REPORTS = COPY / "reports"
FOLDERS = ["aofd", "coordinator", "docs", "loader", "protocol", "rewriter", "tests", "writer"]
FILES = ["LICENSE", "README.md", "pyproject.toml", "setup.py"]


def copy_source():
    """With its times, by which a second build compiles only what has changed."""
    ignored = shutil.ignore_patterns("*.so", "*.stamp", "__pycache__")
    for name in [*FOLDERS, REPORTS.name]:
        shutil.rmtree(COPY / name, ignore_errors=True)
    for name in FOLDERS:
        shutil.copytree(ROOT / name, COPY / name, ignore=ignored)
    for name in FILES:
        shutil.copy2(ROOT / name, COPY)
    REPORTS.mkdir()


def library(name):
    compiler = os.environ.get("CC", "gcc").split()
    path = subprocess.check_output([*compiler, f"-print-file-name={name}"], text=True).strip()
    if not os.path.isabs(path):
        sys.exit(f"{compiler[0]} has no {name}. Set CC to a gcc that has AddressSanitizer.")
    return path


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=COPY, env=os.environ | environment, check=False).returncode


def main(options):
    sanitized = {
        # Python is not built with it, so it must be loaded first. ZeroMQ needs C++ beside it.
        "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
        "PYTHONMALLOC": "malloc",  # Python's own pools would hide small blocks.
        "ASAN_OPTIONS": (
            "detect_leaks=0:allocator_may_return_null=1"
            # The default, in Python's tiny blocks, would reach the fuzzer's memory limit.
            ":quarantine_size_mb=64"
            # A supervisor restarts what has died, so only a file is sure to tell of it.
            f":log_path={REPORTS}/report"
        ),
    }
    copy_source()
    flags = "-O1 -fsanitize=address -fno-omit-frame-pointer"
    usual = sysconfig.get_config_var("CFLAGS")  # which the variable would replace
    python("setup.py", "-q", "build_ext", "--inplace", CFLAGS=f"{usual} {flags}", LDFLAGS=flags)
    if python("-c", "from protocol import compiled; exit(not compiled.ACTIVE)", **sanitized):
        sys.exit("The build with AddressSanitizer failed.")
    fuzz = ["-m", "tests.fuzz", "--compiled", f"--seconds={options.seconds}", *options.targets]
    tests = ["-m", "pytest", "-q", "tests/differential", "-m", "not slow", "-k", options.k]
    statuses = [python(*fuzz, **sanitized), python(*tests, **sanitized)]
    reports = sorted(REPORTS.iterdir())
    for report in reports:
        print(f"{report}:\n{report.read_text()}")
    sys.exit(any(statuses) or bool(reports))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.sanitize", description=__doc__)
    parser.add_argument("targets", nargs="*", help="of `make fuzz`; by default all")
    parser.add_argument("--seconds", type=int, default=20, help="for each target, twice")
    parser.add_argument("-k", default="", help="chooses differential tests, as for pytest")
    main(parser.parse_args())
