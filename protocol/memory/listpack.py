# cython: annotation_typing=False
"""The listpack: a row of strings and integers in one block, byte for byte as Redis has it.

Four bytes of size and two of count, the items, and 0xFF. An item is an encoding, its content, and a
*trailer* with the size of those two, by which one walks backwards.
"""

from typing import Final

from protocol.buffer import Buffer
from protocol.memory import integers
from protocol.memory.block import Block
from protocol.memory.integers import is_integer, to_integer

HEADER_BYTES: Final = 6
UNKNOWN_COUNT: Final = 0xFFFF
MAX_BYTES: Final = 0xFFFF_FFFF


class Listpack(Block):
    """An item is addressed by its offset, from `first()` up to but not including `end()`.

    Offsets are not checked. A change leaves those up to its own place valid.
    """

    __slots__ = ()

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.assign(b"\x07\x00\x00\x00\x00\x00\xff")

    def load(self, data: bytes) -> None:
        """Take a block from outside, or raise ValueError with what is wrong with it."""
        checked = Listpack.__new__(Listpack)
        checked.assign(data)
        _check(checked)
        self.swap(checked)

    def encoding(self) -> bytes:
        return b"listpack"

    def length(self) -> int:
        return self.count()

    def count(self) -> int:
        """How many items it has, whatever a subclass calls an element."""
        count = _stated_count(self.data)
        if count == UNKNOWN_COUNT:
            count, at = 0, HEADER_BYTES
            while at < self.size - 1:
                at = _next(self.data, at)
                count += 1
            _write_header(self, count)
        return count

    def first(self) -> int:
        return HEADER_BYTES

    def end(self) -> int:
        return self.size - 1

    def next(self, at: int) -> int:
        return _next(self.data, at)

    def previous(self, at: int) -> int:
        """The item before an item or `end()`. There must be one."""
        return _previous(self.data, at)

    def skip(self, at: int, count: int) -> int:
        """That many items on, or back if it is negative. There must be as many."""
        for _ in range(count):
            at = _next(self.data, at)
        for _ in range(-count):
            at = _previous(self.data, at)
        return at

    def seek(self, index: int) -> int:
        """From the nearer end. The index is from 0 to `count()`, which gives `end()`."""
        count = self.count()
        if 2 * index <= count:
            return self.skip(HEADER_BYTES, index)
        return self.skip(self.size - 1, index - count)

    def find(self, item: bytes, at: int, stride: int) -> int:
        """The first equal one among every `stride`th item from `at` on, or 0."""
        data, end = self.data, self.size - 1
        view, size = item, len(item)
        numeric = is_integer(item)
        number = to_integer(item) if numeric else 0
        while at < end:
            if _is_number(data[at]):
                if numeric and _number(data, at) == number:
                    return at
            elif _string_bytes(data, at) == size:
                start = at + _encoding_bytes(data[at])
                # Names tend to differ at their ends.
                if size == 0 or (
                    data[start + size - 1] == view[size - 1]
                    and self.compare_bytes(start, size, item) == 0
                ):
                    return at
            for _ in range(stride):
                if at < end:
                    at = _next(data, at)
        return 0

    def item(self, at: int) -> bytes:
        """An integer comes in decimal."""
        if _is_number(self.data[at]):
            return integers.to_text(_number(self.data, at))
        return self.read(at + _encoding_bytes(self.data[at]), _string_bytes(self.data, at))

    def items(self) -> list[bytes]:
        items = []
        at = HEADER_BYTES
        while at < self.size - 1:
            items.append(self.item(at))
            at = _next(self.data, at)
        return items

    def holds_integer(self, at: int) -> bool:
        return _is_number(self.data[at])

    def integer(self, at: int) -> int:
        """For an item that `holds_integer`."""
        return _number(self.data, at)

    def string_start(self, at: int) -> int:
        """For any other item: where in `data` its bytes are."""
        return at + _encoding_bytes(self.data[at])

    def string_bytes(self, at: int) -> int:
        return _string_bytes(self.data, at)

    def compare(self, at: int, item: bytes) -> int:
        """-1, 0 or 1, as the item at `at` sorts before, with or after `item`, by their bytes."""
        if _is_number(self.data[at]):
            mine = self.item(at)
            return 0 if mine == item else -1 if mine < item else 1
        start = at + _encoding_bytes(self.data[at])
        return self.compare_bytes(start, _string_bytes(self.data, at), item)

    def reply(self, buffer: Buffer, at: int, count: int) -> int:
        """Add `count` items as bulk strings. Returns the offset after them."""
        data = self.data
        for _ in range(count):
            if _is_number(data[at]):
                buffer.add_bulk_integer(_number(data, at))
            else:
                self.reply_bytes(buffer, at + _encoding_bytes(data[at]), _string_bytes(data, at))
            at = _next(data, at)
        return at

    def append(self, item: bytes) -> None:
        self.insert(self.size - 1, item)

    def append_integer(self, number: int) -> None:
        at = self.size - 1
        self.make_room(at, 0, integer_bytes(number), 1)
        self.write_integer(at, number)

    def insert(self, at: int, item: bytes) -> int:
        """Before the item at `at`. Returns where that one is now."""
        self.make_room(at, 0, item_bytes(item), 1)
        return self.write_item(at, item)

    def insert_pair(self, at: int, first: bytes, second: bytes) -> int:
        self.make_room(at, 0, item_bytes(first) + item_bytes(second), 2)
        return self.write_item(self.write_item(at, first), second)

    def insert_from(self, at: int, source: "Listpack", start: int, stop: int, count: int) -> None:
        """Copy the `count` items between two offsets of another listpack."""
        self.make_room(at, 0, stop - start, count)
        self.write_from(at, source, start, stop - start)

    def replace(self, at: int, item: bytes) -> int:
        """Returns the offset after it."""
        self.make_room(at, _next(self.data, at) - at, item_bytes(item), 0)
        return self.write_item(at, item)

    def replace_integer(self, at: int, number: int) -> int:
        self.make_room(at, _next(self.data, at) - at, integer_bytes(number), 0)
        return self.write_integer(at, number)

    def delete(self, at: int, count: int) -> None:
        """Never fails for lack of memory."""
        self.make_room(at, self.skip(at, count) - at, 0, -count)

    def make_room(self, at: int, removed_bytes: int, added_bytes: int, more_items: int) -> None:
        """Make a change of many items with one allocation: this, and then `write_item` and
        `write_integer`, which cannot fail, until the room is full.
        """
        if self.size - removed_bytes + added_bytes > MAX_BYTES:
            raise MemoryError("a listpack holds at most 4 GB")
        count = _stated_count(self.data)
        self.splice(at, removed_bytes, added_bytes)
        _write_header(self, count if count == UNKNOWN_COUNT else count + more_items)

    def write_item(self, at: int, item: bytes) -> int:
        """Returns the offset after it."""
        if is_integer(item):
            return self.write_integer(at, to_integer(item))
        data, size = self.data, len(item)
        if size < 0x40:
            data[at] = 0x80 | size
        elif size < 0x1000:
            data[at] = 0xE0 | size >> 8
            data[at + 1] = size & 0xFF
        else:
            data[at] = 0xF0
            integers.write_signed(data, at + 1, 4, size)
        start = at + _encoding_bytes(data[at])
        self.write(start, item)
        return _write_trailer(data, start + size, start + size - at)

    def write_integer(self, at: int, number: int) -> int:
        data, size = self.data, integer_bytes(number) - 1
        if size == 1:
            data[at] = number
        elif size == 2:
            data[at] = 0xC0 | number >> 8 & 0x1F
            data[at + 1] = number & 0xFF
        else:
            data[at] = 0xF4 if size == 9 else 0xEE + size
            integers.write_signed(data, at + 1, size - 1, number)
        data[at + size] = size
        return at + size + 1


def item_bytes(item: bytes) -> int:
    """The room that it takes in a listpack."""
    if is_integer(item):
        return integer_bytes(to_integer(item))
    size = len(item)
    size += 1 if size < 0x40 else 2 if size < 0x1000 else 5
    return size + _trailer_bytes(size)


def integer_bytes(number: int) -> int:
    if 0 <= number < 0x80:
        return 2
    magnitude = ~number if number < 0 else number
    if magnitude < 0x8000:
        return 3 if magnitude < 0x1000 else 4
    return 5 if magnitude >> 23 == 0 else 6 if magnitude >> 31 == 0 else 10


def _stated_count(data: bytearray) -> int:
    return data[4] | data[5] << 8


def _write_header(listpack: Listpack, count: int) -> None:
    integers.write_signed(listpack.data, 0, 4, listpack.size)
    integers.write_signed(listpack.data, 4, 2, min(count, UNKNOWN_COUNT))


def _is_number(first: int) -> bool:
    return first < 0x80 or 0xC0 <= first < 0xE0 or first > 0xF0


def _encoding_bytes(first: int) -> int:
    """Of a string."""
    return 1 if first < 0xC0 else 2 if first < 0xF0 else 5


def _string_bytes(data: bytearray, at: int) -> int:
    first = data[at]
    if first < 0xC0:
        return first & 0x3F
    if first < 0xF0:
        return (first & 0x0F) << 8 | data[at + 1]
    return integers.read_signed(data, at + 1, 4) & MAX_BYTES


def _number(data: bytearray, at: int) -> int:
    first = data[at]
    if first < 0x80:
        return first
    if first < 0xE0:
        return ((first & 0x0F) << 8 | data[at + 1]) - ((first & 0x10) << 8)
    return integers.read_signed(data, at + 1, 8 if first == 0xF4 else first - 0xEF)


def _body_bytes(data: bytearray, at: int) -> int:
    """An item without its trailer."""
    first = data[at]
    if not _is_number(first):
        return _encoding_bytes(first) + _string_bytes(data, at)
    return 1 if first < 0x80 else 2 if first < 0xE0 else 9 if first == 0xF4 else first - 0xEE


def _next(data: bytearray, at: int) -> int:
    first = data[at]
    if first < 0xC0:
        return at + 2 if first < 0x80 else at + 2 + (first & 0x3F)
    size = _body_bytes(data, at)
    return at + size + _trailer_bytes(size)


def _previous(data: bytearray, at: int) -> int:
    size = shift = 0
    while True:
        at -= 1
        group = data[at]
        size |= (group & 0x7F) << shift
        if group < 0x80:
            return at - size
        shift += 7


def _trailer_bytes(size: int) -> int:
    if size < 0x3FFF:
        return 1 if size < 0x80 else 2
    return 3 if size < 0x1F_FFFF else 4 if size < 0xFFF_FFFF else 5


def _trailer_byte(size: int, index: int, trailer_bytes: int) -> int:
    """Groups of seven bits, the highest first. All others have the eighth bit set."""
    return size >> 7 * (trailer_bytes - 1 - index) & 0x7F | (0x80 if index else 0)


def _write_trailer(data: bytearray, at: int, size: int) -> int:
    trailer_bytes = _trailer_bytes(size)
    for index in range(trailer_bytes):
        data[at + index] = _trailer_byte(size, index, trailer_bytes)
    return at + trailer_bytes


def _check(listpack: Listpack) -> None:
    data, end = listpack.data, listpack.size - 1
    if (
        end < HEADER_BYTES
        or data[end] != 0xFF
        or integers.read_signed(data, 0, 4) & MAX_BYTES != end + 1
    ):
        raise ValueError("a listpack's size is wrong")
    count, at = 0, HEADER_BYTES
    while at < end:
        first = data[at]
        if first > 0xF4:
            raise ValueError(f"unknown listpack encoding {first:#x}")
        if (first == 0xF0 and at + 5 >= end) or at + _body_bytes(data, at) >= end:
            raise ValueError("an item runs past the end of its listpack")
        size = _body_bytes(data, at)
        at += size
        if size < 0x80 and data[at] == size:
            at += 1
        else:
            at = _check_trailer(listpack, at, size)
            data, end = listpack.data, listpack.size - 1
        count += 1
    if _stated_count(data) != count and _stated_count(data) != UNKNOWN_COUNT:
        raise ValueError("a listpack's count of items is wrong")
    _write_header(listpack, count)


def _check_trailer(listpack: Listpack, at: int, size: int) -> int:
    """Redis gives the largest size that two, three or four bytes could hold one more byte, a zero.
    Valkey 9 does not, and neither reads the other's. Both are read, and become Redis's.
    """
    trailer_bytes = found_bytes = _trailer_bytes(size)
    if trailer_bytes > 2 and _trailer_byte(size, 0, trailer_bytes) == 0 and listpack.data[at] != 0:
        found_bytes -= 1
    if at + found_bytes >= listpack.size:
        raise ValueError("an item runs past the end of its listpack")
    for index in range(found_bytes):
        if listpack.data[at + index] != _trailer_byte(size, index, found_bytes):
            raise ValueError("a listpack's item and its length disagree")
    listpack.splice(at, found_bytes, trailer_bytes)
    return _write_trailer(listpack.data, at, size)
