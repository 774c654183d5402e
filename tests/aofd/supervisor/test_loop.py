import os
import re
import signal

import psutil
import pytest

from aofd.managed_server import is_alive
from tests.support import wait_until

ROLES = ("supervisor", "coordinator", "writer")


def test_killed_workers_are_replaced_again_and_again_and_nothing_is_lost(start_aofd):
    server = start_aofd()
    for count, role in enumerate(["writer", "writer", "coordinator", "writer", "coordinator"], 1):
        old_pid = server.kill(role)
        server.wait_ready()
        assert server.pid(role) not in (0, old_pid)
        with server.client() as client:
            assert client.call("INCR", "count") == count
    assert server.log.count("starting another now") == 5


@pytest.mark.parametrize("how", ["SIGTERM", "Ctrl-C", "SIGTERM to all", "SHUTDOWN"])
def test_a_clean_stop_keeps_the_data_and_exits_with_0(start_aofd, how):
    server = start_aofd(appendfsync="no")
    processes = server.processes()
    with server.client() as client:
        client.call("SET", "key", "value")
        if how == "SHUTDOWN":
            client.send("SHUTDOWN")
        elif how == "SIGTERM":
            os.kill(server.pid(), signal.SIGTERM)
        else:
            os.killpg(server.pid(), signal.SIGINT if how == "Ctrl-C" else signal.SIGTERM)
        assert server.wait() == 0
    assert not any(map(is_alive, processes))
    assert "Traceback" not in server.log
    with server.restart().client() as client:
        assert client.call("GET", "key") == b"value"


def test_a_writer_that_dies_during_a_stop_is_replaced_to_finish_it(start_aofd):
    server = start_aofd(aof_reply_after="published")
    server.freeze("writer")
    with server.client() as client:
        client.call("SET", "key", "only in memory")
    os.kill(server.pid(), signal.SIGTERM)
    wait_until(lambda: "Received SIGTERM" in server.log)
    server.kill("writer")
    assert server.wait() == 0
    with server.restart().client() as client:
        assert client.call("GET", "key") == b"only in memory"


def test_workers_die_with_the_supervisor_even_when_frozen(start_aofd):
    server = start_aofd()
    workers = server.processes()[1:]
    assert len(workers) >= 2
    server.freeze("writer")
    server.kill("supervisor")
    wait_until(lambda: not any(map(is_alive, workers)), "the workers' end")


def test_a_writer_that_cannot_start_is_tried_again_while_reads_go_on(start_aofd, tmp_path):
    server = start_aofd(tmp_path)
    lock = tmp_path / ".aofd/writer.lock"
    with server.client() as client:
        client.call("SET", "key", "value")
        lock.unlink()
        lock.mkdir()
        server.kill("writer")
        wait_until(lambda: "starting another in 0.2 s" in server.log)
        assert client.call("GET", "key") == b"value"
        lock.rmdir()
        server.wait_ready()
        assert client.call("SET", "key", "again") == b"OK"


def test_a_new_coordinator_has_the_settings_that_were_saved(start_aofd, tmp_path):
    config = tmp_path / "aofd.conf"
    config.write_text("timeout 100\n")
    server = start_aofd(config=config)
    for text in ("timeout 200\n", "timeout soon\n"):
        config.write_text(text)
        server.kill("coordinator")
        server.wait_ready()
        with server.client() as client:
            assert client.config("timeout") == "200"
    assert "Keeping the earlier settings" in server.log


def test_titles_and_log_lines_name_the_role(shared_aofd):
    for role in ROLES:
        title = " ".join(psutil.Process(shared_aofd.pid(role)).cmdline()).strip()
        assert title == f"aofd {role} 127.0.0.1:{shared_aofd.port}"
    line = rf"^\d{{4}}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{{3}} supervisor\[{shared_aofd.pid()}\] NOTICE "
    assert wait_until(lambda: re.search(line, shared_aofd.log, re.MULTILINE))


def test_the_log_file_is_opened_anew_after_sighup(start_aofd, tmp_path):
    path = tmp_path / "aofd.log"
    server = start_aofd(logfile=path)
    pids = [server.pid(role) for role in ROLES]
    rotated = path.rename(tmp_path / "aofd.log.1")
    before = rotated.read_text()
    os.kill(server.pid(), signal.SIGHUP)
    wait_until(path.exists)
    assert [server.pid(role) for role in ROLES] == pids
    assert server.stop() == 0
    assert f"coordinator[{pids[1]}]" in path.read_text()
    assert (rotated.read_text(), server.log) == (before, "")
