"""What aofd writes opens whole in each server, also where they disagree about a listpack.

They give an item of 16,378, 2,097,146 or 268,435,450 bytes different back-lengths.
"""

import shutil

import pytest

from tests.support import dump_state, wait_until, written_log

SIZES = [2**14 - 6, 2**21 - 6]
ORDINARY = [
    *(("RPUSH", key, "a", bytes(size), "z") for key in ("list", "longer") for size in SIZES),
    ("RPUSH", "short", "a", bytes(SIZES[0]), "z"),
    ("HSET", "hash", "a", bytes(SIZES[0]), "z", 1),
    ("ZADD", "zset", 1, "a", 2, bytes(SIZES[0]), 3, "z"),
]
# Each but the first has something that plain commands cannot say.
STREAMS = ["plain", "deleted-pending", "low-last-id", "lower-last-id", "read-ahead"]
STREAM_COMMANDS = [
    *(
        ("XADD", key, f"{number}-0", *pair)
        for key in STREAMS
        for number, pair in enumerate([("a", 1), ("a", bytes(SIZES[0])), (bytes(SIZES[0]), 1)], 1)
    ),
    ("XADD", "plain", "4-0", "a", bytes(SIZES[1])),
    *(("XADD", key, "9-0", "a", 1) for key in STREAMS),
    *(("XGROUP", "CREATE", key, "g", 0) for key in STREAMS),
    *(("XREADGROUP", "GROUP", "g", "c", "COUNT", 2, "STREAMS", key, ">") for key in STREAMS),
    ("XDEL", "deleted-pending", "1-0"),
    ("XDEL", "low-last-id", "9-0"),
    ("XSETID", "low-last-id", "5-0"),
    ("XDEL", "lower-last-id", "9-0"),
    ("XSETID", "lower-last-id", "3-0"),
    ("XGROUP", "SETID", "read-ahead", "g", "2-0", "ENTRIESREAD", 50),
]


def run(client, commands):
    assert not [reply for reply in client.pipeline(commands) if isinstance(reply, Exception)]


def rewrite(client):
    client.call("BGREWRITEAOF")
    wait_until(lambda: not int(client.info()["aof_rewrite_in_progress"]), "the rewrite to end")
    assert client.info()["aof_last_bgrewrite_status"] == "ok"


def backwards(server):
    reads = {b"stream": "XREVRANGE {} + -", b"zset": "ZREVRANGE {} 0 -1", b"list": "LINDEX {} -3"}
    with server.client() as client:
        kinds = {key.decode(): client.call("TYPE", key) for key in client.call("KEYS", "*")}
        return {
            key: client.call(*reads.get(kind, "HGET {} z").format(key).split())
            for key, kind in kinds.items()
        }


@pytest.fixture
def opens_everywhere(start_aofd, redis7, redis88, valkey, tmp_path):
    def opens_everywhere(server, name):
        with server.client() as client:
            client.pipeline([("SET", "last", 1), ("DEL", "last"), ("WAITAOF", 1, 0, 0)])
        expected = dump_state(server), backwards(server)
        written_log(server)
        for index, start in enumerate([valkey, redis88, redis7, start_aofd]):
            (folder := tmp_path / str(index)).mkdir()
            shutil.copy(server.dir / name, folder)
            other = start(folder, appendonly=name.endswith(".aof"), save="")
            assert (dump_state(other), backwards(other)) == expected
            other.crash()

    return opens_everywhere


@pytest.mark.parametrize("preamble", ["yes", pytest.param("no", marks=pytest.mark.slow)])
def test_a_rewritten_log_opens_in_every_server(start_aofd, opens_everywhere, preamble):
    server = start_aofd(aof_use_rdb_preamble=preamble)
    with server.client() as client:
        run(client, ORDINARY + STREAM_COMMANDS)
        rewrite(client)
        client.call("XADD", "plain", "10-0", "after", "the rewrite")
    opens_everywhere(server, "appendonly.aof")


def test_a_log_with_a_restore_opens_in_every_server(start_aofd, opens_everywhere):
    server = start_aofd()
    with server.client() as client:
        run(client, ORDINARY + STREAM_COMMANDS)
        for key in client.call("KEYS", "*"):
            client.call("RESTORE", key, 0, client.call("DUMP", key), "REPLACE")
    opens_everywhere(server, "appendonly.aof")


@pytest.mark.slow
def test_a_dump_without_such_a_stream_opens_in_every_server(start_aofd, opens_everywhere):
    server = start_aofd()
    with server.client() as client:
        run(client, [*ORDINARY, ("XADD", "s", "*", bytes(SIZES[0] - 1), bytes(SIZES[0] + 1))])
        client.call("SAVE")
    opens_everywhere(server, "dump.rdb")
