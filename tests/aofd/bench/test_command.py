"""`aofd bench` from end to end, at sizes whose figures mean nothing."""

import os
import signal
import subprocess

import psutil
import pytest

from aofd.bench import metrics, results
from aofd.managed_server import is_alive
from tests.support import peer_program, require_program, run_aofd, wait_until
from tests.support.processes import running_aofd

TINY = ("--keys", 300, "--seconds", 0.05)


@pytest.fixture
def bench(tmp_path):
    """Run against Valkey, and return what was printed and the saved results."""
    require_program("redis-benchmark")

    def run(*arguments):
        path = tmp_path / "saved.json"
        common = ("--peer", peer_program("valkey"), "--dir", tmp_path, "--save", path, *TINY)
        ended = run_aofd("bench", *common, *arguments, timeout=280)
        assert ended.returncode == 0, ended.stderr
        assert list(tmp_path.iterdir()) == [path]
        return ended, results.load([path])[0].results

    return run


def test_a_sweep_measures_both_sides_in_every_round(bench, tmp_path):
    ended, measured = bench("--policy", "always", "--clients", "1,4", "--rounds", 2)
    assert [(one.case.policy, one.case.clients) for one in measured] == [
        ("always", 1),
        ("always", 4),
    ]
    common = {"requests_per_s", "p50_ms", "p99_ms", "p999_ms", "memory_mb", "request_cpu_us"}
    own = {
        "aofd": {"coordinator_cpu_percent", "writer_cpu_percent"},
        "peer": {"server_cpu_percent"},
    }
    for one in measured:
        for side, figures in own.items():
            assert {len(one.values(side, figure)) for figure in common | figures} == {2}
            tails = (one.values(side, f"{name}_ms") for name in ("p50", "p99", "p999"))
            assert all(a <= b <= c for a, b, c in zip(*tails, strict=True))
    assert "[2/2] sweep: SET, always, 4 clients" in ended.stderr
    assert "against Valkey 9" in ended.stdout
    assert str(tmp_path) not in ended.stdout


@pytest.mark.slow
@pytest.mark.timeout(300)
@pytest.mark.parametrize(
    "suite",
    [
        *("throughput", "one-client", "slow-disk", "million", "growth", "idle", "features"),
        *("security", "caching", "replication"),
    ],
)
def test_a_suite_measures_every_figure_that_it_shows(bench, suite):
    _, measured = bench("--suite", suite, "--rounds", 1, "--stored-keys", 500, "--grown-keys", 2000)
    assert measured
    for one in measured:
        # At this size, what the keys add can be lost in the noise, and then has no growth.
        for line in metrics.of(one):
            if not line.figure.endswith("_growth") or line.figure == "fill_growth":
                assert len(one.values("aofd", line.figure)) == 1, line
                assert (line.is_met(one) is None) == (not line.at_least and not line.at_most), line


@pytest.mark.slow
@pytest.mark.timeout(300)
@pytest.mark.parametrize(
    ("suite", "loads"),
    [
        ("memory", "rq-jobs,large-keys/list,memory-growth/huge-set"),
        ("commands", "rpush-blpop,publish,ltrim"),
        ("queues", "rq,celery"),
        ("queues", "bullmq"),
    ],
)
def test_selected_loads_are_measured_on_both_sides(bench, suite, loads):
    if loads == "bullmq":
        require_program("npm")
    sizes = ("--items", 500, "--elements", 2000, "--jobs", 50)
    _, measured = bench("--suite", suite, "--only", loads, "--rounds", 1, *sizes)
    assert len(measured) == len(loads.split(","))
    for one in measured:
        for metric in metrics.of(one):
            if not metric.figure.endswith("_growth") or metric.figure.startswith("fill"):
                assert one.values("aofd", metric.figure), metric
                assert one.values("peer", metric.figure), metric


def test_shards_run_behind_a_real_proxy(bench):
    require_program("nutcracker")
    _, [measured] = bench("--shards", 2, "--rounds", 1)
    for side in ("aofd", "peer"):
        assert measured.values(side, "proxy_cpu_percent")[0] > 0
        assert measured.values(side, "sets_per_s")[0] > 0


def test_ctrl_c_reports_what_was_measured_and_leaves_nothing_behind(tmp_path):
    require_program("redis-benchmark")
    path, clients = tmp_path / "saved.json", ",".join(map(str, range(1, 100)))
    arguments = ("--clients", clients, "--rounds", 1, "--dir", tmp_path, "--save", path, *TINY)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with running_aofd("bench", *arguments, **pipes) as process:
        wait_until(path.exists, timeout_s=100)
        bench = psutil.Process(process.pid)
        children = wait_until(lambda: len(found := bench.children(recursive=True)) > 2 and found)
        process.send_signal(signal.SIGINT)
        stdout, stderr = process.communicate(timeout=100)
    assert process.returncode == 1
    assert "SET, everysec, 1 client" in stdout
    assert "Traceback" not in stderr
    wait_until(lambda: not any(map(is_alive, children)))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--clients 1,many", "'many' is not a valid integer"),
        ("--fsync-delay nan", "nan is not a number"),
        ("--suite idle --pipeline 4", "--pipeline does not go with --suite"),
        ("--suite growth --grown-keys 5", "--grown-keys must be more than --stored-keys"),
        ("--suite commands --only nothing", "no load matches 'nothing'; --list names them"),
        ("--peer no-such-server", "apt install redis-server"),
        ("--peer true", "neither a redis-server nor a valkey-server"),
        ("--keys 2000000000 --value-size 1000000", "GB of memory"),
        ("--save .", "exists; give --save a new name"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(tmp_path, arguments, message):
    require_program("redis-benchmark")
    ended = run_aofd("bench", "--dir", tmp_path, *arguments.split())
    assert ended.returncode in (1, 2)
    assert message in ended.stderr
    assert "[1/" not in ended.stderr
    assert "Traceback" not in ended.stderr


@pytest.mark.parametrize(
    ("arguments", "package"),
    [("", "redis-tools"), ("--shards 2", "nutcracker"), ("--fsync-delay 1", "gcc")],
)
def test_a_missing_program_is_named_with_its_package(tmp_path, arguments, package):
    if arguments:
        (tmp_path / "redis-benchmark").symlink_to(require_program("redis-benchmark"))
    ended = run_aofd("bench", *arguments.split(), env=os.environ | {"PATH": str(tmp_path)})
    assert ended.returncode == 1
    assert f"apt install {package}" in ended.stderr
