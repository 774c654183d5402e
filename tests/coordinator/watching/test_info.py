"""`INFO` tells the truth, and the usual tools can read it."""

import os
import pty
import re
import select
import subprocess
import termios
import urllib.request

import psutil
import pytest

from tests.support import free_port, redis_tool, require_program, wait_until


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
        wanted = r"cmdstat|errorstat|keyspace_|total_(error|comm|conn)|db\d|evicted_keys|role"
        return {
            name: re.sub(r"(usec\w*|avg_ttl)=[\d.]+", "", value)
            for name, value in info.items()
            if re.match(wanted, name)
        }

    assert counters(shared_aofd) == counters(shared_redis7)


def test_blocked_and_subscribed_clients_are_counted(shared_aofd, client):
    with shared_aofd.client() as blocked, shared_aofd.client() as subscriber:
        subscriber.call("PSUBSCRIBE", "p*")
        blocked.send("WAIT", 1, 100_000)
        expected = {
            "connected_clients": "3",
            "blocked_clients": "1",
            "clients_in_timeout_table": "1",
            "pubsub_patterns": "1",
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


def test_the_prometheus_exporter_scrapes_without_errors(shared_aofd, client, tmp_path):
    client.pipeline([("SET", "k", "v"), ("DEBUG", "SLEEP", 0.02), ("NOPE",)])
    address = f"127.0.0.1:{free_port()}"
    arguments = ["-redis.addr", shared_aofd.url, "-web.listen-address", address]
    arguments += ["-export-client-list", "-include-system-metrics", "-check-keys", "db0=*"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def scrape():
        try:
            return opener.open(f"http://{address}/metrics", timeout=30).read().decode()
        except OSError:
            return None

    program = require_program("prometheus-redis-exporter")
    with subprocess.Popen([program, *arguments], stderr=subprocess.PIPE, text=True) as exporter:
        try:
            metrics = wait_until(scrape, "the exporter")
        finally:
            exporter.kill()
        assert not re.search("level=(error|warn)", log := exporter.stderr.read()), log
    for start in (
        "redis_up 1",
        'redis_exporter_last_scrape_error{err=""} 0',
        'redis_db_keys{db="db0"} 1',
        'redis_commands_total{cmd="set"}',
        'redis_errors_total{err="ERR"}',
        'redis_key_size{db="db0",key="k"} 1',
        "redis_aof_enabled 1",
        "redis_memory_used_bytes",
        "redis_connected_client",
        "redis_slowlog_last_id",
    ):
        assert f"\n{start}" in metrics


def _run_tool(name, server, *arguments):
    command = [redis_tool(name), "-p", str(server.port), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert done.stderr == ""
    return done.stdout


def test_redis_cli_scans_and_finds_big_keys(shared_aofd, client):
    client.pipeline([("SET", "text", "12345"), ("RPUSH", "list", 1, 2, 3)])
    assert sorted(_run_tool("redis-cli", shared_aofd, "--scan").split()) == ["list", "text"]
    report = _run_tool("redis-cli", shared_aofd, "--bigkeys")
    assert re.search(r"Biggest +list found .*list.* has 3 items", report)
    assert re.search(r"Biggest +string found .*text.* has 5 bytes", report)


def test_redis_benchmark_starts_without_a_warning(shared_aofd, client):
    report = _run_tool("redis-benchmark", shared_aofd, "-n", "20", "-c", "2", "-t", "ping,incr")
    assert 'host configuration "appendonly": yes' in report
    assert client.call("GET", "counter:__rand_int__") == b"20"


def _converse(server, arguments, *exchanges):
    """Type into `redis-cli` on a terminal, and wait for each pattern in turn."""
    terminal, far_end = pty.openpty()
    termios.tcsetwinsize(far_end, (24, 200))
    command = [redis_tool("redis-cli"), "-p", str(server.port), *arguments]
    env = {"TERM": "xterm", "REDISCLI_HISTFILE": "/dev/null"}
    with subprocess.Popen(command, stdin=far_end, stdout=far_end, stderr=far_end, env=env) as cli:
        try:
            for typed, pattern in exchanges:
                os.write(terminal, typed)
                screen = b""
                while not re.search(pattern, screen, re.DOTALL):
                    assert select.select([terminal], [], [], 30)[0], screen
                    screen += os.read(terminal, 65536)
                assert b"(null)" not in screen
        finally:
            cli.kill()
            os.close(terminal)
            os.close(far_end)


def test_redis_cli_gives_hints_and_help(shared_aofd):
    _converse(
        shared_aofd,
        [],
        (b"", rb"\d> "),
        (b"client kill ", rb"filters \[filters \.\.\.\]"),
        (b"\x15help getset\r", rb"GETSET.*key value.*summary:.*group:.*string.*\d> "),
    )


def test_redis_cli_shows_running_figures(shared_aofd, client):
    client.call("MSET", "a", 1, "b", 2)
    _converse(shared_aofd, ["--stat"], (b"", rb"\n2 +[\d.]+M +\d+ +0 +\d+ \(\+\d+\) +\d+"))
