"""The data that a release is asked to store, and the ways in which it stores it."""

import random

from tests.support import dump_state, rewrite

_YEAR_2200_MS = 7_258_118_400_000
_LIBRARY = """#!lua name=counters
redis.register_function('bump', function(keys) return redis.call('INCR', keys[1]) end)
"""


def _switch_the_log_off(server):
    with server.client() as client:
        client.call("CONFIG", "SET", "appendonly", "no")


# For each form: the server's directives, and what happens between the two halves of the writes.
FORMS = {
    "plain-log": ({}, None),
    "rewritten-as-rdb": ({}, rewrite),
    "rewritten-as-commands": ({"aof_use_rdb_preamble": "no"}, rewrite),
    "dump": ({"appendonly": "no"}, None),
    "log-switched-off": ({}, _switch_the_log_off),
}


def directives_to_open(folder_name):
    """A clean stop forgets `CONFIG SET appendonly no`, and a crash does not."""
    return {"appendonly": "no"} if folder_name.startswith("dump") else {}


def store(checkout, folder, form, *, kill):
    """Have a checkout's server fill a folder. Returns what the server held at its end."""
    directives, midway = FORMS[form]
    with checkout.server(folder, **directives) as server, server.client() as client:
        for command in _first_half():
            client.call(*command)
        if midway:
            midway(server)
        for command in _second_half():
            client.call(*command)
        if kill and client.config("appendonly") == "no":
            client.call("SAVE")
        state = held_by(server)
        if kill:
            server.crash()
        else:
            assert server.stop() == 0
    return state


def held_by(server):
    """All of a server's data, in a form that JSON keeps."""
    return _plain(dump_state(server))


def _plain(value):
    if isinstance(value, dict):
        return {str(_plain(name)): _plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, bytes):
        return value.decode("latin-1")
    return repr(value) if isinstance(value, float) else value


def _first_half():
    noise = random.Random(1).randbytes
    numbers = (0, -1, 127, 128, -4097, 2**15, 2**23, -(2**31) - 1, 2**63 - 1, -(2**63))
    yield "FUNCTION", "LOAD", _LIBRARY
    yield "MSET", "string", "text", "string:empty", "", b"\0\xff\r\n", noise(40), "", "empty key"
    yield "MSET", "string:compressible", "abc" * 400, "string:not-a-number", "007"
    yield from (("SET", f"string:{number}", number) for number in numbers)
    yield "SETBIT", "bitmap", 1000, 1
    yield "PFADD", "hyperloglog:sparse", *"abcdef"
    yield "PFADD", "hyperloglog:dense", *range(2500)
    yield "GEOADD", "geo", 13.361389, 38.115556, "palermo", 15.087269, 37.502669, "catania"
    yield "RPUSH", "list:small", "a", "", *numbers
    yield "RPUSH", "list:long", *(f"element-{n:04}" for n in range(700))
    yield "RPUSH", "list:wide", "a", "wide " * 2000, "z"
    yield "SADD", "set:integers", *numbers
    yield "SADD", "set:many-integers", *range(513)
    yield "SADD", "set:small", "a", "", 1, noise(5)
    yield "SADD", "set:long", *(f"m{n}" for n in range(400))
    yield "HSET", "hash:small", "field", "value", "", "", 1, -2
    yield "HSET", "hash:wide", "short", "x", "wide", noise(65)
    yield "HSET", "hash:long", *(word for n in range(513) for word in (f"f{n}", n))
    yield "ZADD", "zset:small", "-inf", "a", 0.1, "b", 3, "c", 3, 17, 1e300, "", "inf", "z"
    yield "ZADD", "zset:wide", 1, "short", 2, noise(65)
    yield "ZADD", "zset:long", *(word for n in range(400) for word in (n % 50 / 3, f"m{n}"))
    for n in range(1, 251):
        yield "XADD", "stream:long", f"{n}-{n % 3}", "job", n, *(("odd", "field") * (n % 7 == 0))
    yield "XDEL", "stream:long", "100-1", "250-1"
    yield "XGROUP", "CREATE", "stream:long", "workers", 0
    yield "XGROUP", "CREATE", "stream:long", "late", "$"
    yield "XGROUP", "CREATECONSUMER", "stream:long", "workers", "idle"
    yield "XREADGROUP", "GROUP", "workers", "ann", "COUNT", 5, "STREAMS", "stream:long", ">"
    yield "XACK", "stream:long", "workers", "2-2"
    yield "XCLAIM", "stream:long", "workers", "bob", 0, "3-0"
    yield "XADD", "stream:emptied", "MAXLEN", 0, "5-5", "field", "value"
    yield "XGROUP", "CREATE", "stream:never-filled", "workers", "$", "MKSTREAM"
    for n, key in enumerate(("string", "list:small", "set:long", "hash:small", "stream:long")):
        yield "PEXPIREAT", key, _YEAR_2200_MS + n
    yield "SELECT", 15
    yield "SET", "string", "in the last database", "PXAT", _YEAR_2200_MS
    yield "SELECT", 3
    yield "RPUSH", "queue", "one", "two", "three"


def _second_half():
    yield "LMOVE", "queue", "active", "LEFT", "RIGHT"
    yield "SET", "deleted", 1
    yield "DEL", "deleted"
    yield "SWAPDB", 3, 4
    yield "SELECT", 0
    yield "FCALL", "bump", 1, "counter"
    yield "INCRBYFLOAT", "float", "0.1"
    yield "APPEND", "string", " and more"
    yield (
        "EVAL",
        "redis.call('HSET', KEYS[1], 'by', 'script') redis.call('ZPOPMIN', KEYS[2])",
        2,
        "hash:long",
        "zset:long",
    )
    yield ("MULTI",)
    yield "LPOP", "list:long", 3
    yield "SREM", "set:long", "m7"
    yield "PEXPIREAT", "zset:small", _YEAR_2200_MS
    yield ("EXEC",)
    yield "XREADGROUP", "GROUP", "workers", "bob", "COUNT", 2, "STREAMS", "stream:long", ">"
    yield "XADD", "stream:long", "300-0", "job", "last"
