"""Scripts' effects and function libraries are kept, in files that other servers share."""

import select
import shutil

import pytest

from aofd.client import ReplyError, encode
from tests.support import dump_state, rewrite, wait_until, written_log


def library(name, result):
    return f"#!lua name={name}\nredis.register_function('{name}', function() return {result} end)"


def results(server, *names):
    with server.client() as client:
        replies = client.pipeline(("FCALL", name, 0) for name in names)
    return [None if isinstance(reply, ReplyError) else reply for reply in replies]


def test_a_script_that_fails_midway_is_logged_as_one_transaction_of_its_effects(start_aofd):
    server = start_aofd()
    script = """redis.set_repl(redis.REPL_NONE) redis.call('incr', 'a')
        redis.call('select', 1) redis.call('set', 'b', ARGV[1]) error('midway')"""
    with server.client() as client, pytest.raises(ReplyError, match="midway"):
        client.call("EVAL", script, 0, "x")
    log = written_log(server).read_bytes()
    server.crash()
    effects = [["MULTI"], ["incr", "a"], ["SELECT", 1], ["set", "b", "x"], ["EXEC"]]
    assert b"".join(map(encode, effects)).lower() in log.lower()
    assert dump_state(server.restart()) == {
        0: {b"a": ("string", b"1", None)},
        1: {b"b": ("string", b"x", None)},
    }


def test_scripts_are_whole_and_kept_after_kill_9(start_aofd):
    server = start_aofd()
    keys = [f"k{number}" for number in range(20)]
    script = "for _, key in ipairs(KEYS) do redis.call('incr', key) end"
    request = encode(["EVAL", f"{script} return redis.call('get', KEYS[1])", len(keys), *keys])
    for _ in range(2):
        with server.client() as client:
            client.socket.sendall(request * 300)
            acknowledged = int([client.read() for _ in range(20)][-1])
            server.crash()
        with server.restart().client() as client:
            (count,) = set(client.call("MGET", *keys))
        assert int(count) >= acknowledged


@pytest.mark.parametrize("preamble", [None, "yes", "no"])
def test_libraries_load_again_in_aofd_and_in_valkey(start_aofd, valkey, tmp_path, preamble):
    server = start_aofd()
    with server.client() as client:
        client.call("FUNCTION", "LOAD", library("restored", 1))
        payload = client.call("FUNCTION", "DUMP")
        client.call("FUNCTION", "LOAD", library("flushed", 2))
        client.call("FUNCTION", "FLUSH")
        client.call("FUNCTION", "RESTORE", payload)
        client.call("FUNCTION", "LOAD", library("deleted", 3))
        client.call("FUNCTION", "DELETE", "deleted")
        client.call("FUNCTION", "LOAD", library("replaced", 4))
        client.call("FUNCTION", "LOAD", "REPLACE", library("replaced", 5))
        if preamble:
            client.call("CONFIG", "SET", "aof-use-rdb-preamble", preamble)
            rewrite(server)
    log = shutil.copy(written_log(server), tmp_path / "appendonly.aof")
    server.crash()
    assert (b"flushed" in log.read_bytes()) == (preamble is None)
    for loaded in (server.restart(), valkey(tmp_path, appendonly="yes")):
        assert results(loaded, "restored", "flushed", "deleted", "replaced") == [1, None, None, 5]


@pytest.mark.parametrize("appendonly", ["yes", "no"])
@pytest.mark.parametrize("name", ["redis7", "valkey"])
def test_functions_that_a_peer_saved_load(request, start_aofd, name, appendonly):
    peer = request.getfixturevalue(name)(appendonly=appendonly)
    with peer.client() as client:
        client.call("FUNCTION", "LOAD", library("saved", 7))
        client.call("SAVE")
    peer.stop()
    assert results(start_aofd(peer.dir), "saved") == [7]


def test_a_payload_from_valkey_restores_and_is_logged_so_that_redis_replays_it(
    start_aofd, valkey, redis7
):
    server = start_aofd()
    with valkey().client() as source, server.client() as client:
        source.call("FUNCTION", "LOAD", library("moved", 8))
        client.call("FUNCTION", "RESTORE", source.call("FUNCTION", "DUMP"))
    server.stop()
    assert results(redis7(server.dir, appendonly="yes"), "moved") == [8]


def test_scripts_that_an_old_redis_logged_verbatim_replay(start_aofd, redis62):
    peer = redis62(appendonly="yes", lua_replicate_commands="no")
    with peer.client() as client:
        sha = client.call("SCRIPT", "LOAD", "return redis.call('incrby', KEYS[1], ARGV[1])")
        client.call("EVALSHA", sha, 1, "a", 5)
        with pytest.raises(ReplyError, match="midway"):
            client.call("EVAL", "redis.call('incr', 'a') error('midway')", 0)
        client.call("EVAL", "redis.call('rpush', 'l', math.random(1e6), math.random(1e6))", 0)
    live = dump_state(peer)
    peer.stop()
    assert b"midway" in (peer.dir / "appendonly.aof").read_bytes()
    assert dump_state(start_aofd(peer.dir)) == live


def test_what_shows_a_function_waits_until_its_library_is_safe(start_aofd):
    server = start_aofd()
    with server.client() as loader, server.client() as caller, server.client() as other:
        with server.freeze("writer"):
            loader.send("FUNCTION", "LOAD", library("new", 9))
            wait_until(lambda: "cmdstat_function|load" in other.info("commandstats"))
            caller.send("FCALL", "new", 0)
            wait_until(lambda: "cmdstat_fcall" in other.info("commandstats"))
            other.call("PING")
            assert select.select([loader.socket, caller.socket], [], [], 0)[0] == []
        assert [loader.read(), caller.read()] == [b"new", 9]


def test_while_the_log_takes_no_writes_scripts_still_read(start_aofd):
    server = start_aofd(aof_writer_timeout=1)
    with server.client() as writer, server.client() as client, server.freeze("writer"):
        writer.send("SET", "stuck", 1)
        wait_until(lambda: client.info("persistence")["aof_last_write_status"] == "err")
        assert client.call("EVAL", "return redis.call('exists', 'a')", 0) == 0
        for script in ("redis.call('set', 'a', 1)", "#!lua\nreturn 1"):
            with pytest.raises(ReplyError, match=r"^MISCONF"):
                client.call("EVAL", script, 0)
