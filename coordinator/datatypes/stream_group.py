# cython: annotation_typing=False
"""A stream's consumer group: how far it has read, and its pending entries list (PEL)."""

from collections.abc import Iterator
from typing import Any, Final

from protocol.memory.allocator import Counted
from protocol.memory.block import Block
from protocol.numbers import INT64_MAX
from protocol.pieces import STREAM_GROUP, STREAM_PENDING, Piece
from protocol.streams.ids import ID_BYTES, pack_id, read_id
from protocol.streams.index import IdList, IdTable
from protocol.streams.pending import (
    NO_OWNER,
    ROW_BYTES,
    delivered_ms_at,
    deliveries_at,
    owner_at,
    write_delivery,
    write_owner,
)

UNKNOWN_COUNT: Final = -1
NEVER: Final = -1

_PAGE_ROWS: Final = 64
_NAME_BYTES: Final = 96  # a name's object and its place in a dict, beyond its length
_CONTAINERS_BYTES: Final = 320


def one_more(count: int) -> int:
    """A client can set a counter to the most that a reply or a file holds. There it stays."""
    return count + 1 if count < INT64_MAX else count


class Consumer(Counted):
    def __init__(self, name: bytes, seen_ms: int, index: int) -> None:
        self.name = name
        self.seen_ms = seen_ms  # when it last asked for entries
        self.active_ms = NEVER  # when it last got any
        self.index = index  # by which the group's rows name it
        self.pending = IdTable(ID_BYTES, 2 * _PAGE_ROWS)
        self.charge(_NAME_BYTES + len(name))


class Group(Counted):
    """`owner`, `delivered_ms` and `deliveries` read the row at the cursor of `pending`."""

    def __init__(self, name: bytes, last_id: int, entries_read: int) -> None:
        self.name = name
        self.last_id = last_id
        self.entries_read = entries_read
        self.consumers: dict[bytes, Consumer] = {}
        self.pending = IdTable(ROW_BYTES, _PAGE_ROWS)
        self._owners: list[Any] = []  # by index, with None at those in `_free_indexes`
        self._free_indexes: list[int] = []
        self.charge(_NAME_BYTES + len(name) + _CONTAINERS_BYTES)

    def memory_bytes(self) -> int:
        size = self.own_bytes() + self.pending.memory_bytes()
        for consumer in self.consumers.values():
            size += consumer.own_bytes() + consumer.pending.memory_bytes()
        return size

    def free_some(self) -> bool:
        if self.pending.free_some():
            return True
        self._owners.clear()
        if self.consumers and not next(reversed(self.consumers.values())).pending.free_some():
            self.consumers.popitem()
        return bool(self.consumers)

    def pieces(self) -> Iterator[Piece]:
        consumers = self.consumers_by_name()
        seen = [(consumer.name, consumer.seen_ms) for consumer in consumers]
        last_id = pack_id(self.last_id)
        yield STREAM_GROUP, self.name, last_id, self.entries_read, self.pending.row_count, seen
        ranks = {consumer.index: rank for rank, consumer in enumerate(consumers)}
        for index in range(self.pending.block_count):
            yield STREAM_PENDING, _with_ranks(self.pending.block(index), ranks)

    def add_rows(self, data: bytes) -> None:
        """From a piece, after its consumers were added in their order."""
        rows, pending = Block(), self.pending
        rows.assign(data)
        for row in range(rows.size // ROW_BYTES):
            entry_id = read_id(rows, row * ROW_BYTES)
            pending.insert(entry_id)
            pending.page.write_from(pending.at, rows, row * ROW_BYTES, ROW_BYTES)
            consumer = self.owner()
            consumer.pending.insert(entry_id)

    def consumers_by_name(self) -> list[Consumer]:
        return [self.consumers[name] for name in sorted(self.consumers)]

    def add_consumer(self, name: bytes, seen_ms: int) -> Consumer:
        if not self._free_indexes:
            self._free_indexes.append(len(self._owners))
            self._owners.append(None)
        consumer = self.consumers[name] = Consumer(name, seen_ms, self._free_indexes[-1])
        self._owners[self._free_indexes.pop()] = consumer
        return consumer

    def remove_consumer(self, consumer: Consumer) -> None:
        more = consumer.pending.seek(0)
        while more:
            _discard(self.pending, consumer.pending.id())
            more = consumer.pending.step()
        self._free_indexes.append(consumer.index)
        self._owners[consumer.index] = None
        del self.consumers[consumer.name]

    def owner(self) -> Any:
        """A `Consumer`, or None for a row that is only reserved."""
        index = owner_at(self.pending.page, self.pending.at)
        return None if index == NO_OWNER else self._owners[index]

    def delivered_ms(self) -> int:
        return delivered_ms_at(self.pending.page, self.pending.at)

    def deliveries(self) -> int:
        return deliveries_at(self.pending.page, self.pending.at)

    def reserve(self, ids: IdList, consumer: Consumer) -> None:
        """Take the memory for all of these entries or for none. Each must then be assigned."""
        pending = self.pending
        try:
            for index in range(ids.count):
                if pending.insert(ids.get(index)):
                    write_delivery(pending.page, pending.at, 0, 1)
                    write_owner(pending.page, pending.at, NO_OWNER)
                consumer.pending.insert(ids.get(index))
        except MemoryError:
            self._release(ids, consumer)
            raise

    def assign(self, consumer: Consumer, delivered_ms: int, deliveries: int) -> None:
        """Give the cursor's entry to the consumer it was reserved for, whoever had it before."""
        pending, before = self.pending, self.owner()
        if before is not None and before is not consumer:
            _discard(before.pending, pending.id())
        write_delivery(pending.page, pending.at, delivered_ms, deliveries)
        write_owner(pending.page, pending.at, consumer.index)

    def acknowledge(self, entry_id: int) -> bool:
        if not self.pending.find(entry_id):
            return False
        consumer = self.owner()
        _discard(consumer.pending, entry_id)
        self.pending.remove()
        return True

    def _release(self, ids: IdList, consumer: Consumer) -> None:
        for index in range(ids.count):
            if self.pending.find(ids.get(index)) and self.owner() is not consumer:
                _discard(consumer.pending, ids.get(index))
                if self.owner() is None:
                    self.pending.remove()


def _discard(table: IdTable, entry_id: int) -> None:
    if table.find(entry_id):
        table.remove()


def _with_ranks(page: Block, ranks: dict[int, int]) -> bytes:
    rows = Block()
    rows.assign(page.to_bytes())
    for row in range(rows.size // ROW_BYTES):
        write_owner(rows, row * ROW_BYTES, ranks[owner_at(rows, row * ROW_BYTES)])
    return rows.to_bytes()
