import os
import select
import subprocess
import sys
import threading

import psutil
import pytest
import redis

import aofd
from aofd.managed_server import is_alive
from tests.support import ROOT, wait_until
from tests.support.processes import running

USER_TEST = """
import pytest, redis, protocol, loader

@pytest.mark.aofd(appendfsync="always")
def test_mine(aofd_server):
    client = redis.Redis.from_url(aofd_server.url)
    assert client.config_get("appendfsync") == {"appendfsync": "always"}
    client.set("key", protocol.MINE + loader.MINE)
    aofd_server.crash()
    aofd_server.restart()
    assert redis.Redis.from_url(aofd_server.url).get("key") == b"3"
"""


def test_a_server_survives_a_crash_and_leaves_nothing_behind():
    with aofd.Server(appendfsync="always", requirepass='p@ss "wörd"/') as server:
        with redis.Redis.from_url(server.url) as client:
            client.set("key", "value")
        processes = server.processes()
        server.crash()
        assert not any(map(is_alive, processes))
        server.restart()
        with redis.Redis.from_url(server.url) as client:
            assert client.get("key") == b"value"
        server.freeze("coordinator")
        processes = server.processes()
    assert not any(map(is_alive, processes))
    assert not server.dir.exists()


def test_a_frozen_writer_holds_a_reply_until_it_is_thawed(shared_aofd, client):
    with shared_aofd.freeze("writer"), shared_aofd.client() as other:
        client.send("SET", "key", "value")

        def is_published():
            info = other.info("workers")
            return int(info["published_frame"]) > int(info["written_frame"])

        wait_until(is_published)
        other.call("PING")  # The turn that ran SET has sent all that it may.
        assert select.select([client.socket], [], [], 0)[0] == []
    assert client.read() == b"OK"


def test_mistakes_are_named(shared_aofd):
    with pytest.raises(aofd.ServerError, match="the nearest is appendfsync"):
        aofd.Server(apendfsync="always").__enter__()
    with pytest.raises(aofd.ServerError, match="no rewriter is running"):
        shared_aofd.kill("rewriter")
    with pytest.raises(ValueError, match="not one of the roles"):
        shared_aofd.kill("writter")


def test_a_server_outlives_the_thread_that_started_it(start_aofd):
    servers = []
    thread = threading.Thread(target=lambda: servers.append(start_aofd()))
    thread.start()
    thread.join()
    with servers[0].client() as client:
        assert client.call("SET", "key", "value") == b"OK"


def test_a_server_ends_with_its_owner_even_after_kill_9(tmp_path):
    script = "import aofd; server = aofd.Server().start(); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with running(sys.executable, "-c", script, cwd=ROOT, env=env, **pipes) as owner:
        owner.stdout.readline()
        processes = psutil.Process(owner.pid).children(recursive=True)
        assert len(processes) >= 3
        owner.kill()
        wait_until(lambda: not any(map(is_alive, processes)), "the server's end")


def test_the_fixture_works_in_a_project_with_modules_named_as_ours(tmp_path):
    (tmp_path / "protocol.py").write_text("MINE = 1")
    (tmp_path / "loader").mkdir()
    (tmp_path / "loader/__init__.py").write_text("MINE = 2")
    (tmp_path / "test_mine.py").write_text(USER_TEST)
    env = {"PYTHONPATH": f"{tmp_path}:{ROOT}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-p", "aofd.pytest_plugin", "--strict-markers"]
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True, check=False
    )
    assert "1 passed" in result.stdout, result.stdout + result.stderr
