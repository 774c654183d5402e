"""Keys that are too large for one message, on their way to a file and back."""

import random

import pytest

from aofd.client import ReplyError
from aofd.managed_server import ServerError
from protocol.records import NO_DEADLINE, SET, Section, Snapshot
from tests.support import dump_state, wait_until
from tests.support.snapshots import FAR_FUTURE_MS, rdb_bytes, sealed

NOISE = random.Random(2).randbytes(1_300_000)
ITEMS = [NOISE[start : start + 1000] for start in range(600)]
COMMANDS = [
    ("SET", "string", NOISE, "PXAT", FAR_FUTURE_MS),
    ("SETRANGE", "zeros", 3_000_000, "end"),
    ("RPUSH", "list", *ITEMS, NOISE, 7),
    ("PEXPIREAT", "list", FAR_FUTURE_MS),
    ("SADD", "set", *ITEMS, NOISE),
    ("HSET", "hash", *ITEMS, *ITEMS[1:], b"last", NOISE, NOISE[::-1]),
    (
        "ZADD",
        "zset",
        *(word for n, item in enumerate([*ITEMS, NOISE]) for word in (n % 7 / 2, item)),
    ),
    *(("XADD", "stream", f"{n}-1", "f", item) for n, item in enumerate(ITEMS)),
    ("XGROUP", "CREATE", "stream", "g", 0),
    ("XREADGROUP", "GROUP", "g", "c", "COUNT", 300, "STREAMS", "stream", ">"),
    ("XTRIM", "stream", "MAXLEN", 500),
]


@pytest.mark.slow
def test_large_keys_come_back_from_both_rewrites_a_dump_and_a_payload(start_aofd):
    server = start_aofd(enable_debug_command="yes")
    with server.client() as client:
        assert not [reply for reply in client.pipeline(COMMANDS) if isinstance(reply, Exception)]
    expected = dump_state(server)
    for preamble in ("yes", "no"):
        with server.client() as client:
            client.call("CONFIG", "SET", "aof-use-rdb-preamble", preamble)
            client.call("BGREWRITEAOF")
            wait_until(lambda: not int(client.info()["aof_rewrite_in_progress"]), "the rewrite")
            assert client.info()["aof_last_bgrewrite_status"] == "ok"
        server.crash()
        assert dump_state(server.restart()) == expected
    with server.client() as client:
        client.call("DEBUG", "RELOAD")
        for key, (_, _, deadline_ms) in expected[0].items():
            payload = client.call("DUMP", key)
            client.call("RESTORE", key, deadline_ms or 0, payload, "REPLACE", "ABSTTL")
    assert dump_state(server) == expected


def test_a_large_key_that_has_expired_is_left_out_of_a_dump_whole(start_aofd, tmp_path):
    records = [(SET, b"gone", [NOISE, *ITEMS], 5), (SET, b"kept", [NOISE[1:]], NO_DEADLINE)]
    (tmp_path / "dump.rdb").write_bytes(rdb_bytes(Snapshot([], [Section(0, 2, 1, [records])])))
    assert dump_state(start_aofd(tmp_path)) == {0: {b"kept": ("set", [NOISE[1:]], None)}}


@pytest.mark.parametrize(
    ("encoding", "rest"), [(2, b""), (4, b"\x01v"), (5, bytes(8))], ids=["set", "hash", "zset"]
)
def test_a_payload_with_a_member_in_two_pieces_is_refused(client, encoding, rest):
    members = [*ITEMS[:40], ITEMS[0]]
    body = bytes([encoding, len(members)]) + b"".join(b"\x43\xe8" + m + rest for m in members)
    with pytest.raises(ReplyError, match="Bad data format"):
        client.call("RESTORE", "key", 0, sealed(body))
    assert client.call("RESTORE", "key", 0, sealed(body.replace(ITEMS[0], ITEMS[50], 1))) == b"OK"


def test_a_file_with_a_member_in_two_batches_is_refused(start_aofd, tmp_path):
    records = [(SET, b"twice", [*ITEMS, ITEMS[0]], NO_DEADLINE)]
    (tmp_path / "dump.rdb").write_bytes(rdb_bytes(Snapshot([], [Section(0, 1, 0, [records])])))
    with pytest.raises(ServerError, match=r'key "twice": .* twice'):
        start_aofd(tmp_path)
