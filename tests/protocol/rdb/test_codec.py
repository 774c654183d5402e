"""The codec by itself: round trips, streaming, and what it refuses."""

import io
import math
import struct
import tracemalloc

import pytest

from protocol.rdb import (
    Aux,
    Batch,
    PayloadChecksumError,
    PayloadDataError,
    RdbError,
    RdbReader,
    load_libraries,
)
from protocol.records import (
    NO_DEADLINE,
    STREAM,
    STRING,
    Section,
    Snapshot,
)
from tests.support.snapshots import (
    A_STREAM,
    CONSUMER,
    ENTRIES,
    GROUP,
    RECORDS,
    SNAPSHOT,
    dump_plain,
    load_plain,
    rdb_bytes,
    read_snapshot,
    sealed,
)
from tests.support.values import listpack_of, stream_id

# As an integer, and as a string.
ONE_TWICE = bytes.fromhex("0c000000 0200 0101 813102 ff")
IDLE_CONSUMER = CONSUMER._replace(pending=[])


def unchecked_file(body, signature=b"REDIS0010"):
    return signature + body + b"\xff" + bytes(8)


def string(data):
    return b"\x80" + len(data).to_bytes(4) + data


def node_body(items):
    return b"\x13\x01" + string(stream_id(5, 5).to_bytes(16)) + string(listpack_of(items))


def stream_body(**changes):
    return dump_plain(STREAM, A_STREAM._replace(**changes))[:-10]


def test_a_snapshot_comes_back_from_reads_of_one_byte_and_says_where_it_ends():
    data = rdb_bytes(SNAPSHOT, time_ms=5000)
    file = io.BytesIO(data + b"#AOFD: and so on")
    reader = RdbReader(lambda _: file.read(1), len(file.getvalue()))
    items = list(reader)
    assert items[-1] == list(RdbReader(io.BytesIO(data).read, len(data)))[-1]
    assert read_snapshot(data) == SNAPSHOT
    assert Aux(b"ctime", b"5") in items
    assert (reader.offset, reader.version, reader.unchecked) == (len(data), 10, False)


def test_batches_are_bounded_in_records_and_in_bytes():
    small = [(STRING, b"%d" % n, b"", NO_DEADLINE) for n in range(2500)]
    large = [(STRING, b"%d" % n, bytes(200_000), NO_DEADLINE) for n in range(4)]
    snapshot = Snapshot([], [Section(0, 0, 0, [small]), Section(1, 0, 0, [large])])
    sections = read_snapshot(rdb_bytes(snapshot, compress=False)).sections
    assert [section.key_count for section in sections] == [1000, 1000, 500, 2, 2]
    assert [record for section in sections for record in section.batches[0]] == small + large


def test_compression_shrinks_long_strings():
    assert len(rdb_bytes(SNAPSHOT)) < len(rdb_bytes(SNAPSHOT, compress=False)) - 150


def test_a_zero_checksum_is_reported_and_not_checked():
    data = rdb_bytes(SNAPSHOT, checksum=False)
    reader = RdbReader(io.BytesIO(data).read, len(data))
    assert list(reader)[-1].key_count == len(RECORDS)
    assert reader.unchecked


def test_a_wrong_checksum_is_refused_unless_checking_is_off():
    data = rdb_bytes(SNAPSHOT)[:-8] + b"12345678"
    with pytest.raises(RdbError, match="checksum mismatch"):
        read_snapshot(data)
    assert read_snapshot(data, check_crc=False) == SNAPSHOT


def test_a_file_cut_at_any_byte_is_refused():
    data = rdb_bytes(SNAPSHOT)
    for size in range(len(data)):
        with pytest.raises(RdbError, match="cut short"):
            read_snapshot(data[:size])


def test_a_file_that_is_shorter_than_its_stated_size_is_refused():
    data = rdb_bytes(SNAPSHOT)
    with pytest.raises(RdbError, match="cut short"):
        list(RdbReader(io.BytesIO(data[:-1]).read, len(data)))


def test_every_flipped_bit_is_refused():
    data = rdb_bytes(SNAPSHOT)
    for bit in range(len(data) * 8):
        with pytest.raises(RdbError):
            read_snapshot((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (unchecked_file(b"", b"REDIS0015"), "version 15 is not supported"),
        (unchecked_file(b"", b"REDIS0000"), "version 0 is not supported"),
        (unchecked_file(b"", b"VALKEY081"), "version 81 is not supported"),
        (unchecked_file(b"", b"REDIS+010"), "not an RDB file"),
        (unchecked_file(b"\xfc" + bytes(8)), "a deadline belongs to no key"),
        (unchecked_file(b"\xf6"), "release candidate"),
        (unchecked_file(b"\xf3", b"VALKEY080"), "slot import"),
        (unchecked_file(b"\xf3", b"REDIS0013"), "a module's metadata"),
        (unchecked_file(b"\x19\x01k", b"VALKEY080"), "unknown value type 25"),
        (unchecked_file(b"\x16\x01k\x01\x01f\x01v" + b"\x7f" * 8, b"VALKEY080"), "year 4199"),
        (unchecked_file(b"\x16\x01k\x01\x01f\x01v" + b"\x80" * 8, b"VALKEY080"), "not a time"),
        (unchecked_file(b"\x1c\x02k\n", b"REDIS0014"), r'key "k\\n": an array'),
    ],
)
def test_what_cannot_be_loaded_is_named(data, cause):
    with pytest.raises(RdbError, match=cause):
        read_snapshot(data)


def test_an_error_gives_the_offset_of_its_key():
    with pytest.raises(RdbError, match='key "b": unknown value type 8') as caught:
        read_snapshot(unchecked_file(b"\x00\x01a\x00" + b"\x08\x01b"))
    assert caught.value.offset == 13


def test_hints_are_passed_over_and_empty_collections_are_counted():
    hints = b"\xf4\x01\x02\x03" + b"\xfb\x81" + b"\xff" * 8 + b"\x00"
    key = b"\xfd\x02\x00\x00\x00" + b"\xf8\x05\xf9\x07" + b"\x00\x01k\xc1\x00\x80"
    data = unchecked_file(hints + key + b"\x02\x01e\x00", b"REDIS0012")
    reader = RdbReader(io.BytesIO(data).read, len(data))
    assert list(reader) == [Batch(0, [(STRING, b"k", b"-32768", 2000)])]
    assert reader.empty_keys == 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\x00\x01ab", "bytes follow"),
        (b"\x01\x00", "empty"),
        (b"\x02\x02\x011\xc0\x01", "member twice"),
        (b"\x04\x02\x01f\x01a\x01f\x01b", "field twice"),
        (b"\x05\x02" + (b"\x01m" + bytes(8)) * 2, "member twice"),
        (b"\x05\x01\x01m" + struct.pack("<d", math.nan), "not a number"),
        (b"\x03\x01\x01m\xfd", "not a number"),
        (b"\x03\x01\x01m\x031_0", "not a number"),
        (b"\x10" + string(listpack_of([b"f"])), "field without a value"),
        (b"\x11" + string(listpack_of([b"m"])), "member without a score"),
        (b"\x14" + string(ONE_TWICE), "member twice"),
        (b"\x14" + string(listpack_of([1]).replace(b"\1\1", b"\1\2")), "disagree"),
        (b"\x14" + string(listpack_of([1]).replace(b"\1\1", b"\x85\1")), "runs past"),
        (b"\x10" + string(listpack_of([b"f", 1, b"g", 2, b"f", 3])), "field twice"),
        (b"\x11" + string(listpack_of([b"m", 1, b"n", 2, b"m", 3])), "member twice"),
        (b"\x11" + string(listpack_of([b"m", 2, b"n", 1])), "out of order"),
        (b"\x11" + string(listpack_of([b"n", 1, b"m", 1])), "out of order"),
        (b"\x11" + string(listpack_of([b"m", b"2.5", b"n", b"1.5"])), "out of order"),
        (b"\x11" + string(listpack_of([b"m", b"nan"])), "not a number"),
        (b"\x12\x01\x03\x00", "list node"),
        (node_body([1, 0, 1, b"f", 0, 2, 0, 0, b"v"]), "runs past"),
        (node_body([1, 0, 1, b"f", 0, 2, 0, 0, b"v", 3]), "count of items"),
        (node_body([1, 0, 1, b"f", 0, 0, 0, 0, 2**62, b"v", 4]), "runs past"),
        (node_body([1, 0, 1, b"f", 0, 2, b"x", 0, b"v", 4]), "text where a number"),
        (node_body([2, 0, 1, b"f", 0, 2, 0, 0, b"v", 4]), "count of entries"),
        (node_body([1, 0, 1, b"f", 1, 2, 0, 0, b"v", 4]), "header has no end"),
        (node_body([1, 0, -1, 0]), "runs past"),
        (node_body([1, 0, 1, b"f", 0, 2, 0, -1, b"v", 4]), "out of order"),
        (b"\x0b" + string(struct.pack("<IIhh", 2, 2, 7, 7)), "repeated"),
        (b"\x0b" + string(struct.pack("<IIh", 2, 2**32 - 1, 7)), "header"),
        (b"\x0a" + string(struct.pack("<IIH", 13, 10, 2) + b"\x00\xf1\xff"), "header"),
        (b"\x09" + string(b"\x01\x01f\x09\x00v\xff"), "runs past"),
        (b"\x00\xc3\x02\x05\x00a", "damaged"),
        (b"\x00\xc3\x00\x01", "cannot hold"),
        (stream_body(entries=ENTRIES[::-1]), "out of order"),
        (stream_body(last_id=stream_id(1, 9)), "out of order"),
        (stream_body(entries_added=1), "added entries"),
        (stream_body(groups=[GROUP, GROUP]), "group twice"),
        (stream_body(groups=[GROUP._replace(consumers=[CONSUMER] * 2)]), "pending entry twice"),
        (stream_body(groups=[GROUP._replace(consumers=[IDLE_CONSUMER] * 2)]), "consumer twice"),
        (stream_body()[:-1] + b"\x09", "that its group does not"),
        (stream_body()[:-17] + b"\x00", "no consumer"),
    ],
)
def test_nonsense_inside_a_value_is_refused(body, cause):
    with pytest.raises(PayloadDataError, match=cause):
        load_plain(sealed(body))


@pytest.mark.parametrize("start", [b"\0", b"\1", b"\2", b"\4", b"\5", b"\x13", b"\0\xc3\x02"])
@pytest.mark.parametrize("length", [b"\x80\x40\0\0\0", b"\x81" + b"\xff" * 8])
def test_a_length_allocates_no_more_than_the_input_can_fill(start, length):
    payload = sealed(start + length + b"\0a")
    tracemalloc.start()
    try:
        with pytest.raises(PayloadDataError, match=r"cut short|cannot hold"):
            load_plain(payload)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("payload", [b"", sealed(b"\0\0", 15), sealed(b"\0\0")[:-8] + bytes(8)])
def test_a_payload_needs_a_known_version_and_its_checksum(payload):
    with pytest.raises(PayloadChecksumError):
        load_plain(payload)


def test_a_value_is_not_a_library():
    with pytest.raises(PayloadDataError):
        load_libraries(dump_plain(STRING, b"code"))
