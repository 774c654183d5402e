"""Measures job queue libraries, unmodified, as they add jobs and then work them off."""

import importlib.util
import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from aofd.bench import BenchError
from aofd.bench.harness import Harness
from aofd.bench.programs import find, output_of
from aofd.bench.results import Case, Measurements, Samples

# RQ and Celery work in one Python process, and take that much longer for a job.
JOBS_DIVISORS: Final = {"bullmq": 1, "rq": 5, "celery": 5}
_PROGRAMS: Final = Path(__file__).with_name("jobs")
_NODE_PACKAGES: Final = ("bullmq@6.7.12", "ioredis@6.2.0")
_NPM_OPTIONS: Final = ("--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund")


def check_installed(library: str) -> None:
    if library == "bullmq":
        find("node")
        find("npm")
    elif not all(map(importlib.util.find_spec, (library, "redis"))):
        raise BenchError(f"this needs {library}: pip install {library} redis")


def jobs(library: str, harness: Harness, case: Case) -> Samples:
    if library != "bullmq":
        program = [sys.executable, "-P", str(_PROGRAMS / f"{library}_jobs.py")]
        return _measure(program, harness, case)
    with tempfile.TemporaryDirectory("-aofd") as folder:
        harness.progress("installing BullMQ")
        output_of([find("npm"), "install", "--prefix", folder, *_NPM_OPTIONS, *_NODE_PACKAGES])
        script = shutil.copy(_PROGRAMS / "bullmq_jobs.mjs", folder)
        return _measure([find("node"), str(script)], harness, case)


def _measure(program: Sequence[str], harness: Harness, case: Case) -> Samples:
    def run_round(side: str) -> Measurements:
        figures: Measurements = {}
        # A library finds out by an error which scripts and commands a server has.
        with (
            harness.deploy(side, case) as deployment,
            deployment.metered(figures, allow_errors=True),
        ):
            printed = output_of([*program, str(deployment.address.port), str(case.keys)])
        report = json.loads(printed.splitlines()[-1])
        if report["completed"] != case.keys:
            raise BenchError(f"of the jobs, {report['completed']:,} of {case.keys:,} completed")
        return figures | {
            "jobs_per_s": case.keys / (report["add_s"] + report["work_s"]),
            "added_per_s": case.keys / report["add_s"],
            "worked_per_s": case.keys / report["work_s"],
            "job_cpu_us": figures["server_cpu_s"] * 1e6 / case.keys,
        }

    return harness.alternate(run_round)
