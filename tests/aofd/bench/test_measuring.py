"""The parts that measure. No test here depends on how fast anything is."""

import subprocess
import sys

import pytest

from aofd.bench import BenchError, features, redis_benchmark, slow_fsync
from aofd.bench.filling import KEY, VALUE, fill
from aofd.bench.harness import Harness, PeerProgram
from aofd.bench.pacer import Pacer
from aofd.bench.probes import longest_pause
from aofd.bench.results import Case
from tests.support import require_program

OUTPUT = """
Latency by percentile distribution:
50.000% <= 0.303 milliseconds (cumulative count 5000)
99.805% <= 1.903 milliseconds (cumulative count 9981)
99.902% <= 2.503 milliseconds (cumulative count 9991)
100.000% <= 4.007 milliseconds (cumulative count 10000)

Summary:
  throughput summary: 81300.81 requests per second
  latency summary (msec):
          avg       min       p50       p95       p99       max
        0.350     0.080     0.303     0.607     1.103     4.007
"""


def test_redis_benchmarks_figures_are_read():
    expected = {"requests_per_s": 81300.81, "p50_ms": 0.303, "p99_ms": 1.103, "p999_ms": 2.503}
    assert redis_benchmark.parse(OUTPUT) == expected
    with pytest.raises(BenchError, match=r"version 6\.2 or later"):
        redis_benchmark.parse("81300.81 requests per second")


def test_a_run_is_as_many_whole_batches_as_fill_its_time():
    counts = []

    def run(requests):
        counts.append(requests)
        return {"requests_per_s": 100_000}

    assert Pacer(Case(pipeline=16), run).run_for(2)["run_s"] == 2
    assert counts == [800, 24_000, 200_000]


def test_the_sides_alternate_at_going_first(tmp_path):
    order = []

    def run_round(side):
        order.append(side)
        return {"place": len(order)}

    samples = Harness(tmp_path, PeerProgram("", "", True), 3, 1, lambda step: None).alternate(
        run_round
    )
    assert samples == {"aofd": {"place": [1, 4, 5]}, "peer": {"place": [2, 3, 6]}}


@pytest.mark.parametrize("count", [1, 250, 1000, 2301])
def test_a_fill_makes_the_keys_that_redis_benchmark_uses(client, count):
    fill(client.address, ("SET", KEY, VALUE), count, value_bytes=7)
    assert sorted(client.call("KEYS", "*")) == [b"key:%012d" % number for number in range(count)]
    assert client.call("STRLEN", f"key:{count - 1:012}") == 7


def test_a_fill_that_is_refused_says_why(client):
    client.call("SET", "key:000000000003", "text")
    with pytest.raises(BenchError, match="WRONGTYPE"):
        fill(client.address, ("RPUSH", KEY, "item"), 5)


def test_a_pause_of_the_loop_is_seen(shared_aofd, client):
    figures = {}
    with longest_pause(shared_aofd, figures, "pause_ms"):
        client.call("DEBUG", "SLEEP", 1)
    assert figures["pause_ms"] > 100


def test_the_features_are_used_and_left_idle(start_aofd):
    server = start_aofd()
    features.use_all(server.address)
    with server.client() as client:
        info = client.info("all")
        assert client.config("notify-keyspace-events") == ""
        assert client.call("GET", "used:counter") == b"3"  # a script, a function, a transaction
        assert client.call("XPENDING", "used:stream", "workers")[0] == 1
    used = {"subscribe", "monitor", "blpop", "bzpopmin", "watch"}
    assert {f"cmdstat_{name}" for name in used} <= set(info)
    idle = ("blocked_clients", "pubsub_channels", "pubsub_patterns", "total_error_replies")
    assert [info[name] for name in idle] == ["0"] * len(idle)


@pytest.mark.parametrize("call", ["fsync", "fdatasync"])
def test_the_slow_disk_delays_each_kind_of_sync(tmp_path, call):
    require_program("cc")
    program = f"""import os, time
with open("file", "w") as file:
    started = time.monotonic()
    os.{call}(file)
    print(time.monotonic() - started)"""
    with slow_fsync.library(200) as library:
        env = {"LD_PRELOAD": str(library)}
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=env)
    assert float(printed) >= 0.2


def test_a_server_without_the_slow_disk_is_refused(shared_aofd, tmp_path):
    with pytest.raises(BenchError, match="did not load"):
        slow_fsync.check_loaded(tmp_path / "slow_fsync.so", shared_aofd.processes())
