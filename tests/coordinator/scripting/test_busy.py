"""While a script overruns, the server answers, and the script can be stopped."""

import pytest

from aofd.client import ReplyError
from tests.support import wait_until

FOREVER = "while true do end"
LIBRARY = f"#!lua name=a\nredis.register_function('spin', function() {FOREVER} end)"


def wait_until_busy(client):
    (refusal,) = wait_until(
        lambda: [reply for reply in client.pipeline([["PING"]]) if isinstance(reply, ReplyError)]
    )
    assert refusal.code == "BUSY"
    return str(refusal)


@pytest.fixture
def runner(shared_aofd, client):
    client.call("CONFIG", "SET", "lua-time-limit", 10)
    with shared_aofd.client() as connection:
        yield connection


@pytest.mark.parametrize(
    "script",
    [
        FOREVER,
        "while true do redis.call('get', 'a') end",
        f"while true do pcall(function() {FOREVER} end) end",
        f"while true do xpcall(function() {FOREVER} end, function() {FOREVER} end) end",
        f"while true do xpcall(error, function() {FOREVER} end) end",
        f"while true do coroutine.resume(coroutine.create(function() {FOREVER} end)) end",
        f"coroutine.wrap(function() while true do pcall(function() {FOREVER} end) end end)()",
        f"while true do load(function() {FOREVER} end) end",
        "local function f() while true do pcall(f) end end f()",
        "local function f() while true do coroutine.resume(coroutine.create(f)) end end f()",
        "local t = {} for _ = 1, 99 do t = {t, t} end return t",
        "local t = {} for _ = 1, 99 do t = {t, t} end while true do pcall(cjson.encode, t) end",
    ],
)
def test_script_kill_stops_a_script_whatever_it_catches(client, runner, script):
    runner.send("EVAL", script, 0)
    assert "SCRIPT KILL" in wait_until_busy(client)
    assert client.call("SCRIPT", "KILL") == b"OK"
    assert str(runner.read()).startswith("ERR Script killed by user with SCRIPT KILL...")
    assert client.call("EVAL", "return 1", 0) == 1


def test_a_busy_function_is_described_and_takes_only_function_kill(client, runner):
    client.call("FUNCTION", "LOAD", "REPLACE", LIBRARY)
    runner.send("FCALL", "spin", 0, "x")
    assert "FUNCTION KILL" in wait_until_busy(client)
    *running, duration_ms = client.call("FUNCTION", "STATS")[1]
    command = [b"FCALL", b"spin", b"0", b"x"]
    assert running == [b"name", b"spin", b"command", command, b"duration_ms"]
    assert duration_ms >= 10
    with pytest.raises(ReplyError, match=r"^BUSY"):
        client.call("SCRIPT", "KILL")
    assert client.call("FUNCTION", "KILL") == b"OK"
    assert str(runner.read()).endswith("script: spin, on @user_function:2.")


def test_a_script_that_overruns_and_ends_replies_before_its_next_request(client, runner):
    script = """redis.call('set', 'a', 1)
        local function refusals() return redis.call('info', 'errorstats'):match('BUSY:%S+') end
        local before = refusals()
        while refusals() == before do end
        return redis.call('incr', 'a')"""
    runner.send("EVAL", script, 0)
    runner.send("GET", "a")
    wait_until_busy(client)
    assert [runner.read(), runner.read()] == [2, b"2"]


@pytest.mark.parametrize("end", ["shutdown", "crash"])
def test_a_script_that_wrote_is_unkillable_and_leaves_nothing_if_the_server_ends(start_aofd, end):
    server = start_aofd(busy_reply_threshold=10)
    with server.client() as client, server.client() as runner:
        client.call("SET", "before", 1)
        runner.send("EVAL", f"redis.call('set', 'a', 1) redis.call('del', 'before') {FOREVER}", 0)
        wait_until_busy(client)
        with pytest.raises(ReplyError, match=r"^UNKILLABLE"):
            client.call("SCRIPT", "KILL")
        if end == "shutdown":
            client.send("SHUTDOWN", "NOSAVE")
            assert server.wait() == 0
    server.crash()
    with server.restart().client() as client:
        assert client.call("KEYS", "*") == [b"before"]


def test_a_script_may_run_for_longer_than_the_writer_timeout(start_aofd):
    script = """local function now() local t = redis.call('time') return t[1] + t[2] / 1e6 end
        local start = now()
        redis.call('set', 'a', 1)
        while now() < start + 1.5 do end
        return redis.call('incr', 'a')"""
    server = start_aofd(aof_writer_timeout=1, busy_reply_threshold=10)
    with server.client() as client:
        assert client.pipeline([("SET", "b", 1), ("EVAL", script, 0), ("INCR", "a")]) == [
            b"OK",
            2,
            3,
        ]
