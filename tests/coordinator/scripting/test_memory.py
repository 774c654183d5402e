"""Scripts take little memory, and one that runs out of it gets an error, wherever that happens."""

import hashlib
import resource
import subprocess
import sys

import psutil
import pytest

from aofd.client import ReplyError
from coordinator.scripting.errors import LuaFailure
from protocol import compiled
from tests.fuzz.scripts import Harness

MEGABYTE = "local megabyte, hoard = ('x'):rep(2^20), {}"
ENDLESS = f"{MEGABYTE} local t = {{megabyte}} for _ = 1, 14 do t = {{t, t}} end"
HOARD = MEGABYTE + " for i = 1, 1e9 do hoard[i] = %s end"
EXHAUSTING = {
    "a table": HOARD % "i",
    "small tables": HOARD % "{}",
    "strings": HOARD % "megabyte .. i",
    "one string": "local text = 'x' while true do text = text .. text end",
    "coroutines": HOARD % "{coroutine.create(function() end), megabyte:sub(i)}",
    "replies": HOARD % "redis.call('getrange', 'long', i, -1)",
    "a long reply": HOARD % "{redis.call('lrange', 'list', 0, -1), megabyte .. i}",
    "cjson.encode": f"{ENDLESS} cjson.encode(t)",
    "cjson.decode": HOARD % """cjson.decode('["' .. i .. megabyte .. '"]')""",
    "cmsgpack.pack": f"{ENDLESS} cmsgpack.pack(t)",
    "cmsgpack.unpack": HOARD % "cmsgpack.unpack(cmsgpack.pack({i .. megabyte}))",
    "struct.pack": HOARD % "struct.pack('dc0', i, megabyte)",
    "the result": f"{ENDLESS} return t",
    "writes": HOARD % "redis.call('rpush', 'pushed', megabyte)",
    "writes once it is full": MEGABYTE
    + """ pcall(function() for i = 1, 1e9 do hoard[i] = megabyte .. i end end)
        while true do redis.call('rpush', 'pushed', megabyte) end""",
}
QUICK = ["a table", "writes"]


def lua_bytes(client):
    return int(client.info("memory")["used_memory_lua"])


@pytest.mark.parametrize(
    "names",
    [
        QUICK,
        pytest.param([name for name in EXHAUSTING if name not in QUICK], marks=pytest.mark.slow),
    ],
)
def test_under_a_cap_a_script_gets_an_error_and_its_effects_are_kept(start_aofd, names):
    server = start_aofd()
    pid = server.pid("coordinator")
    with server.client() as client:
        client.call("SET", "long", b"y" * 2**20)
        client.call("RPUSH", "list", *(b"%d" % at * 2**14 for at in range(20)))
        for name in names:
            cap = psutil.Process(pid).memory_info().vms + 48 * 2**20
            resource.prlimit(pid, resource.RLIMIT_AS, (cap, resource.RLIM_INFINITY))
            with pytest.raises(ReplyError, match="not enough memory"):
                client.call(
                    "EVAL", f"redis.call('rpush', 'ran', ARGV[1]) {EXHAUSTING[name]}", 0, name
                )
            assert (
                client.call("EVAL", "return cjson.encode{redis.call('ping').ok}", 0) == b'["PONG"]'
            )
            assert lua_bytes(client) < 2**21, name
        pushed = client.call("LLEN", "pushed")
    assert server.pid("coordinator") == pid
    server.crash()
    with server.restart().client() as client:
        assert client.call("LRANGE", "ran", 0, -1) == [name.encode() for name in names]
        assert client.call("LLEN", "pushed") == pushed


def test_each_allocation_of_a_script_may_be_the_one_that_fails():
    def answer(reply, argv):
        reply.value({argv[1]: [b"reply", 1, 0.5, {b"member"}]})

    code = """redis.setresp(3) collectgarbage('stop')
        local reply = redis.call('get', ARGV[1], 0.25).map[ARGV[1]]
        local text = cjson.encode(cmsgpack.unpack(cmsgpack.pack(reply)))
        text = struct.unpack('s', struct.pack('s', text))
        return {cjson.decode(text)[4], bit.tohex(7), {text}}"""
    harness = Harness()
    whole = harness.run(code, b"argument", answer=answer)
    for failures in range(1000):
        harness.interpreter.collect()
        growth_bytes = failures * (8 if compiled.ACTIVE else 400)
        result = harness.run(code, b"argument", answer=answer, growth_bytes=growth_bytes)
        if not isinstance(result, LuaFailure):
            break
        assert "not enough memory" in result.text
    assert failures > 10 and result == whole


@pytest.mark.skipif(not compiled.ACTIVE, reason="only compiled code allocates without protection")
def test_a_reply_may_arrive_when_the_process_has_no_byte_left():
    program = """if True:
        import ctypes, resource, psutil
        from tests.fuzz.scripts import Harness
        libc, items, harness = ctypes.CDLL(None), [b"%090d" % n for n in range(900)], Harness()
        libc.malloc.restype, unlimited = ctypes.c_void_p, resource.getrlimit(resource.RLIMIT_AS)
        def answer(reply, argv):
            resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms, -1))
            for size in (2**16, *range(1024, 0, -8)):
                while libc.malloc(size):
                    pass
            reply.bulks(items)
            resource.setrlimit(resource.RLIMIT_AS, unlimited)
        print(harness.run("return #redis.call('a')", answer=answer))
        print(harness.run("return #redis.call('a')", answer=lambda reply, _: reply.bulks(items)))"""
    output = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert "not enough memory" in output[0] and output[1] == repr(b":900\r\n")


def test_used_memory_lua_is_what_lua_holds_and_falls_again(start_aofd):
    def sha(script):
        return hashlib.sha1(script.encode()).hexdigest()

    with start_aofd().client() as client:
        assert lua_bytes(client) == 0
        kept, used, promoted = "return 'kept'", "return 'used'", "return 'promoted'"
        client.pipeline([("SCRIPT", "LOAD", kept), ("EVAL", used, 0), ("EVAL", promoted, 0)])
        client.call("SCRIPT", "LOAD", promoted)
        least = lua_bytes(client)
        assert 20_000 < least < 300_000
        client.call("EVAL", "local t = {} for i = 1, 1e5 do t[i] = 'a' .. i end", 0)
        assert lua_bytes(client) < 2 * least

        scripts = [f"return {number}, '{number:02000}'" for number in range(700)]
        for batch in (scripts[:400], scripts[400:]):
            client.pipeline([*(("EVAL", each, 0) for each in batch), ("EVALSHA", sha(used), 0)])
        cached = client.call("SCRIPT", "EXISTS", *map(sha, [kept, used, promoted, *scripts]))
        assert cached == [1] * 3 + [0] * 201 + [1] * 499
        assert int(client.info("stats")["evicted_scripts"]) == 202
        assert lua_bytes(client) > 499 * 2000
        client.call("SCRIPT", "FLUSH")
        assert lua_bytes(client) < 2 * least
