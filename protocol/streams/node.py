# cython: annotation_typing=False
"""A stream's node: a listpack of entries, byte for byte as Redis has it.

    header    live entries, deleted entries, count of shared fields, field, ..., 0
    entry     flags, added ms, added sequence, value, ..., count of items     with `_SAME_FIELDS`
              flags, added ms, added sequence, count, field, value, ..., count of items

The additions are to the node's base id, which is kept outside it. A deleted entry keeps its place.
"""

from typing import Final

from protocol.buffer import Buffer
from protocol.memory.listpack import Listpack, integer_bytes, item_bytes
from protocol.streams.ids import difference, offset_id, reply_id, sequence_of, time_of

_DELETED: Final = 1
_SAME_FIELDS: Final = 2


class NodeCursor:
    """Stands on one entry of a node, or before the first, or after the last."""

    def open(self, node: Listpack, base_id: int) -> None:
        """Stand before the first entry."""
        self.node, self._base_id = node, base_id
        at = node.skip(node.first(), 2)
        self._shared_count = node.integer(at)
        self._shared_at = node.next(at)
        self._first = self.at = self._after = node.skip(self._shared_at, self._shared_count + 1)
        self.is_live = False

    def go_to(self, at: int) -> None:
        """Stand on the entry at this offset."""
        node, self.at = self.node, at
        self._flags = node.integer(at)
        self.is_live = not self._flags & _DELETED
        time_at = node.next(at)
        at = node.next(time_at)
        self.id = offset_id(self._base_id, node.integer(time_at), node.integer(at))
        at = node.next(at)
        if self._flags & _SAME_FIELDS:
            self._field_count, self._items_at = self._shared_count, at
            self._after = node.skip(at, self._field_count + 1)
        else:
            self._field_count, self._items_at = node.integer(at), node.next(at)
            self._after = node.skip(at, 2 * self._field_count + 2)

    def go_to_end(self) -> None:
        self.at = self._after = self.node.end()
        self.is_live = False

    def step(self) -> bool:
        """To the next entry, live or not, if there is one."""
        if self._after == self.node.size - 1:
            return False
        self.go_to(self._after)
        return True

    def step_back(self) -> bool:
        if self.at == self._first:
            return False
        count_at = self.node.previous(self.at)
        self.go_to(self.node.skip(count_at, -self.node.integer(count_at)))
        return True

    def next_live(self) -> bool:
        while self.step():
            if self.is_live:
                return True
        return False

    def previous_live(self) -> bool:
        while self.step_back():
            if self.is_live:
                return True
        return False

    def pairs(self) -> list[bytes]:
        """The entry's fields and values in turn."""
        node, field_at, at, pairs = self.node, self._shared_at, self._items_at, []
        for _ in range(self._field_count):
            if self._flags & _SAME_FIELDS:
                pairs.append(node.item(field_at))
                field_at = node.next(field_at)
            else:
                pairs.append(node.item(at))
                at = node.next(at)
            pairs.append(node.item(at))
            at = node.next(at)
        return pairs

    def reply(self, buffer: Buffer) -> None:
        """Add the entry as clients see it: its id, and an array of its `pairs`."""
        node, field_at, at = self.node, self._shared_at, self._items_at
        buffer.add_header(ord("*"), 2)
        reply_id(buffer, self.id)
        buffer.add_header(ord("*"), 2 * self._field_count)
        if self._flags & _SAME_FIELDS:
            for _ in range(self._field_count):
                field_at = node.reply(buffer, field_at, 1)
                at = node.reply(buffer, at, 1)
        else:
            node.reply(buffer, at, 2 * self._field_count)

    def flag_deleted(self) -> None:
        """Never fails. After the last one, call `count_deleted`."""
        self.node.replace_integer(self.at, self._flags | _DELETED)
        self.go_to(self.at)

    def count_deleted(self, count: int) -> None:
        """Bring the header up to date. Never fails, and leaves the cursor of no further use."""
        node = self.node
        at = node.replace_integer(node.first(), live_count(node) - count)
        try:
            node.replace_integer(at, node.integer(at) + count)
        except MemoryError:
            node.replace_integer(at, 0)
            self._cut_out_deleted()

    def _cut_out_deleted(self) -> None:
        node = self.node
        self.open(node, self._base_id)
        while self.step():
            if not self.is_live:
                node.delete(self.at, node.integer(node.previous(self._after)) + 1)
                self._after = self.at


def live_count(node: Listpack) -> int:
    return node.integer(node.first())


def entry_count(node: Listpack) -> int:
    """Live or not."""
    return live_count(node) + node.integer(node.next(node.first()))


def new_node(pairs: tuple[bytes, ...]) -> Listpack:
    """Without an entry. Entries that have the fields of `pairs` will not repeat them."""
    node = Listpack()
    node.append_integer(0)
    node.append_integer(0)
    node.append_integer(len(pairs) >> 1)
    for index in range(0, len(pairs), 2):
        node.append(pairs[index])
    node.append_integer(0)
    return node


def append_entry(node: Listpack, base_id: int, entry_id: int, pairs: tuple[bytes, ...]) -> None:
    added_ms = difference(time_of(entry_id), time_of(base_id))
    added_sequence = difference(sequence_of(entry_id), sequence_of(base_id))
    field_count, same = len(pairs) >> 1, _has_shared_fields(node, pairs)
    item_count = 3 + field_count if same else 4 + 2 * field_count
    size = integer_bytes(0) + integer_bytes(added_ms) + integer_bytes(added_sequence)
    size += integer_bytes(item_count) + (0 if same else integer_bytes(field_count))
    for index in range(len(pairs)):
        if index & 1 or not same:
            size += item_bytes(pairs[index])
    at = _make_room(node, size, item_count + 1)
    at = node.write_integer(at, _SAME_FIELDS if same else 0)
    at = node.write_integer(node.write_integer(at, added_ms), added_sequence)
    if not same:
        at = node.write_integer(at, field_count)
    for index in range(len(pairs)):
        if index & 1 or not same:
            at = node.write_item(at, pairs[index])
    node.write_integer(at, item_count)


def _has_shared_fields(node: Listpack, pairs: tuple[bytes, ...]) -> bool:
    at = node.skip(node.first(), 2)
    if 2 * node.integer(at) != len(pairs):
        return False
    for index in range(0, len(pairs), 2):
        at = node.next(at)
        if node.compare(at, pairs[index]):
            return False
    return True


def _make_room(node: Listpack, size: int, item_count: int) -> int:
    """For one more entry, which the header then counts. Returns where."""
    count = live_count(node)
    node.replace_integer(node.first(), count + 1)
    at = node.end()
    try:
        node.make_room(at, 0, size, item_count)
    except MemoryError:
        node.replace_integer(node.first(), count)
        raise
    return at


def check_node(node: Listpack) -> None:
    """Raise ValueError unless a cursor can walk this well-formed listpack, in both directions."""
    walk = _Walk(node)
    live, deleted, shared_count = walk.integer(), walk.integer(), walk.integer()
    walk.skip(shared_count)
    if walk.integer() != 0:
        raise ValueError("a stream node's header has no end")
    found_live = found_deleted = 0
    while walk.items_left:
        before = walk.items_left
        flags = walk.integer()
        walk.integer()
        walk.integer()
        field_count = shared_count if flags & _SAME_FIELDS else walk.integer()
        walk.skip(field_count)
        if not flags & _SAME_FIELDS:
            walk.skip(field_count)
        item_count = before - walk.items_left
        if field_count == 0 or walk.integer() != item_count:
            raise ValueError("a stream entry's count of items is wrong")
        if flags & _DELETED:
            found_deleted += 1
        else:
            found_live += 1
    if found_live != live or found_deleted != deleted:
        raise ValueError("a stream node's count of entries is wrong")


class _Walk:
    """Over items that are not yet trusted."""

    def __init__(self, node: Listpack) -> None:
        self._node, self.at, self.items_left = node, node.first(), node.count()

    def skip(self, count: int) -> None:
        if not 0 <= count <= self.items_left:
            raise ValueError("an entry runs past the end of its stream node")
        self.items_left -= count
        self.at = self._node.skip(self.at, count)

    def integer(self) -> int:
        at = self.at
        self.skip(1)
        if not self._node.holds_integer(at):
            raise ValueError("a stream node has text where a number belongs")
        return self._node.integer(at)
