# cython: annotation_typing=False, infer_types=True
"""The value of a list: one listpack while it is small, and a quicklist when it is long."""

from collections.abc import Iterable, Iterator, Sequence

from coordinator.datatypes import list_node
from coordinator.datatypes.list_node import ListNode, Search
from coordinator.datatypes.quicklist import Quicklist
from protocol.buffer import Buffer
from protocol.memory.block import Block
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack
from protocol.memory.value import Value
from protocol.pieces import Piece


class List(Listpack):
    """Indexes count from 0 and are not checked. Removing never fails, and whatever else does leaves
    the items as they were. While it has a quicklist, its own listpack is empty.
    """

    __slots__ = ("_quicklist",)

    def __init__(self) -> None:
        self.clear()
        self._quicklist: Quicklist | None = None

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.between(0, self.length()))

    def encoding(self) -> bytes:
        return b"listpack" if self._quicklist is None else b"quicklist"

    def length(self) -> int:
        return self.count() if self._quicklist is None else self._quicklist.size

    def is_block(self) -> bool:
        return self._quicklist is None

    def memory_bytes(self) -> int:
        total = Block.memory_bytes(self)
        return total if self._quicklist is None else total + self._quicklist.memory_bytes()

    def copy(self) -> Value:
        copy = List()
        copy.assign(self.to_bytes())
        if self._quicklist is not None:
            copy._quicklist = self._quicklist.copy()
        return copy

    def free_some(self) -> bool:
        return self._quicklist is not None and self._quicklist.free_some()

    def pieces(self) -> Iterable[Piece]:
        if self._quicklist is not None:
            return self._quicklist.pieces()
        return (self.to_bytes(),) if self.count() else ()

    def add_piece(self, piece: Piece, limits: EncodingLimits) -> None:
        if not isinstance(piece, bytes):
            self.push(piece[0], False, limits)
            return
        fill = limits.list_max_listpack_size
        node = ListNode()
        node.assign(piece)
        is_sparse = self.length() > 0 and list_node.fits(4 * node.size, 4 * node.count(), fill)
        if is_sparse or not list_node.fits(node.size, node.count(), fill):
            self.push_all(node.items(), False, limits)  # It was packed to other limits.
        elif self.length():
            self._as_quicklist(fill).add_node(node, False)
        else:
            self.swap(node)

    def get(self, index: int) -> bytes:
        if self._quicklist is not None:
            return self._quicklist.get(index)
        return self.item(self.seek(index))

    def between(self, start: int, stop: int) -> list[bytes]:
        if self._quicklist is not None:
            return self._quicklist.items(start, stop)
        return self.items()[start:stop]

    def reply_from(self, buffer: Buffer, index: int, count: int, backward: bool) -> None:
        """Add `count` items as bulk strings, from the one at `index` on."""
        if self._quicklist is not None:
            self._quicklist.reply(buffer, index, count, backward)
        else:
            list_node.reply_items(self, buffer, index, count, backward)

    def distances_to(self, item: bytes, backward: bool, wanted: int, max_length: int) -> list[int]:
        """How far the first `wanted` matches are from one end, among `max_length` items.

        0 is no limit.
        """
        search = Search(item, backward, wanted, max_length)
        self._search(search, False)
        return search.distances

    def remove(self, item: bytes, backward: bool, wanted: int) -> int:
        """Remove the first `wanted` matches from one end, or all for 0. Returns their number."""
        search = Search(item, backward, wanted)
        self._search(search, True)
        self._shrink()
        return search.found

    def push(self, item: bytes, left: bool, limits: EncodingLimits) -> None:
        fill = limits.list_max_listpack_size
        if self._quicklist is None and list_node.has_room(self, item, fill):
            self.insert(self.first() if left else self.end(), item)
        else:
            self._as_quicklist(fill).push(item, left)

    def push_all(self, items: Sequence[bytes], left: bool, limits: EncodingLimits) -> None:
        length = self.length()
        try:
            for item in items:
                self.push(item, left, limits)
        except MemoryError:
            self.drop(self.length() - length, left)
            raise

    def drop(self, count: int, left: bool) -> None:
        """Remove items from one end."""
        if self._quicklist is None:
            list_node.drop_items(self, count, left)
        else:
            self._quicklist.drop(count, left)
            self._shrink()

    def insert_at(self, index: int, item: bytes, limits: EncodingLimits) -> None:
        """So that `item` has this index."""
        fill = limits.list_max_listpack_size
        if index == self.length():
            self.push(item, False, limits)
        elif self._quicklist is None and list_node.has_room(self, item, fill):
            self.insert(self.seek(index), item)
        else:
            self._as_quicklist(fill).insert(index, item)

    def set(self, index: int, item: bytes, limits: EncodingLimits) -> None:
        fill = limits.list_max_listpack_size
        if self._quicklist is not None or not list_node.try_replace(self, index, item, fill):
            self._as_quicklist(fill).replace(index, item)
            self._shrink()

    def _search(self, search: Search, removes: bool) -> None:
        if self._quicklist is None:
            search.visit(self, removes)
        else:
            self._quicklist.search(search, removes)

    def _as_quicklist(self, fill: int) -> Quicklist:
        if self._quicklist is None:
            quicklist = Quicklist()
            if self.count():
                node = ListNode()
                node.assign(self.to_bytes())
                quicklist.add_node(node, False)
                self.clear()
            self._quicklist = quicklist
        self._quicklist.fill = fill
        return self._quicklist

    def _shrink(self) -> None:
        if self._quicklist is None:
            return
        node = self._quicklist.only_node()
        if node is not None:
            self.swap(node)
        if node is not None or self._quicklist.size == 0:
            self._quicklist = None
