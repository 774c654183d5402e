# cython: annotation_typing=False, infer_types=True
"""One listpack of a list: how full it may be, and how it is searched."""

from typing import Final

from protocol.buffer import Buffer
from protocol.memory import integers
from protocol.memory.listpack import Listpack, item_bytes
from protocol.memory.value import Value
from protocol.pieces import LONG_ITEM_BYTES

_COUNTED_NODE_BYTES: Final = 8 * 1024  # the most for a node that is limited by its count
_BYTES_OBJECT_BYTES: Final = 48
_LONG_BYTES: Final = LONG_ITEM_BYTES


class ListNode(Listpack):
    """`start` numbers its first item. Only the differences between nodes mean anything."""

    __slots__ = ("start",)
    start: int


class LongItem(ListNode):
    """A node of one item, which stays in the object that it came in. An empty one stands for it."""

    __slots__ = ("content",)

    def __init__(self, content: bytes) -> None:
        self.clear()
        self.append(b"")
        self.content = content
        self.charge(_BYTES_OBJECT_BYTES + len(content))

    def copy(self) -> Value:
        return LongItem(self.content)

    def item(self, at: int) -> bytes:
        return self.content

    def string_bytes(self, at: int) -> int:
        return len(self.content)

    def compare(self, at: int, item: bytes) -> int:
        return 0 if self.content == item else -1 if self.content < item else 1

    def find(self, item: bytes, at: int, stride: int) -> int:
        return at if self.content == item else 0

    def reply(self, buffer: Buffer, at: int, count: int) -> int:
        buffer.add_bulk(self.content)
        return self.end()


class Search:
    """Looks for an item in one listpack after the other, from one end of a list.

    It stops at match number `wanted`, or after `max_length` items; 0 is no limit.
    """

    def __init__(self, item: bytes, backward: bool, wanted: int, max_length: int = 0) -> None:
        self.backward = backward
        self.found = 0
        self.distances: list[int] = []  # of the matches, from that end
        self.is_done = False
        self._item = item
        self._is_integer = integers.is_integer(item)
        self._integer = integers.to_integer(item) if self._is_integer else 0
        self._wanted = wanted
        self._max_length = max_length
        self._passed = 0

    def visit(self, node: Listpack, removes: bool) -> None:
        """Note the matches in `distances`, or remove them."""
        count = node.count()
        if self._max_length and count >= self._max_length - self._passed:
            count = self._max_length - self._passed
            self.is_done = True
        elif self._passed and not node.find(self._item, node.first(), 1):
            self._passed += count
            return
        at = node.end() if self.backward else node.first()
        for _ in range(count):
            if self.backward:
                at = node.previous(at)
            self._passed += 1
            if self._matches(node, at):
                if removes:
                    node.delete(at, 1)
                else:
                    self.distances.append(self._passed - 1)
                self.found += 1
                if self.found == self._wanted:
                    self.is_done = True
                    return
                if removes:
                    continue
            if not self.backward:
                at = node.next(at)

    def _matches(self, node: Listpack, at: int) -> bool:
        if node.holds_integer(at):
            return self._is_integer and node.integer(at) == self._integer
        return node.string_bytes(at) == len(self._item) and node.compare(at, self._item) == 0


def node_of(item: bytes) -> ListNode:
    if len(item) >= _LONG_BYTES:
        return LongItem(item)
    node = ListNode()
    node.append(item)
    return node


def fits(size_bytes: int, count: int, fill: int) -> bool:
    """Whether one node may be so large. `fill` is `list-max-listpack-size`."""
    if fill < 0:
        return size_bytes <= 4096 << min(-1 - fill, 4)
    return count <= max(fill, 1) and size_bytes <= _COUNTED_NODE_BYTES


def has_room(node: Listpack, item: bytes, fill: int) -> bool:
    if isinstance(node, LongItem):
        return False
    return fits(node.size + item_bytes(item), node.count() + 1, fill)


def try_replace(node: Listpack, index: int, item: bytes, fill: int) -> bool:
    """False if the node has no room for that."""
    at = node.seek(index)
    size_bytes = node.size - (node.next(at) - at) + item_bytes(item)
    if isinstance(node, LongItem) or not fits(size_bytes, node.count(), fill):
        return False
    node.replace(at, item)
    return True


def drop_items(node: Listpack, count: int, left: bool) -> None:
    node.delete(node.first() if left else node.skip(node.end(), -count), count)


def reply_items(node: Listpack, buffer: Buffer, index: int, count: int, backward: bool) -> None:
    """`count` items from the one at `index` on."""
    at = node.seek(index)
    if not backward:
        node.reply(buffer, at, count)
        return
    for number in range(count):
        if number:
            at = node.previous(at)
        node.reply(buffer, at, 1)
