# cython: annotation_typing=False, infer_types=True
"""A long list: a row of listpacks, in which an index is found by bisection."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Final

from coordinator.datatypes import list_node
from coordinator.datatypes.list_node import ListNode, LongItem, Search
from protocol.buffer import Buffer
from protocol.memory import block
from protocol.memory.allocator import Counted
from protocol.pieces import Piece

_FREED_PER_STEP: Final = 500
_EMPTY_LISTPACK_BYTES: Final = 7
_ROW_BYTES: Final = 64
_SLOT_BYTES: Final = 8


class Quicklist(Counted):
    """No node is empty. Indexes are not checked. Removing never fails, and whatever else does has
    changed nothing.
    """

    __slots__ = ("_head", "_nodes", "fill", "size")

    def __init__(self) -> None:
        self.size = 0
        self.fill = 0  # `list-max-listpack-size`, as it was when the list last grew
        self._nodes: list[Any] = []  # None up to `_head`, so that both ends are cheap
        self._head = 0

    def get(self, index: int) -> bytes:
        node = self._node(self._slot_of(index))
        return node.item(node.seek(index - self._first_index(node)))

    def items(self, start: int, stop: int) -> list[bytes]:
        items = []
        slot = self._slot_of(start)
        while start < stop:
            node = self._node(slot)
            index = start - self._first_index(node)
            at = node.seek(index)
            for _ in range(min(stop - start, node.count() - index)):
                items.append(node.item(at))
                at = node.next(at)
                start += 1
            slot += 1
        return items

    def reply(self, buffer: Buffer, index: int, count: int, backward: bool) -> None:
        step = -1 if backward else 1
        slot = self._slot_of(index)
        while count:
            node = self._node(slot)
            inner = index - self._first_index(node)
            taken = min(count, inner + 1 if backward else node.count() - inner)
            list_node.reply_items(node, buffer, inner, taken, backward)
            count -= taken
            index += step * taken
            slot += step

    def search(self, search: Search, removes: bool) -> None:
        step = -1 if search.backward else 1
        slot = first = len(self._nodes) - 1 if search.backward else self._head
        while self._head <= slot < len(self._nodes) and not search.is_done:
            search.visit(self._node(slot), removes)
            slot += step
        if removes and search.found:
            self.size -= search.found
            self._repair(min(first, slot - step), max(first, slot - step) + 1)

    def push(self, item: bytes, left: bool) -> None:
        if self.size:
            node = self._end_node(left)
            if list_node.has_room(node, item, self.fill):
                node.insert(node.first() if left else node.end(), item)
                node.start -= left
                self.size += 1
                return
        self.add_node(list_node.node_of(item), left)

    def add_node(self, node: ListNode, left: bool) -> None:
        node.start = 0
        if self.size:
            node.start = self._node(self._head).start + (-node.count() if left else self.size)
        if left:
            if self._head == 0:
                spare = len(self._nodes) // 2 + 1
                self._nodes[:0] = [None] * spare
                self._head = spare
            self._head -= 1
            self._nodes[self._head] = node
        else:
            self._nodes.append(node)
        self.size += node.count()
        self._fit_row()

    def drop(self, count: int, left: bool) -> None:
        """Remove items from one end."""
        self.size -= count
        while count:
            node = self._end_node(left)
            if count < node.count():
                list_node.drop_items(node, count, left)
                node.start += count if left else 0
                return
            count -= node.count()
            if left:
                self._nodes[self._head] = None
                self._head += 1
            else:
                self._nodes.pop()
            self._fit_row()

    def insert(self, index: int, item: bytes) -> None:
        """Before the item at `index`."""
        slot = self._slot_of(index)
        node = self._node(slot)
        inner = index - self._first_index(node)
        if list_node.has_room(node, item, self.fill):
            node.insert(node.seek(inner), item)
            self._renumber(slot, slot + 1)
        else:
            self._split(slot, inner, 0, item)
        self.size += 1

    def replace(self, index: int, item: bytes) -> None:
        slot = self._slot_of(index)
        node = self._node(slot)
        inner = index - self._first_index(node)
        if not list_node.try_replace(node, inner, item, self.fill):
            self._split(slot, inner, 1, item)

    def only_node(self) -> ListNode | None:
        """The one node, if it is at most half full: the list is then small again."""
        if len(self._nodes) - self._head != 1:
            return None
        node = self._node(self._head)
        is_small = list_node.fits(2 * node.size, 2 * self.size, self.fill)
        return node if is_small and not isinstance(node, LongItem) else None

    def pieces(self) -> Iterator[Piece]:
        for slot in range(self._head, len(self._nodes)):
            piece = block.bytes_at(self._nodes, slot)
            may_be_long = len(piece) == _EMPTY_LISTPACK_BYTES + 2
            if may_be_long and isinstance(self._nodes[slot], LongItem):
                yield (self._nodes[slot].content,)
            else:
                yield piece

    def memory_bytes(self) -> int:
        total = self.own_bytes()
        for slot in range(self._head, len(self._nodes)):
            total += self._node(slot).memory_bytes()
        return total

    def copy(self) -> "Quicklist":
        copy = Quicklist()
        copy.fill = self.fill
        for slot in range(self._head, len(self._nodes)):
            copy.add_node(self._nodes[slot].copy(), False)
        return copy

    def free_some(self) -> bool:
        for _ in range(min(_FREED_PER_STEP, len(self._nodes) - self._head)):
            self._nodes.pop()
        return len(self._nodes) - self._head > _FREED_PER_STEP

    def _node(self, slot: int) -> ListNode:
        node: ListNode = self._nodes[slot]
        return node

    def _end_node(self, left: bool) -> ListNode:
        return self._node(self._head if left else len(self._nodes) - 1)

    def _first_index(self, node: ListNode) -> int:
        return node.start - self._node(self._head).start

    def _slot_of(self, index: int) -> int:
        low, high = self._head, len(self._nodes) - 1
        first = self._node(low)
        if index < first.count():
            return low
        number = first.start + index
        if number >= self._node(high).start:
            return high
        while high - low > 1:
            middle = (low + high) >> 1
            if self._node(middle).start <= number:
                low = middle
            else:
                high = middle
        return low

    def _split(self, slot: int, inner: int, removed: int, item: bytes) -> None:
        """Give `item` a node of its own, in place of `removed` items of another from `inner` on."""
        node = self._node(slot)
        new_nodes = [list_node.node_of(item)]
        if inner + removed == 0:
            self._nodes[slot:slot] = new_nodes
        else:
            following = node.count() - inner - removed
            if following:
                rest = ListNode()
                rest.insert_from(
                    rest.end(), node, node.seek(inner + removed), node.end(), following
                )
                new_nodes.append(rest)
            self._nodes[slot + 1 : slot + 1] = new_nodes
            list_node.drop_items(node, following + removed, False)
        self._repair(slot, slot + 1 + len(new_nodes))

    def _repair(self, low: int, high: int) -> None:
        """After a change to the nodes in these slots: join those that fit into one."""
        low, high = max(low - 1, self._head), min(high + 1, len(self._nodes))
        kept = self._node(low)
        for slot in range(low + 1, high):
            node = self._node(slot)
            if node.count() and not self._try_join(kept, node):
                kept = node
        self._renumber(low, high)

    def _try_join(self, node: ListNode, following: ListNode) -> bool:
        if isinstance(node, LongItem) or isinstance(following, LongItem) or not node.count():
            return False
        count = following.count()
        size_bytes = node.size + following.size - _EMPTY_LISTPACK_BYTES
        if not list_node.fits(size_bytes, node.count() + count, self.fill):
            return False
        try:
            node.insert_from(node.end(), following, following.first(), following.end(), count)
        except MemoryError:
            return False
        following.delete(following.first(), count)
        return True

    def _renumber(self, low: int, high: int) -> None:
        """The nodes in these slots have changed their counts. Number the shorter side of the row
        anew, and close the gaps of empty nodes towards the longer.
        """
        nodes = self._nodes
        if low - self._head < len(nodes) - high:
            kept, start = high, self._node(high).start
            for slot in range(high - 1, self._head - 1, -1):
                node = self._node(slot)
                nodes[slot] = None
                if node.count():
                    start -= node.count()
                    kept -= 1
                    node.start, nodes[kept] = start, node
            self._head = kept
        else:
            kept, start = low, 0
            if low > self._head:
                start = self._node(low - 1).start + self._node(low - 1).count()
            for slot in range(low, len(nodes)):
                node = self._node(slot)
                if node.count():
                    node.start, nodes[kept] = start, node
                    start += node.count()
                    kept += 1
            while len(nodes) > kept:
                nodes.pop()
        self._fit_row()

    def _fit_row(self) -> None:
        if self._head > 2 * (len(self._nodes) - self._head) + 8:
            with suppress(MemoryError):
                del self._nodes[: self._head]
                self._head = 0
        self.charge(_ROW_BYTES + _SLOT_BYTES * len(self._nodes) - self.charged_bytes)
