"""`aofd status` and `aofd metrics`, on real servers."""

import contextlib
import json
import signal
import subprocess
from urllib.request import ProxyHandler, build_opener

import pytest
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from aofd import ServerError
from aofd.cli import cli
from tests.support import free_port, wait_until
from tests.support.processes import running_aofd


def status(port, *options):
    return CliRunner().invoke(cli, ["status", "--port", str(port), *options])


def status_json(port):
    return json.loads(status(port, "--json").output)


def scrape(port):
    """`{(name, label values...): value}` from a metrics page, once it is served."""

    def fetch():
        url = f"http://127.0.0.1:{port}/metrics"
        with contextlib.suppress(OSError), build_opener(ProxyHandler({})).open(url) as page:
            return page.read().decode()
        return None

    return samples_of(wait_until(fetch))


def samples_of(page):
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(page)
        for sample in family.samples
    }


def test_status_shows_workers_restarts_and_frames(start_aofd):
    server = start_aofd(appendfsync="always")
    server.kill("writer")
    with server.client() as client:
        client.call("SET", "key", "value")
        frame = int(client.info("workers")["synced_frame"])
    shown = status_json(server.port)
    writer = shown["workers"]["writer"]
    assert (shown["state"], writer["pid"], writer["restarts"]) == ("ok", server.pid("writer"), 1)
    assert writer["memory_bytes"] > 2**20
    assert writer["uptime_s"] <= shown["workers"]["coordinator"]["uptime_s"]
    assert shown["log"]["published_frame"] == shown["log"]["synced_frame"] == frame > 0
    result = status(server.port)
    assert result.exit_code == 0
    assert f"{frame} published, {frame} written, {frame} synced" in result.output


def test_a_timeout_that_is_no_number_is_a_wrong_option():
    result = status(free_port(), "--timeout", "nan")
    assert result.exit_code == 2
    assert "nan is not a number" in result.output


def test_the_exit_status_tells_broken_from_loading_from_down(start_aofd):
    server = start_aofd(aof_use_rdb_preamble="no", rdb_key_save_delay=1_000_000)
    with server.client() as client:
        client.pipeline(("SET", key, "value") for key in range(100))
        with server.freeze("writer"):
            client.send("SET", "held", "value")
            wait_until(lambda: status_json(server.port)["log"]["oldest_unsynced_ms"] > 0)
            result = status(server.port)
        assert (result.exit_code, result.output.split(":")[0]) == (1, "broken")
        client.read()
        client.call("BGREWRITEAOF")
        wait_until(lambda: "\nrewrite " in status(server.port).output)
    server.crash()
    assert status(server.port).exit_code == 4
    server.directives["key_load_delay"] = 1_000_000
    server.start(wait=False)
    wait_until(lambda: status(server.port).exit_code == 3)
    assert status_json(server.port)["progress"]["task"] == "load"


def test_status_names_a_missing_password_and_a_server_that_is_not_aofd(redis7):
    peer = redis7(requirepass="secret")
    assert "REDISCLI_AUTH" in status(peer.port).output
    result = status(peer.port, "--password", "secret")
    assert (result.exit_code, "not aofd" in result.output) == (4, True)


def test_status_watches_until_ctrl_c(shared_aofd):
    arguments = ["status", "--port", shared_aofd.port, "--watch", "--json"]
    with running_aofd(*arguments, stdout=subprocess.PIPE) as watcher:
        assert [json.loads(watcher.stdout.readline())["state"] for _ in range(2)] == ["ok", "ok"]
        watcher.send_signal(signal.SIGINT)
        assert watcher.wait(30) == 0


def test_metrics_are_served_while_the_server_is_up_and_after(start_aofd):
    server, port = start_aofd(appendfsync="always"), free_port()
    with server.client() as client:
        client.call("SET", "key", "value")
        frame = int(client.info("workers")["synced_frame"])
    with running_aofd("metrics", "--port", server.port, "--listen-port", port):
        samples = scrape(port)
        assert samples["aofd_up",] == samples["aofd_worker_up", "writer"] == 1
        assert samples["aofd_frame", "synced"] == frame
        assert samples["aofd_worker_restarts_total", "writer"] == 0
        server.crash()
        assert scrape(port)["aofd_up",] == 0


def metrics(server):
    page = CliRunner().invoke(cli, ["metrics", "--port", str(server.port), "--once"]).output
    return samples_of(page)


@pytest.mark.slow
def test_both_ends_show_the_role_the_link_and_the_lag(start_aofd):
    primary = start_aofd(repl_diskless_sync_delay=0, min_replicas_to_write=1)
    assert "0 good replicas, and min-replicas-to-write is 1" in status(primary.port).output
    replica = start_aofd(replicaof=primary)
    replica.wait_for_link()
    name = f"127.0.0.1:{replica.port}"
    wait_until(lambda: status(primary.port).exit_code == 0)
    result = status(replica.port)
    assert result.exit_code == 0
    assert f"replica of 127.0.0.1:{primary.port}" in result.output
    assert "link      up" in result.output
    assert f"replica   {name} online" in status(primary.port).output
    samples = metrics(replica)
    assert samples["aofd_replication_role", "replica"] == samples["aofd_primary_link_up",] == 1

    with primary.client() as client, replica.freeze("coordinator"):
        client.call("SET", "key", "x" * 5000)
        wait_until(lambda: metrics(primary)["aofd_replica_lag_bytes", name] > 5000)
    wait_until(lambda: status_json(primary.port)["replication"]["replicas"][0]["lag_bytes"] == 0)

    primary.crash()
    wait_until(lambda: status(replica.port).exit_code == 1)
    assert status(replica.port).output.startswith("broken: the link to the primary is down: ")
    assert metrics(replica)["aofd_primary_link_up",] == 0


@pytest.mark.slow
def test_a_replica_is_loading_until_its_sync_and_names_a_wrong_password(start_aofd, redis7):
    primary = redis7(requirepass="secret", repl_diskless_sync_delay=1000)
    replica = start_aofd(replicaof=primary, masterauth="secret")
    assert status(replica.port).exit_code == 3
    assert "secret" not in " ".join(replica.processes()[0].cmdline())
    with replica.client() as client, primary.client() as other:
        client.call("CONFIG", "SET", "masterauth", "wrong")
        wait_until(lambda: other.call("CLIENT", "KILL", "TYPE", "replica"))
    wait_until(lambda: "WRONGPASS" in status(replica.port).output)
    with pytest.raises(ServerError, match="did not link up"):
        replica.wait_for_link(1)
    with pytest.raises(ServerError, match="not a replica"):
        primary.wait_for_link()
