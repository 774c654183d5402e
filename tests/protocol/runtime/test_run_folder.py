"""The locks and the bus of a running server, while a clean-up job removes their files."""

import fcntl
import shutil
import socket

import psutil
import pytest

from aofd.managed_server import ServerError
from protocol.runtime.locks import FolderLock, LockedError
from tests.support import rewrite, run_aofd, wait_until


def is_locked(path):
    """As version 0.1 would find it."""
    try:
        with open(path) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False


def test_a_folder_has_one_holder_of_each_role(tmp_path):
    first, second = FolderLock(str(tmp_path), "writer"), FolderLock(str(tmp_path), "writer")
    other_role = FolderLock(str(tmp_path), "coordinator")
    first.acquire()
    other_role.acquire()
    with pytest.raises(LockedError) as refused:
        second.acquire()
    assert refused.value.holder_pid == psutil.Process().pid
    first.release()
    second.acquire()
    assert (first.is_held(), second.is_held()) == (False, True)
    second.release()
    other_role.release()


@pytest.mark.slow
def test_the_lock_holds_without_its_files_even_for_a_frozen_server(start_aofd):
    server = start_aofd()
    with server.freeze("supervisor"), server.freeze("coordinator"), server.freeze("writer"):
        shutil.rmtree(server.dir / ".aofd")
        with pytest.raises(ServerError, match="already served by another aofd"):
            start_aofd(server.dir)
        assert "is in use by aofd's" in run_aofd("repair", server.dir).stderr


@pytest.mark.slow
def test_the_lock_files_of_version_0_1_keep_a_server_out(start_aofd, tmp_path):
    (tmp_path / ".aofd").mkdir()
    with open(tmp_path / ".aofd/writer.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(ServerError, match="already served by another aofd"):
            start_aofd(tmp_path)


@pytest.mark.parametrize("has_bus_dir", [pytest.param(False, marks=pytest.mark.slow), True])
def test_locks_bus_and_remembered_settings_come_back(start_aofd, tmp_path, has_bus_dir):
    own = tmp_path / "data/.aofd"
    bus = tmp_path / "bus" if has_bus_dir else own
    server = start_aofd(own.parent, bus_dir=bus if has_bus_dir else None)
    with server.client() as client:
        client.call("CONFIG", "SET", "appendfsync", "always")
        for folder in {own, bus}:
            shutil.rmtree(folder)
        rewrite(server)  # at once, so that the rewriter is forked into the removed folder
        for path in (own / "writer.lock", own / "coordinator.lock", bus / "supervisor.lock"):
            wait_until(lambda path=path: is_locked(path), path.name)
        server.kill("writer")
        assert client.call("SET", "key", "value") == b"OK"
    wait_until(lambda: (own / "overrides").exists() and (bus / "restarts").exists())
    assert bus.stat().st_mode & 0o777 == 0o700
    server.crash()
    with server.restart().client() as client:
        assert (client.call("GET", "key"), client.config("appendfsync")) == (b"value", "always")


@pytest.mark.slow
def test_a_socket_that_is_removed_again_and_again_costs_no_write_and_few_descriptors(start_aofd):
    server = start_aofd(appendfsync="always")
    path = server.dir / ".aofd/bus"
    with server.client() as client:
        for count in range(1, 11):
            path.unlink()
            wait_until(lambda: client.call("INCR", "busy") and path.exists())
            assert client.call("INCR", "count") == count
        sockets = psutil.Process(server.pid("coordinator")).net_connections("unix")
        assert sum(each.laddr == "bus" for each in sockets if each.type == socket.SOCK_STREAM) < 6
        busy = client.call("GET", "busy")
    server.crash()
    assert server.restart().client().call("MGET", "count", "busy") == [b"10", busy]


@pytest.mark.slow
def test_workers_restart_after_the_working_directory_is_removed(start_aofd, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        server = start_aofd()
    tmp_path.rmdir()
    server.kill("writer")
    assert server.client().call("SET", "key", "value") == b"OK"
