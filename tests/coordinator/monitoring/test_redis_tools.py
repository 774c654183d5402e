"""`redis-cli`, `redis-benchmark` and the Prometheus exporter work against aofd."""

import os
import pty
import re
import select
import subprocess
import termios
import urllib.request

from tests.support import free_port, redis_tool, require_program, wait_until

# About jemalloc, I/O threads, modules, and ways of working that only Redis has.
_NOT_MEASURED = (
    "redis_(allocator|defrag|io_threaded|module_fork)_.*|redis_expired_stale_percentage|"
    "redis_dump_payload_sanitizations|redis_slave_expires_tracked_keys|"
    "redis_unexpected_error_replies|redis_migrate_cached_sockets_total|redis_db_keys_cached"
)


def _export(server):
    with server.client() as client:
        client.pipeline([("FLUSHALL",), ("SET", "k", "v"), ("DEBUG", "SLEEP", 0.02), ("NOPE",)])
    address = f"127.0.0.1:{free_port()}"
    arguments = ["-redis.addr", server.url, "-web.listen-address", address]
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
    return metrics


def test_the_prometheus_exporter_gives_the_metrics_that_it_does_for_redis(shared_aofd, redis7):
    metrics = _export(shared_aofd)
    theirs = _export(redis7(appendonly="yes", enable_debug_command="yes"))
    names, their_names = (set(re.findall(r"(?m)^redis_\w+", text)) for text in (metrics, theirs))
    assert [name for name in their_names - names if not re.fullmatch(_NOT_MEASURED, name)] == []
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
        (b"client kill ", rb"ip:port\|ID client-id\|TYPE "),
        (b"\x15help getset\r", rb"GETSET.*key value.*summary:.*group:.*string.*\d> "),
    )


def test_redis_cli_shows_running_figures(shared_aofd, client):
    client.call("MSET", "a", 1, "b", 2)
    _converse(shared_aofd, ["--stat"], (b"", rb"\n2 +[\d.]+[BKM] +\d+ +0 +\d+ \(\+\d+\) +\d+"))
