"""Data folders as containers lay them out."""

import os
import shutil

import pytest

from aofd.managed_server import ServerError
from aofd.program import aofd_command
from tests.loader.folders import contents, fill, run, write_and_crash
from tests.support import dump_state, require, require_program, rewrite
from tests.support.namespaces import bind_mounted, run_under, server_under

slow = pytest.mark.slow


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data/appendonlydir").mkdir(parents=True)
    return tmp_path / "data"


@pytest.fixture
def volume(tmp_path):
    """Redis can use it without a mount, with its parent as `dir`."""
    (tmp_path / "host/appendonlydir").mkdir(parents=True)
    return tmp_path / "host/appendonlydir"


@pytest.fixture
def mount(data, volume):
    return bind_mounted(volume, data / "appendonlydir")


def fill_by_redis(redis7, folder, tag="a"):
    redis = redis7(folder, appendonly=True, save="")
    fill(redis, tag)
    state = dump_state(redis)
    redis.stop()
    return state


def recreate_container(server):
    server.crash()
    shutil.rmtree(server.dir)
    (server.dir / "appendonlydir").mkdir(parents=True)
    return server.restart()


def test_a_mounted_appendonlydir_is_imported_and_holds_all_that_follows(
    redis7, data, volume, mount
):
    state = fill_by_redis(redis7, volume.parent)
    before = contents(volume)
    with server_under(mount, data) as server:
        assert dump_state(server) == state
        run(server, [("SET", "new", "write")])
        state = dump_state(server)
        assert dump_state(recreate_container(server)) == state
    assert contents(volume / "superseded") == before


@slow
def test_a_mounted_log_is_rewritten_backed_up_and_goes_to_redis_and_back(
    redis7, tmp_path, data, volume, mount
):
    with server_under(mount, data, aof_keep_history=1) as server:
        fill(server)
        rewrite(server)
        run(server, [("INCR", "counter")])
        backup = aofd_command("backup", "--port", str(server.port), "--to", f"{tmp_path}/copy")
        assert run_under(mount, backup).returncode == 0
        assert run_under(mount, aofd_command("check", str(data))).returncode == 0
        (tmp_path / "other/appendonlydir").mkdir(parents=True)
        second = bind_mounted(volume, tmp_path / "other/appendonlydir")
        with (
            pytest.raises(ServerError, match="already served"),
            server_under(second, tmp_path / "other"),
        ):
            pass
        state = dump_state(server)
        server.stop()
        redis = redis7(volume.parent, appendonly=True, save="")
        assert dump_state(redis) == state
        redis.stop()
        state = fill_by_redis(redis7, volume.parent, "b")
        write_and_crash(server.restart(), state)
    assert os.listdir(tmp_path / "copy") == ["appendonly.aof"]
    assert sorted(os.listdir(data)) == [".aofd", "appendonlydir"]


@slow
def test_a_mounted_log_is_switched_off_and_on(data, mount):
    with server_under(mount, data) as server:
        run(server, [("SET", "a", 1), ("CONFIG", "SET", "appendonly", "no")])
        run(server, [("SET", "b", 2), ("SAVE",)])
        server.crash()
        assert run(server.restart(), [("MGET", "a", "b")]) == [[b"1", b"2"]]
        run(server, [("CONFIG", "SET", "appendonly", "yes")])
        run(server, [("SET", "c", 3), ("WAITAOF", 1, 0, 0)])
        assert run(recreate_container(server), [("DBSIZE",)]) == [3]


@slow
def test_a_read_only_appendonlydir_is_imported_and_left_in_place(redis7, data, volume):
    state = fill_by_redis(redis7, volume.parent)
    with server_under(bind_mounted(volume, data / "appendonlydir", "-r"), data) as server:
        write_and_crash(server, state)
        assert "appendonlydir is superseded, but cannot be renamed" in server.log


@pytest.mark.parametrize(
    ("name", "directives"),
    [("appendonly.aof", {}), pytest.param("dump.rdb", {"appendonly": False}, marks=slow)],
)
def test_a_file_that_is_a_mount_of_its_own_is_refused_by_name(tmp_path, data, name, directives):
    for path in (tmp_path / name, data / name):
        path.touch()
    mount = bind_mounted(tmp_path / name, data / name)
    with (
        pytest.raises(ServerError, match=f"status 78: (?s:.*){data / name} is a mount of its own"),
        server_under(mount, data, **directives),
    ):
        pass


@slow
def test_a_mounted_dump_serves_as_first_data_where_no_save_is_due(redis7, data):
    redis = redis7()
    run(redis, [("SET", "seed", 1), ("SAVE",)])
    (data / "dump.rdb").touch()
    with server_under(bind_mounted(redis.dir / "dump.rdb", data / "dump.rdb"), data) as server:
        write_and_crash(server, dump_state(redis))
        assert "no save can replace it" in server.log


@slow
@pytest.mark.parametrize("has_log", [False, True])
def test_a_log_that_can_never_be_put_in_place_is_refused(start_aofd, tmp_path, data, has_log):
    if has_log:
        start_aofd(data).stop()
    for point in ("writer.open", "writer.before-rename"):
        (tmp_path / point).write_text("fail EPERM always")
    with pytest.raises(ServerError, match=r"status 78: (?s:.*)replace .*appendonly\.aof") as error:
        start_aofd(data, fail_points_dir=tmp_path)
    assert "Ready" not in str(error.value)


@slow
def test_a_file_system_without_folder_fsync_and_hard_links_works(redis62, data):
    redis = redis62(data, appendonly=True)
    run(redis, [("SET", "a", 1)])
    state = dump_state(redis)
    redis.stop()
    old_log = (data / "appendonly.aof").read_bytes()
    # Files are synced with fdatasync.
    faults = ["-e", "inject=fsync:error=EINVAL", "-e", "inject=?link,linkat:error=EPERM"]
    tracer = [require_program("strace"), "-Dfqo", os.devnull, "--seccomp-bpf"]
    tracer += ["-e", "trace=fsync,?link,linkat", *faults]
    require(run_under(tracer, ["true"]).returncode == 0, "strace may not trace here")
    with server_under(tracer, data, appendfsync="always") as server:
        rewrite(server)
        run(server, [("CONFIG", "SET", "appendfsync", "everysec"), ("SAVE",)])
        write_and_crash(server, state)
        assert "cannot fsync a folder (Invalid argument)" in server.log
    assert (data / "appendonly.aof.superseded").read_bytes() == old_log
