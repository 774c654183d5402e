# cython: annotation_typing=False, cdivision=True
"""The value of a set: an intset, one listpack, or a table.

An intset is Redis's: four bytes of width, four of count, and the integers in ascending order. The
block's first bytes tell the two packed forms apart, because no listpack has 2, 4 or 8 bytes.
"""

from collections.abc import Iterable, Iterator
from typing import Final

from coordinator.datatypes.packing import (
    ListpackOrTable,
    all_fit,
    pieces_of,
    read_piece,
    table_pieces,
)
from coordinator.datatypes.table import Table, random_index
from protocol.buffer import Buffer
from protocol.memory import integers
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack, integer_bytes
from protocol.pieces import PIECE_BYTES, Piece

INTSET_HEADER_BYTES: Final = 8
_REPEATED: Final = "a set has a member twice"


class Set(ListpackOrTable):
    """A change that fails for lack of memory leaves the members as they were."""

    __slots__ = ()

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.members())

    def __contains__(self, member: bytes) -> bool:
        return self.contains(member)

    def clear(self) -> None:
        self.assign(b"\x02\x00\x00\x00\x00\x00\x00\x00")

    def length(self) -> int:
        if self.table is not None:
            return self.table.size
        return integers.read_signed(self.data, 4, 4) if self._is_intset() else self.count()

    def encoding(self) -> bytes:
        if self.table is not None:
            return b"hashtable"
        return b"intset" if self._is_intset() else b"listpack"

    def contains(self, member: bytes) -> bool:
        if self.table is not None:
            return self.table.contains(member)
        if self._is_intset():
            return integers.is_integer(member) and self._search(integers.to_integer(member)) >= 0
        return self.find(member, self.first(), 1) != 0

    def add(self, member: bytes, limits: EncodingLimits) -> bool:
        """True if it is new."""
        if self.table is None:
            if self.contains(member):
                return False
            if self._add_packed(member, limits):
                return True
            self._become_table()
        assert self.table is not None
        return self.table.put(member, b"")

    def remove(self, member: bytes) -> bool:
        if self.table is not None:
            return self.table.remove(member)
        if not self._is_intset():
            at = self.find(member, self.first(), 1)
            if at:
                self.delete(at, 1)
            return at != 0
        index = self._search(integers.to_integer(member)) if integers.is_integer(member) else -1
        if index >= 0:
            self.splice(INTSET_HEADER_BYTES + index * self.data[0], self.data[0], 0)
            integers.write_signed(self.data, 4, 4, self.length() - 1)
        return index >= 0

    def members(self) -> list[bytes]:
        if self.table is not None:
            return self.table.all_keys()
        if self._is_intset():
            return [integers.to_text(self._integer_at(index)) for index in range(self.length())]
        return self.items()

    def random_key(self) -> bytes:
        if self.table is not None:
            return self.table.random_key()
        index = random_index(self.length())
        if self._is_intset():
            return integers.to_text(self._integer_at(index))
        return self.item(self.seek(index))

    def scan(self, cursor: int, count: int) -> tuple[int, list[bytes]]:
        """As `Table.scan`. A packed set comes whole."""
        if self.table is None:
            return 0, self.members()
        return self.table.scan(cursor, count)

    def reply_all(self, buffer: Buffer) -> None:
        """Add the members as bulk strings."""
        if self.table is not None:
            self.table.reply(buffer, True, False)
        elif self._is_intset():
            for index in range(self.length()):
                buffer.add_bulk_integer(self._integer_at(index))
        else:
            self.reply(buffer, self.first(), self.count())

    def pieces(self) -> Iterable[Piece]:
        if self.table is not None:
            return table_pieces(self.table, 1)
        if self.length() and self.size <= PIECE_BYTES:
            return [self._as_listpack().to_bytes() if self._is_intset() else self.to_bytes()]
        return pieces_of(self.members(), 1)

    def add_piece(self, piece: Piece, limits: EncodingLimits) -> None:
        """Raises ValueError for a bad piece, or a member that an earlier one had."""
        if isinstance(piece, tuple):
            members = list(piece)
        else:
            listpack = read_piece(piece)
            if self.table is None and self.length() == 0 and self._take(listpack, limits):
                return
            members = listpack.items()
        for member in members:
            if not self.add(member, limits):
                raise ValueError(_REPEATED)

    def _take(self, listpack: Listpack, limits: EncodingLimits) -> bool:
        """Make a first piece the whole block. If it fits in none, become a table."""
        if _all_integers(listpack) and listpack.count() <= limits.set_max_intset_entries:
            self.clear()
            at = listpack.first()
            while at < listpack.end():
                if not self._add_integer(listpack.integer(at)):
                    raise ValueError(_REPEATED)
                at = listpack.next(at)
        elif listpack.count() <= limits.set_max_listpack_entries and all_fit(
            listpack, limits.set_max_listpack_value
        ):
            self.swap(listpack)
        else:
            self._become_table()
        return self.table is None

    def _as_listpack(self) -> Listpack:
        """Of an intset."""
        listpack, length, size_bytes = Listpack(), self.length(), 0
        for index in range(length):
            size_bytes += integer_bytes(self._integer_at(index))
        at = listpack.first()
        listpack.make_room(at, 0, size_bytes, length)
        for index in range(length):
            at = listpack.write_integer(at, self._integer_at(index))
        return listpack

    def _add_packed(self, member: bytes, limits: EncodingLimits) -> bool:
        """False if no packed form has room for it."""
        length = self.length()
        if not self.has_room(len(member)):
            return False
        if self._is_intset() and integers.is_integer(member):
            if length < limits.set_max_intset_entries:
                return self._add_integer(integers.to_integer(member))
            if length:
                return False
        if length >= limits.set_max_listpack_entries or len(member) > limits.set_max_listpack_value:
            return False
        if self._is_intset():
            listpack = self._as_listpack()
            if not all_fit(listpack, limits.set_max_listpack_value):
                return False
            self.swap(listpack)
        self.append(member)
        return True

    def _become_table(self) -> None:
        table = Table()
        for member in self.members():
            table.put(member, b"")
        self.adopt(table)

    def _is_intset(self) -> bool:
        first = self.data[0]
        return first in (2, 4, 8) and (self.data[1] | self.data[2] | self.data[3]) == 0

    def _integer_at(self, index: int) -> int:
        width = self.data[0]
        return integers.read_signed(self.data, INTSET_HEADER_BYTES + index * width, width)

    def _search(self, number: int) -> int:
        """Its index, or `~index` of where it belongs."""
        low, high = 0, self.length()
        while low < high:
            middle = (low + high) // 2
            found = self._integer_at(middle)
            if found == number:
                return middle
            if found < number:
                low = middle + 1
            else:
                high = middle
        return ~low

    def _add_integer(self, number: int) -> bool:
        index = ~self._search(number)
        if index < 0:
            return False
        magnitude = ~number if number < 0 else number
        width = 2 if magnitude >> 15 == 0 else 4 if magnitude >> 31 == 0 else 8
        if width > self.data[0]:
            self._widen(width)
        width = self.data[0]
        at = INTSET_HEADER_BYTES + index * width
        self.splice(at, 0, width)
        integers.write_signed(self.data, at, width, number)
        integers.write_signed(self.data, 4, 4, self.length() + 1)
        return True

    def _widen(self, width: int) -> None:
        length = self.length()
        self.splice(self.size, 0, length * (width - self.data[0]))
        for index in range(length - 1, -1, -1):
            at = INTSET_HEADER_BYTES + index * width
            integers.write_signed(self.data, at, width, self._integer_at(index))
        self.data[0] = width


def _all_integers(listpack: Listpack) -> bool:
    at = listpack.first()
    while at < listpack.end() and listpack.holds_integer(at):
        at = listpack.next(at)
    return at == listpack.end()
