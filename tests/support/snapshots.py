"""Snapshots to test with: samples of old formats, and data that uses every current encoding."""

import io
import math
import os
import random
from pathlib import Path

from aofd.tools.spooling import with_whole_keys
from protocol import rdb
from protocol.pieces import Pieces
from protocol.rdb import Batch, Library, RdbReader, write_rdb
from protocol.rdb.format import crc64
from protocol.records import (
    HASH,
    LIST,
    NO_DEADLINE,
    SET,
    SORTED_SET,
    STREAM,
    STRING,
    Section,
    Snapshot,
)
from tests.support.environment import ROOT
from tests.support.values import (
    ConsumerState,
    GroupState,
    PendingEntry,
    StreamState,
    packed,
    packed_snapshot,
    plain,
    stream_id,
)

SAMPLES = Path(os.environ.get("AOFD_RDB_SAMPLES", ROOT.parent / "shared" / "rdb-samples"))
MODULE_SAMPLES = {"redis_40_with_module": "ReJSON-RL", "redis_60_with_module_aux": "test__rdb"}
FAR_FUTURE_MS = 4_000_000_000_000
LIBRARY = b"#!lua name=greetings\nredis.register_function('hello', function() return 'hi' end)"

# Both sides of every width that a packing has for a number or a string.
_NUMBERS = [
    number
    for bits in (0, 3, 4, 7, 8, 12, 15, 16, 23, 31, 32, 63)
    for number in (2**bits - 1, 2**bits, -(2**bits), -(2**bits) - 1)
]
_SIZES = [0, 1, 63, 64, 125, 126, 253, 254, 4095, 4096, 16377, 16379, 16384, 70_000]

CONSUMER = ConsumerState(b"c", 9, [PendingEntry(stream_id(1, 1), 8, 2)])
GROUP = GroupState(b"g", stream_id(1, 1), -1, [CONSUMER])
ENTRIES = [(stream_id(1, 1), [b"f", b"v"]), (stream_id(2, 0), [b"g", b"w"])]
A_STREAM = StreamState(ENTRIES, stream_id(3, 0), stream_id(1, 5), 4, [GROUP])
RECORDS = [
    (STRING, b"string", b"x" * 200, 0),
    (LIST, b"list", [b"a", b"a"], NO_DEADLINE),
    (SET, b"set", [b"a", b"b"], 2**63 - 1),
    (SORTED_SET, b"zset", {b"a": -math.inf, b"b": 0.1}, NO_DEADLINE),
    (HASH, b"hash", {b"f": b""}, NO_DEADLINE),
    (STREAM, b"stream", A_STREAM, NO_DEADLINE),
]
SNAPSHOT = Snapshot([b"code"], [Section(3, len(RECORDS), 0, [RECORDS])])


def sealed(body, version=10):
    data = body + version.to_bytes(2, "little")
    return data + crc64(data).to_bytes(8, "little")


def dump_plain(kind, value):
    return rdb.dump_value(kind, packed(kind, value))


def load_plain(payload):
    kind, value = rdb.load_value(payload, lambda kind, pieces: Pieces(kind, list(pieces)))
    return kind, plain(kind, value)


def read_snapshot(data, **options):
    """With plain values."""
    libraries, sections = [], []
    for item in with_whole_keys(RdbReader(io.BytesIO(data).read, len(data), **options)):
        if isinstance(item, Batch):
            records = [(kind, key, plain(kind, v), ms) for kind, key, v, ms in item.records]
            sections.append(Section(item.db, len(records), 0, [records]))
        elif isinstance(item, Library):
            libraries.append(item.code)
    return Snapshot(libraries, sections)


def rdb_bytes(snapshot, **options):
    """Of a snapshot with plain values."""
    defaults = {"time_ms": 0, "aof_base": False, "compress": True, "checksum": True}
    chunks = []
    write_rdb(packed_snapshot(snapshot), chunks.append, **defaults | options)
    return b"".join(chunks)


def fill(client):
    """Store every type, small and large, with commands that Redis 6.2 and later take."""
    noise = random.Random(1)
    words = [b"%d" % number for number in _NUMBERS] + [noise.randbytes(size) for size in _SIZES]
    words += [b"007", b"-0", b"1.5", b"ab" * 5000]
    short = [word for word in words if len(word) < 64]
    scores = ["-inf", "inf", 0, 0.1, 1e300, 5e-324, 2**53, -17]
    commands = [("SET", b"string:" + word[:20], word) for word in words]
    for name, items in {"small": short, "large": words, "long": range(1500)}.items():
        commands += [
            ("RPUSH", f"list:{name}", *items),
            ("SADD", f"set:{name}", *items),
            *(("HSET", f"hash:{name}", item, item) for item in items),
            *(("ZADD", f"zset:{name}", noise.choice(scores), item) for item in items),
        ]
    commands += [("SADD", f"intset:{bits}", -(2**bits), 0, 2**bits - 1) for bits in (15, 31, 63)]
    commands += [("PFADD", "hll:sparse", "a", "b"), ("PFADD", "hll:dense", *range(5000))]
    commands += _stream_commands(words)
    commands += [("PEXPIREAT", key, FAR_FUTURE_MS) for key in ("list:small", "stream:plain")]
    commands += [("SELECT", 15), ("SET", "", "", "PXAT", FAR_FUTURE_MS), ("SELECT", 0)]
    errors = [reply for reply in client.pipeline(commands) if isinstance(reply, Exception)]
    assert not errors
    if not client.info("server")["redis_version"].startswith("6."):
        client.call("FUNCTION", "LOAD", LIBRARY)


def _stream_commands(words):
    commands = []
    for key in ("stream:plain", "stream:holes"):
        commands += [
            ("XADD", key, f"{n}-{300 - n}", "a", n, f"b{n % 7 // 6}", "") for n in range(250)
        ]
        commands += [("XADD", key, f"300-{n}", word, word) for n, word in enumerate(words)]
        commands += [
            ("XDEL", key, "200-100"),
            ("XGROUP", "CREATE", key, "busy", 0),
            ("XGROUP", "CREATE", key, "new", 0),
            ("XGROUP", "CREATE", key, "done", "$"),
            ("XGROUP", "CREATECONSUMER", key, "busy", "idle"),
            ("XREADGROUP", "GROUP", "busy", "one", "COUNT", 3, "STREAMS", key, ">"),
            ("XREADGROUP", "GROUP", "busy", "two", "COUNT", 3, "STREAMS", key, ">"),
            ("XCLAIM", key, "busy", "two", 0, "1-299", "RETRYCOUNT", 70_000),
        ]
    return [
        *commands,
        ("XDEL", "stream:holes", "0-300", "4-296"),  # both are pending
        ("XADD", "stream:wide", "0-1", "a", 1),
        ("XADD", "stream:wide", f"{2**63}-{2**64 - 1}", "a", 1),
        ("XADD", "stream:wide", f"{2**64 - 1}-0", "a", 1),
        ("XADD", "stream:emptied", "MAXLEN", 0, "5-5", "a", 1),
        ("XGROUP", "CREATE", "stream:unused", "group", "$", "MKSTREAM"),
    ]
