# cython: annotation_typing=False
"""Finding by id: a stream's nodes, and the rows that a group keeps of its pending entries."""

from typing import Any, Final

from protocol.memory.block import Block
from protocol.memory.value import Value
from protocol.streams.ids import ID_BYTES, read_id, write_id

_LIST_BYTES: Final = 96
_POINTER_BYTES: Final = 8
_FREED_AT_ONCE: Final = 500


class BlockIndex(Block):
    """Blocks in the order of their base ids, which are this block's own bytes."""

    def __init__(self) -> None:
        self.block_count = 0
        self._blocks: list[Any] = []
        self._head = 0  # A queue loses blocks at the front. Their places are given up in bulk.
        self.charge(_LIST_BYTES)

    def length(self) -> int:
        return self.block_count

    def memory_bytes(self) -> int:
        size = Block.memory_bytes(self)
        for index in range(self.block_count):
            size += self.block(index).memory_bytes()
        return size

    def copy(self) -> Value:
        raise NotImplementedError("its owner copies it")

    def free_some(self) -> bool:
        if self.block_count > _FREED_AT_ONCE:
            self.remove_blocks(self.block_count - _FREED_AT_ONCE, _FREED_AT_ONCE)
        return self.block_count > _FREED_AT_ONCE

    def block(self, index: int) -> Any:
        return self._blocks[self._head + index]

    def base_id(self, index: int) -> int:
        return read_id(self, (self._head + index) * ID_BYTES)

    def index_for(self, stream_id: int) -> int:
        """Of the last block whose base id is not above it, or else 0."""
        head = self._head
        return _first_above(self, ID_BYTES, head + 1, head + self.block_count, stream_id) - head - 1

    def insert_block(self, index: int, base_id: int, block: Block) -> None:
        place = self._head + index
        self._blocks.insert(place, block)
        try:
            self.splice(place * ID_BYTES, 0, ID_BYTES)
        except MemoryError:
            del self._blocks[place]
            raise
        write_id(self, place * ID_BYTES, base_id)
        self.block_count += 1
        self.charge(_POINTER_BYTES)

    def remove_blocks(self, index: int, count: int) -> None:
        self.block_count -= count
        if index:
            self._give_up(self._head + index, count)
        else:
            for place in range(self._head, self._head + count):
                self._blocks[place] = None
            self._head += count
        if self._head > self.block_count >> 2:
            self._give_up(0, self._head)
            self._head = 0

    def _give_up(self, place: int, count: int) -> None:
        del self._blocks[place : place + count]
        self.splice(place * ID_BYTES, count * ID_BYTES, 0)
        self.charge(-count * _POINTER_BYTES)


class IdTable(BlockIndex):
    """Rows of one size in ascending order of the id that each begins with, in pages.

    It has one cursor: the row at the offset `at` of `page`, which is None past the last row.
    """

    def __init__(self, row_bytes: int, page_rows: int) -> None:
        BlockIndex.__init__(self)
        self.row_count = 0
        self.page: Any = None
        self.at = self._index = 0
        self._row_bytes, self._page_bytes = row_bytes, row_bytes * page_rows

    def length(self) -> int:
        return self.row_count

    def id(self) -> int:
        """Of the cursor's row."""
        return read_id(self.page, self.at)

    def last_id(self) -> int:
        """There must be a row."""
        page = self.block(self.block_count - 1)
        return read_id(page, page.size - self._row_bytes)

    def find(self, row_id: int) -> bool:
        """Put the cursor on this row, or else where it belongs, which may be a page's end."""
        if self.block_count == 0:
            return False
        self._index = self.index_for(row_id)
        self.page = self.block(self._index)
        row_bytes = self._row_bytes
        row = _first_above(self.page, row_bytes, 0, self.page.size // row_bytes, row_id)
        found = row > 0 and read_id(self.page, (row - 1) * row_bytes) == row_id
        self.at = (row - 1 if found else row) * row_bytes
        return found

    def seek(self, row_id: int) -> bool:
        """To the first row from this id on. False if there is none."""
        self.find(row_id)
        return self.block_count > 0 and self._settle()

    def step(self) -> bool:
        self.at += self._row_bytes
        return self._settle()

    def insert(self, row_id: int) -> bool:
        """Put the cursor on this row. True if it is new: the caller then writes the rest of it."""
        if self.find(row_id):
            return False
        if self.block_count == 0 or (
            self.at == self._page_bytes and self._index == self.block_count - 1
        ):
            page = Block()
            page.splice(0, 0, self._row_bytes)
            self.insert_block(self.block_count, row_id, page)
            self.page, self.at, self._index = page, 0, self.block_count - 1
        else:
            if self.page.size == self._page_bytes:
                self._split()
                self.find(row_id)
            self.page.splice(self.at, 0, self._row_bytes)
        write_id(self.page, self.at, row_id)
        self.row_count += 1
        return True

    def remove(self) -> None:
        """The cursor's row. Never fails, and leaves the cursor nowhere."""
        if self.page.size == self._row_bytes:
            self.remove_blocks(self._index, 1)
        else:
            self.page.splice(self.at, self._row_bytes, 0)
        self.page = None
        self.row_count -= 1

    def _settle(self) -> bool:
        if self.at == self.page.size:
            self._index += 1
            self.at = 0
            self.page = self.block(self._index) if self._index < self.block_count else None
        return self.page is not None

    def _split(self) -> None:
        kept = self._page_bytes // self._row_bytes // 2 * self._row_bytes
        moved, upper = self._page_bytes - kept, Block()
        upper.splice(0, 0, moved)
        upper.write_from(0, self.page, kept, moved)
        self.insert_block(self._index + 1, read_id(upper, 0), upper)
        self.page.splice(kept, moved, 0)


class IdList(Block):
    """The ids that one command works on."""

    def __init__(self) -> None:
        self.count = 0

    def length(self) -> int:
        return self.count

    def append(self, stream_id: int) -> None:
        if self.count * ID_BYTES == self.size:
            self.splice(self.size, 0, self.size + 4 * ID_BYTES)
        self.put(self.count, stream_id)
        self.count += 1

    def put(self, index: int, stream_id: int) -> None:
        write_id(self, index * ID_BYTES, stream_id)

    def get(self, index: int) -> int:
        return read_id(self, index * ID_BYTES)


def _first_above(block: Block, row_bytes: int, low: int, high: int, stream_id: int) -> int:
    """Among the rows from `low` up to `high`. A queue is busiest at its ends."""
    if low >= high or read_id(block, low * row_bytes) > stream_id:
        return low
    if read_id(block, (high - 1) * row_bytes) <= stream_id:
        return high
    while low < high:
        middle = (low + high) >> 1
        if read_id(block, middle * row_bytes) > stream_id:
            high = middle
        else:
            low = middle + 1
    return low
