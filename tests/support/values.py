"""Values as plain data, and as pieces. Packing checks nothing, so that it can make bad input.

A list or set is a list, a hash or sorted set a dict, and a stream a `StreamState`.
"""

from itertools import chain
from typing import NamedTuple

from aofd.tools import elements
from aofd.tools.elements import ConsumerState, GroupState, PendingEntry
from protocol import pieces
from protocol.memory.block import Block
from protocol.memory.listpack import Listpack
from protocol.memory.scores import insert_entry
from protocol.records import HASH, SORTED_SET, STREAM, STRING
from protocol.streams import pending
from protocol.streams.ids import make_id as stream_id
from protocol.streams.ids import pack_id, write_id
from protocol.streams.node import append_entry, new_node

__all__ = ["ConsumerState", "GroupState", "PendingEntry", "stream_id"]

PIECE_BYTES = 64_000
NODE_ENTRIES = 200


class StreamState(NamedTuple):
    entries: list
    last_id: int
    max_deleted_id: int
    entries_added: int
    groups: list


def listpack_of(items):
    listpack = Listpack()
    for item in items:
        listpack.append(item if isinstance(item, bytes) else b"%d" % item)
    return listpack.to_bytes()


def plain(kind, value):
    if kind == STRING:
        return value
    if kind == STREAM:
        entries, groups = elements.stream_entries(value), elements.stream_groups(value)
        return StreamState(list(entries), *elements.stream_state(value), list(groups))
    found = chain.from_iterable(elements.elements_of(kind, piece) for piece in value.pieces())
    if kind in (HASH, SORTED_SET):  # A field's deadline goes with its value.
        return {each[0]: each[1] if len(each) == 2 else each[1:] for each in found}
    return list(found)


def packed(kind, value):
    if kind == STRING:
        return value
    made = _stream_pieces(value) if kind == STREAM else _collection_pieces(kind, value)
    return pieces.Pieces(kind, list(made))


def packed_snapshot(snapshot):
    def batches_of(section):
        return [
            [(kind, key, packed(kind, value), ms) for kind, key, value, ms in batch]
            for batch in section.batches
        ]

    sections = [section._replace(batches=batches_of(section)) for section in snapshot.sections]
    return snapshot._replace(sections=sections)


def _collection_pieces(kind, value):
    found = list(value.items()) if isinstance(value, dict) else [(item,) for item in value]
    if kind == SORTED_SET:
        found.sort(key=lambda element: element[::-1])
    short, size_bytes = [], 0
    for element in found:
        sizes = [len(item) for item in element if isinstance(item, bytes)]
        is_long = max(sizes) >= pieces.LONG_ITEM_BYTES
        if short and (is_long or size_bytes >= PIECE_BYTES):
            yield _piece_of(kind, short)
            short, size_bytes = [], 0
        if is_long:
            yield element
        else:
            short.append(element)
            size_bytes += sum(sizes)
    if short:
        yield _piece_of(kind, short)


def _piece_of(kind, short):
    if kind != SORTED_SET:
        return listpack_of(chain.from_iterable(short))
    listpack = Listpack()
    for member, score in short:
        insert_entry(listpack, listpack.end(), member, score)
    return listpack.to_bytes()


def _stream_pieces(stream):
    for start in range(0, len(stream.entries), NODE_ENTRIES):
        base_id, first_pairs = stream.entries[start]
        node = new_node(tuple(first_pairs))
        for entry_id, pairs in stream.entries[start : start + NODE_ENTRIES]:
            append_entry(node, base_id, entry_id, tuple(pairs))
        yield pieces.STREAM_NODE, pack_id(base_id), node.to_bytes()
    ids = pack_id(stream.last_id), pack_id(stream.max_deleted_id)
    yield pieces.STREAM_STATE, *ids, stream.entries_added
    for name, last_id, entries_read, consumers in stream.groups:
        rows = sorted((row, owner) for owner, each in enumerate(consumers) for row in each.pending)
        seen = [(each.name, each.seen_ms) for each in consumers]
        yield pieces.STREAM_GROUP, name, pack_id(last_id), entries_read, len(rows), seen
        if rows:
            yield pieces.STREAM_PENDING, b"".join(_row(entry, owner) for entry, owner in rows)


def _row(entry, owner):
    row = Block()
    row.assign(bytes(pending.ROW_BYTES))
    write_id(row, 0, entry.id)
    pending.write_delivery(row, 0, entry.delivered_ms, entry.deliveries)
    pending.write_owner(row, 0, owner)
    return row.to_bytes()
