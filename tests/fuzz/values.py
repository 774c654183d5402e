"""The decoders of values, and the code that reads their results without further checks."""

from functools import partial

from coordinator.datatypes.values import from_pieces
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack
from protocol.pieces import Pieces, open_listpack
from protocol.rdb import PayloadDataError, dump_value, load_value
from protocol.rdb.compression import Decompressor, compress, decompress
from protocol.rdb.errors import DecodeError
from protocol.rebuild import record_commands
from protocol.records import HASH, NO_DEADLINE, SET, STREAM, STRING
from protocol.settings import Settings
from protocol.streams.ids import MAX_ID
from tests.support.snapshots import RECORDS, dump_plain, load_plain, sealed
from tests.support.values import listpack_of, plain, stream_id

_TINY = ["hash_max_listpack_entries", "set_max_listpack_entries", "zset_max_listpack_entries"]
_TINY += ["set_max_intset_entries", "list_max_listpack_size", "stream_node_max_entries"]


def _limits(**changes):
    limits = EncodingLimits()
    limits.update(Settings())
    for name, value in changes.items():
        setattr(limits, name, value)
    return limits


_LIMITS = [_limits(), _limits(**dict.fromkeys(_TINY, 1))]


def _has_a_field_in_two_pieces(payload, fields):
    """Fields with deadlines travel alone, so only storing them shows that. It must refuse them."""
    _, count = load_value(payload, lambda kind, pieces: len(Pieces(kind, list(pieces))))
    try:
        load_value(payload, partial(from_pieces, limits=_LIMITS[0]))
    except ValueError:
        assert count > len(fields)
        return True
    assert count == len(fields)
    return False


def payload(data):
    """What RESTORE accepts means the same in memory, in either form, and when it is dumped."""
    try:
        kind, expected = load_plain(sealed(data))
    except PayloadDataError:
        return
    if kind == HASH and _has_a_field_in_two_pieces(sealed(data), expected):
        return
    for limits in _LIMITS:
        _, value = load_value(sealed(data), partial(from_pieces, limits=limits))
        for found in (plain(kind, value), load_plain(dump_value(kind, value))[1]):
            assert sorted(found) == sorted(expected) if kind == SET else found == expected
        assert list(record_commands((kind, b"key", value, NO_DEADLINE)))
        if kind == STREAM:
            _change_stream(value, expected.entries, limits)
        elif kind != STRING:
            assert len(value) == len(expected)


def _change_stream(stream, entries, limits):
    cursor = stream.cursor()
    for entry_id, pairs in reversed(entries):
        assert cursor.seek_back(entry_id) and (cursor.id, cursor.pairs()) == (entry_id, pairs)
    if stream.last_id < MAX_ID:
        entries = [*entries, (stream.last_id + 1, [b"f", b"v"])]
        stream.add(stream.last_id + 1, (b"f", b"v"), limits)
    if len(entries) > 1:
        assert stream.delete(entries.pop(1)[0])
    stream.trim(2, 0, False, 0)
    assert load_plain(dump_value(STREAM, stream))[1].entries == entries[-2:]


def listpack(data):
    """No mutation keeps a listpack's size right, so here the items get a true header."""
    block = _with_header(data)
    checked = Listpack()
    try:
        checked.load(block)
    except ValueError:
        return
    at, backwards = checked.end(), []
    while at > checked.first():
        at = checked.previous(at)
        backwards.append(checked.item(at))
    assert backwards[::-1] == checked.items() == open_listpack(listpack_of(checked.items())).items()
    for start in (b"\x10", b"\x11", b"\x14", b"\x12\x01\x02"):
        payload(start + _string(block))


def stream_node(data):
    """The stream's stated length may be wrong, so the rest of it fits any node."""
    node = _string(stream_id(5, 5).to_bytes(16)) + _string(_with_header(data))
    payload(b"\x0f\x01" + node + b"\x00" + (b"\x81" + b"\xff" * 7 + b"\xfe") * 2 + b"\x00")


def lzf(data):
    """In slices, wherever they are cut, it gives what it gives at once."""
    size, cut, packed = int.from_bytes(data[:2]) + 1, sum(data[2:3]), data[3:]
    results, decompressor = [], Decompressor(size)
    for way in (
        lambda: decompress(packed, size),
        lambda: b"".join(
            [*decompressor.feed(packed[:cut], False), *decompressor.feed(packed[cut:], True)]
        ),
    ):
        try:
            results.append(way())
        except DecodeError:
            results.append(None)
    assert results[0] == results[1]


def _with_header(items):
    return (len(items) + 7).to_bytes(4, "little") + b"\xff\xff" + items + b"\xff"


def _string(data):
    return b"\x80" + len(data).to_bytes(4) + data


def _packed(encoding, block):
    return bytes([encoding, len(block)]) + block


_ZIPLIST = bytes.fromhex("14000000 0f000000 0300 000161 03f2 02c0ff7f ff")
_ITEMS = [b"a", -99, b"b" * 70, b"1.5", 7, 2**40]
_NODE = [2, 1, 1, b"f", 0, 2, 0, 0, b"v", 4, 3, 0, 1, 9, 4, 0, 1, -3, 1, b"g", b"w", 6]

TARGETS = {
    "payload": (
        payload,
        [
            *(dump_plain(kind, value)[:-10] for kind, _, value, _ in RECORDS),
            *(_packed(kind, listpack_of([b"a", 1, -99, 2**40])) for kind in (16, 17, 20)),
            b"\x12\x01" + _packed(2, listpack_of([b"a"])),
            b"\x03\x02\x01b\x012\x01a\xfe",
            _packed(9, b"\x01\x01f\x01\x01v \xff"),
            _packed(10, _ZIPLIST),
            _packed(11, bytes.fromhex("02000000 02000000 0100 0200")),
        ],
    ),
    "listpack": (listpack, [listpack_of(_ITEMS)[6:-1]]),
    "stream-node": (stream_node, [listpack_of(_NODE)[6:-1]]),
    "lzf": (lzf, [(999).to_bytes(2) + b"\x07" + compress(b"abcdefghij" * 100)]),
}
