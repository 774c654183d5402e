"""A large key passes through the codec in parts of bounded size."""

import io
import random

import lzf
import pytest

from protocol.rdb import Batch, PayloadDataError, RdbReader, load_value, write_rdb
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
from tests.support.snapshots import load_plain, rdb_bytes, read_snapshot, sealed
from tests.support.values import StreamState, listpack_of, packed_snapshot

BOUND_BYTES = 700_000
NOISE = random.Random(1).randbytes(3_000_000)
TEXT = b"".join(b"line %d of a text\n" % (number * number % 1009) for number in range(130_000))
ITEMS = [b"%05d" % number + bytes(7000) for number in range(300)]
VALUES = {
    LIST: ITEMS,
    HASH: {item[:5]: item for item in ITEMS},
    STREAM: StreamState([(n, [b"f", bytes(1000)]) for n in range(1, 2001)], 2000, 0, 2000, []),
}


def snapshot_with(kind, value):
    return Snapshot([], [Section(0, 1, 0, [[(kind, b"key", value, NO_DEADLINE)]])])


def size_of(value):
    return (
        len(value)
        if isinstance(value, bytes)
        else sum(size_of(x) for x in value if type(x) is not int)
    )


@pytest.mark.parametrize("kind", [HASH, STREAM])
def test_a_large_key_is_read_in_batches_that_are_bounded_after_decompression(kind):
    data = rdb_bytes(snapshot_with(kind, VALUES[kind]))
    assert len(data) < 100_000
    batches = [each for each in RdbReader(io.BytesIO(data).read, len(data)) if type(each) is Batch]
    assert [batch.continues for batch in batches] == [True] * (len(batches) - 1) + [False]
    assert sum(batch.key_count for batch in batches) == 1
    assert max(size_of(batch.records[0][2]) for batch in batches) < BOUND_BYTES
    assert read_snapshot(data) == snapshot_with(kind, VALUES[kind])


@pytest.mark.parametrize(
    ("kind", "value"),
    [(STRING, NOISE), (STRING, bytearray(TEXT)), (LIST, [b"a", NOISE]), *VALUES.items()],
    ids=range(6),
)
@pytest.mark.parametrize("compress", [False, True])
def test_a_large_key_is_written_in_bounded_chunks_at_short_intervals(kind, value, compress):
    chunks, snapshot = [], snapshot_with(kind, value)
    options = {"time_ms": 0, "aof_base": True, "compress": compress, "checksum": True}
    write_rdb(packed_snapshot(snapshot), chunks.append, **options)
    assert len(chunks) > 4
    assert max(map(len, chunks)) < BOUND_BYTES or kind == LIST
    assert read_snapshot(b"".join(chunks)) == snapshot


def compressed_whole(data):
    """As Redis does it, with references across any cut."""
    packed = lzf.compress(data)
    return b"\xc3\x80%b\x80%b%b" % (len(packed).to_bytes(4), len(data).to_bytes(4), packed)


@pytest.mark.parametrize("data", [TEXT, bytes(3_000_000), NOISE[:5000] * 300], ids=range(3))
def test_a_huge_compressed_string_comes_in_bounded_slices(data):
    file = b"REDIS0010\x04\x01k\x01\x01f" + compressed_whole(data) + b"\xff" + bytes(8)
    slices = []
    reader = RdbReader(io.BytesIO(file).read, len(file), on_slice=lambda *part: slices.append(part))
    assert list(reader) == [Batch(0, [(HASH, b"k", [(b"f", None)], NO_DEADLINE)])]
    assert b"".join(part for _, _, part in slices) == data
    assert all(position == 1 and len(part) < BOUND_BYTES for position, _, part in slices)
    assert all(data[offset:].startswith(part) for _, offset, part in slices)


@pytest.mark.parametrize("change", [-1, 1])
def test_a_huge_compressed_string_of_another_size_than_stated_is_refused(change):
    body = bytearray(compressed_whole(TEXT))
    body[7:11] = (len(TEXT) + change).to_bytes(4)
    with pytest.raises(PayloadDataError, match="compressed string is damaged"):
        load_plain(sealed(b"\0" + bytes(body)))


def test_a_sorted_set_in_any_order_becomes_ascending_pieces():
    body = b"\x03\x03" + b"\x01b\x012" + b"\x01c\x030.5" + b"\x01a\x012"
    kind, scores = load_plain(sealed(body))
    assert (kind, list(scores.items())) == (SORTED_SET, [(b"c", 0.5), (b"a", 2), (b"b", 2)])


@pytest.mark.parametrize(
    ("encoded", "item"),
    [
        ("f1070003", 7),
        ("c00702", 7),
        ("822d3203", -2),
        ("e0016103", b"a"),
        ("f0010000006106", b"a"),
    ],
)
def test_an_item_in_a_longer_encoding_than_needed_gets_its_shortest(encoded, item):
    body = bytes.fromhex(encoded)
    listpack = (len(body) + 7).to_bytes(4, "little") + b"\x01\x00" + body + b"\xff"
    payload = sealed(b"\x14" + bytes([len(listpack)]) + listpack)
    assert load_value(payload, lambda _, pieces: list(pieces)) == (SET, [listpack_of([item])])
