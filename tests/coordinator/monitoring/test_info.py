"""`INFO` tells the truth."""

import re

import psutil
import pytest

from tests.support import wait_until


def _titles(server, *sections):
    with server.client() as client:
        return re.findall(rb"(?m)^# (\w+)", client.call("INFO", *sections))


@pytest.mark.parametrize("sections", [(), ("everything",), ("CPU", "server", "nope"), ("nope",)])
def test_the_sections_are_those_of_redis_and_workers(shared_aofd, shared_redis7, sections):
    ours = [title for title in _titles(shared_aofd, *sections) if title != b"Workers"]
    assert ours == _titles(shared_redis7, *sections)


def test_counters_equal_those_of_redis(shared_aofd, shared_redis7):
    def counters(server):
        with server.client() as client:
            client.pipeline([("FLUSHALL",), ("CONFIG", "RESETSTAT")])
            client.pipeline([("SET", "a", "x", "EX", 999), ("GET", "a"), ("GET", "b"), ("GET",)])
            client.pipeline([("INCR", "a"), ("NOPE",), ("LLEN", "a"), ("CLIENT", "ID")])
            info = client.info("everything")
        wanted = r"cmdstat|errorstat|keyspace_|total_(error|comm|conn)|db\d|evicted_[kc]|role"
        return {
            name: re.sub(r"(usec\w*|avg_ttl|,subexpiry)=[\d.]+", "", value)
            for name, value in info.items()
            if re.match(wanted, name)
        }

    assert counters(shared_aofd) == counters(shared_redis7)


def test_blocked_and_subscribed_clients_are_counted(shared_aofd, client):
    with shared_aofd.client() as blocked, shared_aofd.client() as subscriber:
        subscriber.call("PSUBSCRIBE", "p*")
        blocked.call("WATCH", "a", "b")
        blocked.send("WAIT", 1, 100_000)
        expected = {
            "connected_clients": "3",
            "blocked_clients": "1",
            "clients_in_timeout_table": "1",
            "pubsub_patterns": "1",
            "pubsub_clients": "1",
            "watching_clients": "1",
            "total_watched_keys": "2",
        }
        wait_until(lambda: client.info().items() >= expected.items())
    wait_until(lambda: client.info()["blocked_clients"] == "0")


def test_memory_and_rates_follow_the_work(shared_aofd, client):
    before = int(client.info()["used_memory"])
    client.call("SET", "k", b"x" * 40_000_000)
    info = client.info()
    assert int(info["used_memory_peak"]) >= int(info["used_memory"]) >= before + 30_000_000
    resident = psutil.Process(shared_aofd.pid("coordinator")).memory_info().rss
    assert int(info["used_memory_rss"]) == pytest.approx(resident, rel=0.2)
    wait_until(lambda: int(client.info()["instantaneous_ops_per_sec"]) > 0)


def test_an_error_code_from_a_script_cannot_forge_a_field(client):
    client.pipeline([("EVAL", "return {err='role:slave'}", 0)])
    assert client.info("errorstats")["errorstat_role_slave"] == "count=1"


def test_an_error_code_keeps_its_bytes_and_has_a_bound(client):
    client.call("CONFIG", "RESETSTAT")
    client.pipeline([("EVAL", "return {err=ARGV[1]}", 0, text) for text in (b"A\xff! x", "B" * 99)])
    report = client.call("INFO", "errorstats")
    assert report == b"# Errorstats\r\nerrorstat_A\xff!:count=1\r\nerrorstat_ERR:count=1\r\n"


@pytest.mark.parametrize("add", ["SET k{} {}", "APPEND k {1}", "HSET k {} {}", "SADD k {}{}"])
def test_used_memory_rises_and_falls_with_the_data(client, add):
    def dataset_bytes():
        return int(client.info("memory")["used_memory_dataset"])

    wait_until(lambda: client.info("memory")["lazyfree_pending_objects"] == "0")
    before = dataset_bytes()
    client.pipeline(add.format(number, "x" * 500).split() for number in range(1000))
    assert 500_000 < dataset_bytes() - before < 650_000
    client.call("DEL", *client.call("KEYS", "*"))
    wait_until(lambda: dataset_bytes() - before < 1000)
