"""Fills real servers with data, and looks at what they leave behind."""

import pytest

import aofd
from aofd.client import Client, ReplyError
from tests.support import dump_state, rewrite
from tests.support.snapshots import FAR_FUTURE_MS


def slow(*values):
    """Parameters that `make test` leaves to `make test-slow`."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def run(server, commands):
    """`server` may be a port."""
    with Client(getattr(server, "address", server)) as client:
        replies = client.pipeline(commands)
    assert not [reply for reply in replies if isinstance(reply, ReplyError)]
    return replies


def fill(server, tag="a"):
    """Every core type, small and large, in three databases, by commands that Redis 6.2 has."""
    many = [f"item{number}" for number in range(600)]
    commands = []
    for db in (0, 5, 15):
        commands += [
            ("SELECT", db),
            ("MSET", f"{tag}:int", -12345, f"{tag}:empty", "", f"{tag}:long", "ab" * 500),
            ("SET", b"\r\n#F:1 \0\xff" + tag.encode(), b"*1\r\n$4\r\nEXEC\r\n"),
            ("SET", f"{tag}:soon", "v", "EX", 90_000),
            ("INCRBYFLOAT", f"{tag}:float", "10.25"),
            ("RPUSH", f"{tag}:list", 1, "two", "x" * 100),
            ("RPUSH", f"{tag}:biglist", *many),
            ("LMOVE", f"{tag}:biglist", f"{tag}:list", "LEFT", "RIGHT"),
            ("SADD", f"{tag}:ints", 1, -70_000, 2**40),
            ("SADD", f"{tag}:set", "a", "b"),
            ("SADD", f"{tag}:bigset", *many),
            ("SPOP", f"{tag}:bigset", 7),
            ("HSET", f"{tag}:hash", "f", 1, "g", ""),
            ("HSET", f"{tag}:bighash", *many, *many[1:], "y" * 100),
            ("ZADD", f"{tag}:zset", "-inf", "low", 0.1, "tenth", 3, "three"),
            ("ZADD", f"{tag}:bigzset", *(x for pair in enumerate(many) for x in pair)),
            ("PEXPIREAT", f"{tag}:hash", FAR_FUTURE_MS),
            ("MULTI",),
            ("INCR", "counter"),
            ("RENAME", f"{tag}:long", f"{tag}:renamed"),
            ("EXEC",),
        ]
    run(server, [*commands, ("MOVE", f"{tag}:set", 3)])


def real_log(start_aofd, form):
    """A small log that a server has closed. `rdbchecksum no` must not reach its snapshot."""
    server = start_aofd(aof_use_rdb_preamble=form == "rdb", rdbchecksum=False)
    run(server, [("SET", "a", 1)])
    if form != "none":
        rewrite(server)
    run(server, [("MULTI",), ("INCR", "a"), ("DEL", "a"), ("EXEC",)])
    run(server, [("SELECT", 1), ("SET", "b", 2)])
    assert server.stop() == 0
    return (server.dir / "appendonly.aof").read_bytes()


def contents(folder):
    """Every data file's bytes. aofd's private folder holds only its socket and locks."""
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".aofd" not in path.parts
    }


def refusal(start_aofd, folder, **directives):
    """The last words of a server that will not start, and has changed nothing."""
    before = contents(folder)
    with pytest.raises(aofd.ServerError, match=r"ended with status [1-9]") as refused:
        start_aofd(folder, **directives)
    assert "Traceback" not in str(refused.value)
    assert contents(folder) == before
    return str(refused.value)


def write_and_crash(server, expected):
    """Take a write, lose every process, and open whole again."""
    assert dump_state(server) == expected
    run(server, [("SET", "further", "write")])
    server.crash()
    server.restart()
    further = {b"further": ("string", b"write", None)}
    assert dump_state(server) == expected | {0: expected.get(0, {}) | further}
