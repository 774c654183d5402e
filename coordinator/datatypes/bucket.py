"""One part of a table. `bucket.pyx` takes this file's place in a compiled build.

A key's *position* is 32 bits of its hash. The caller passes it along, having needed it already.
"""

from bisect import bisect_left
from typing import Any, Final, NamedTuple

from protocol.buffer import Buffer
from protocol.memory.allocator import Counted, count_down
from protocol.numbers import INT64_MAX
from protocol.records import NO_DEADLINE

_ENTRY_BYTES: Final = 32


class _Entry(NamedTuple):
    position: int
    key: bytes
    value: Any
    deadline_ms: int
    counted_bytes: int


def position_of(key: bytes) -> int:
    return hash(key) & 0xFFFF_FFFF


def read_untouched(directory: list["Bucket"], place: int, as_rows: bool) -> tuple[int, list[Any]]:
    """The next bucket's place, and this one's keys and values in turn, or rows of key, value and
    deadline. For a forked child: where it can, it gives copies and writes to no page of the table.
    """
    bucket = directory[place]
    rows = [entry[1:4] for entry in bucket._entries]
    found = rows if as_rows else [part for row in rows for part in row[:2]]
    return place + (len(directory) >> bucket.depth), found


class Bucket(Counted):
    """Entries in the order of their positions, which all begin with the same `depth` bits.

    Only what grows can fail for lack of memory, and then nothing has changed.
    """

    def __init__(self) -> None:
        self.count = self.deadline_count = self.depth = 0
        self.earliest_ms = INT64_MAX  # no deadline in it is earlier
        self._entries: list[_Entry] = []
        self._accesses: list[int] = []

    def index_from(self, position: int) -> int:
        return bisect_left(self._entries, (position,))

    def find(self, key: bytes, position: int) -> int:
        """The key's index, or `~index` of where it belongs."""
        index = bisect_left(self._entries, (position, key))
        return index if index < self.count and self._entries[index].key == key else ~index

    def position(self, index: int) -> int:
        return self._entries[index].position

    def key(self, index: int) -> bytes:
        return self._entries[index].key

    def value(self, index: int) -> Any:
        return self._entries[index].value

    def referent(self, index: int) -> Any:
        """The value if it is an object of its own and no string, or None."""
        value = self.value(index)
        return None if isinstance(value, (bytes, bytearray, float)) else value

    def deadline(self, index: int) -> int:
        return self._entries[index].deadline_ms

    def access(self, index: int) -> int:
        """27 bits that are the caller's. They are 0 at first, and outlast a change of value."""
        return self._accesses[index]

    def set_access(self, index: int, access: int) -> None:
        self._accesses[index] = access

    def entry_bytes(self, index: int) -> int:
        """With its strings, but without a value that counts itself."""
        return self._entries[index].counted_bytes

    def reply(self, buffer: Buffer, keys: bool, values: bool) -> None:
        for entry in self._entries:
            for part in [entry.key] * keys + [entry.value] * values:
                buffer.add_bulk(part)

    def prefetch(self, start: int, stop: int) -> None:
        """Before a walk over these entries, so that their cache misses overlap."""

    def insert(self, index: int, position: int, key: bytes, value: Any, deadline_ms: int) -> None:
        count_down()
        self._add(index, position, key, value, deadline_ms, 0)

    def replace(self, index: int, value: Any, deadline_ms: int) -> None:
        old, access = self._entries[index], self._accesses[index]
        self.remove(index)
        self._add(index, old.position, old.key, value, deadline_ms, access)

    def set_deadline(self, index: int, deadline_ms: int) -> None:
        self.replace(index, self.value(index), deadline_ms)

    def remove(self, index: int) -> None:
        entry = self._entries.pop(index)
        del self._accesses[index]
        self.count -= 1
        self.deadline_count -= entry.deadline_ms != NO_DEADLINE
        self.charge(-entry.counted_bytes)

    def move_from(self, other: "Bucket", start: int) -> None:
        """Append its entries from that index on."""
        for entry, access in zip(other._entries[start:], other._accesses[start:], strict=True):
            other.remove(start)
            self._add(self.count, *entry[:4], access)

    def open(self, index: int) -> bool:
        """Before a value is changed in place: a block that is kept inline becomes an object.

        True if the entry now waits for `close`.
        """
        return type(self.value(index)) is bytearray

    def close(self, index: int) -> bool:
        """Count an edited string anew, or put a small block inline. False while it is in use."""
        self.set_deadline(index, self.deadline(index))
        return True

    def _add(
        self, index: int, position: int, key: bytes, value: Any, deadline_ms: int, access: int
    ) -> None:
        size = _ENTRY_BYTES + len(key) + (len(value) if type(value) in (bytes, bytearray) else 0)
        self._entries.insert(index, _Entry(position, key, value, deadline_ms, size))
        self._accesses.insert(index, access)
        self.count += 1
        self.charge(size)
        if deadline_ms != NO_DEADLINE:
            self.deadline_count += 1
            self.earliest_ms = min(self.earliest_ms, deadline_ms)
