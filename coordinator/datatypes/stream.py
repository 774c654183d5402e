# cython: annotation_typing=False
"""A stream: entries in the order of their ids, in nodes that are trimmed off whole."""

from collections.abc import Iterator
from typing import Any, Final

from coordinator.datatypes.stream_cursor import StreamCursor
from coordinator.datatypes.stream_group import UNKNOWN_COUNT, Group, one_more
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack
from protocol.memory.value import Value
from protocol.pieces import STREAM_GROUP, STREAM_NODE, STREAM_STATE, Piece
from protocol.streams.ids import MAX_ID, pack_id, unpack_id
from protocol.streams.index import BlockIndex, IdList
from protocol.streams.node import append_entry, entry_count, live_count, new_node

_MAX_NODE_BYTES: Final = 2**30
_DICT_BYTES: Final = 64


class Stream(Value):
    """Unlike other collections it stays when it is empty, so test for None, not for truth.

    Only `add` and `add_piece` can run out of memory, and `add` then changes nothing.
    """

    def __init__(self) -> None:
        self.nodes = BlockIndex()
        self.groups: dict[bytes, Group] = {}
        self.count = self.entries_added = 0
        self.first_id = self.top_id = 0  # of the live entries; 0 if there is none
        # XSETID may take `last_id` back to `top_id`, and ids that were deleted are then used again.
        self.last_id = self.max_deleted_id = 0
        self.charge(_DICT_BYTES)

    def encoding(self) -> bytes:
        return b"stream"

    def length(self) -> int:
        return self.count

    def memory_bytes(self) -> int:
        size = self.own_bytes() + self.nodes.memory_bytes()
        for group in self.groups.values():
            size += group.memory_bytes()
        return size

    def copy(self) -> Value:
        copy = Stream()
        for piece in self.pieces():
            copy.add_piece(piece, None)
        return copy

    def free_some(self) -> bool:
        if self.nodes.free_some():
            return True
        if self.groups and not self._newest_group().free_some():
            self.groups.popitem()
        return len(self.groups) > 0

    def pieces(self) -> Iterator[Piece]:
        for index in range(self.nodes.block_count):
            yield (
                STREAM_NODE,
                pack_id(self.nodes.base_id(index)),
                self.nodes.block(index).to_bytes(),
            )
        yield STREAM_STATE, pack_id(self.last_id), pack_id(self.max_deleted_id), self.entries_added
        for group in self.groups_by_name():
            yield from group.pieces()

    def add_piece(self, piece: Any, limits: EncodingLimits | None) -> None:
        """Nodes stay as they were made, whatever the limits."""
        if piece[0] == STREAM_NODE:
            node = Listpack()
            node.assign(piece[2])
            self.nodes.insert_block(self.nodes.block_count, unpack_id(piece[1]), node)
            self.count += live_count(node)
        elif piece[0] == STREAM_STATE:
            self.last_id, self.max_deleted_id = unpack_id(piece[1]), unpack_id(piece[2])
            self.entries_added = piece[3]
            self._find_first()
            self._find_top()
        elif piece[0] == STREAM_GROUP:
            group = self.groups[piece[1]] = Group(piece[1], unpack_id(piece[2]), piece[3])
            for name, seen_ms in piece[5]:
                group.add_consumer(name, seen_ms).active_ms = seen_ms
        else:
            self._newest_group().add_rows(piece[1])

    def groups_by_name(self) -> list[Group]:
        return [self.groups[name] for name in sorted(self.groups)]

    def cursor(self) -> StreamCursor:
        cursor = StreamCursor()
        cursor.start(self.nodes)
        return cursor

    def add(self, entry_id: int, pairs: tuple[bytes, ...], limits: EncodingLimits) -> None:
        """Append an entry with an id above `last_id`."""
        nodes, last = self.nodes, self.nodes.block_count - 1
        if last >= 0 and _has_room(nodes.block(last), pairs, limits):
            append_entry(nodes.block(last), nodes.base_id(last), entry_id, pairs)
        else:
            node = new_node(pairs)
            append_entry(node, entry_id, entry_id, pairs)
            nodes.insert_block(last + 1, entry_id, node)
        if self.count == 0:
            self.first_id = entry_id
        self.last_id = self.top_id = entry_id
        self.entries_added = one_more(self.entries_added)
        self.count += 1

    def delete(self, entry_id: int) -> bool:
        cursor = self.cursor()
        if not cursor.find(entry_id):
            return False
        if live_count(cursor.node) == 1:
            self.nodes.remove_blocks(cursor.index, 1)
        else:
            cursor.flag_deleted()
            cursor.count_deleted(1)
        self.count -= 1
        if entry_id > self.max_deleted_id:
            self.max_deleted_id = entry_id
        if entry_id == self.first_id:
            self._find_first()
        if entry_id == self.top_id:
            self._find_top()
        return True

    def trim(self, max_length: int, min_id: int, whole_nodes: bool, limit: int) -> int:
        """Remove the oldest entries, down to a length and an id. Returns how many.

        With `whole_nodes`, a `limit` other than 0 is the most that may go.
        """
        before, spent_nodes = self.count, 0
        while spent_nodes < self.nodes.block_count:
            left = self.count - live_count(self.nodes.block(spent_nodes))
            if 0 < limit < before - left:
                break
            if left < max_length and not self._is_below(spent_nodes, min_id, whole_nodes):
                break
            self.count = left
            spent_nodes += 1
        if spent_nodes:
            self.nodes.remove_blocks(0, spent_nodes)
            self._find_first()
        if self.count == 0:
            self.top_id = 0
        elif not whole_nodes and (self.count > max_length or self.first_id < min_id):
            self._trim_first_node(max_length, min_id)
        return before - self.count

    def is_referenced(self, entry_id: int) -> bool:
        """Whether a group has yet to read this id, or to acknowledge it."""
        for group in self.groups.values():
            if group.pending.find(entry_id):
                return True
        return self._is_unread(entry_id)

    def trimmable(self, max_length: int, min_id: int, limit: int, only_acked: bool) -> IdList:
        """The entries that trimming one by one takes. As in Redis, `limit` counts whole nodes."""
        ids, cursor = IdList(), self.cursor()
        for index in range(self.nodes.block_count):
            live = live_count(self.nodes.block(index))
            if 0 < limit < ids.count + live:
                break
            if only_acked and self._is_unread(self.nodes.base_id(index)):
                break
            is_spent = self.count - ids.count - live >= max_length
            is_spent = is_spent or self._is_below(index, min_id, False)
            cursor.enter(index)
            while cursor.next_live() and (
                self.count - ids.count > max_length or cursor.id < min_id
            ):
                if not (only_acked and self.is_referenced(cursor.id)):
                    ids.append(cursor.id)
            if not is_spent:
                break
        return ids

    def advance(self, group: Group, entry_id: int) -> None:
        """Move a group on to the next entry."""
        if self._can_count_on(group, entry_id):
            group.entries_read = one_more(group.entries_read)
        else:
            group.entries_read = self._added_up_to(entry_id)
        group.last_id = entry_id

    def lag(self, group: Group) -> int | None:
        """How many entries a group has yet to read. None where deletions hide that."""
        if self.entries_added and self._can_count_on(group, group.last_id):
            return self.entries_added - group.entries_read
        entries_read = self._added_up_to(group.last_id)
        return None if entries_read == UNKNOWN_COUNT else self.entries_added - entries_read

    def _is_unread(self, entry_id: int) -> bool:
        for group in self.groups.values():  # noqa: SIM110
            if group.last_id < entry_id:
                return True
        return False

    def _newest_group(self) -> Group:
        return next(reversed(self.groups.values()))

    def _find_first(self) -> None:
        cursor = self.cursor()
        self.first_id = 0
        if cursor.seek(0):
            self.first_id = cursor.id

    def _find_top(self) -> None:
        cursor = self.cursor()
        self.top_id = 0
        if cursor.seek_back(MAX_ID):
            self.top_id = cursor.id

    def _is_below(self, index: int, min_id: int, with_deleted: bool) -> bool:
        """Whether a node's entries are. For `~` Redis looks at the last one, deleted or not."""
        if min_id == 0:
            return False
        cursor = self.cursor()
        cursor.enter(index)
        cursor.go_to_end()
        cursor.step_back()
        if with_deleted and cursor.id >= min_id:
            return False
        if not cursor.is_live:
            cursor.previous_live()
        return cursor.id < min_id

    def _trim_first_node(self, max_length: int, min_id: int) -> None:
        """At least one of its entries stays."""
        cursor, before = self.cursor(), self.count
        cursor.enter(0)
        while cursor.next_live() and (self.count > max_length or cursor.id < min_id):
            cursor.flag_deleted()
            self.count -= 1
        self.first_id = cursor.id
        cursor.count_deleted(before - self.count)

    def _can_count_on(self, group: Group, start: int) -> bool:
        return group.entries_read != UNKNOWN_COUNT and not self._has_holes_from(start)

    def _has_holes_from(self, start: int) -> bool:
        deleted_id = self.max_deleted_id
        return self.count > 0 and deleted_id >= start and deleted_id >= self.first_id

    def _added_up_to(self, stream_id: int) -> int:
        """The count of entries ever added up to an id. It is known only at the two ends."""
        if not self.entries_added:
            return 0
        if stream_id == self.last_id or (stream_id < self.last_id and self.count == 0):
            return self.entries_added
        if stream_id > self.first_id or self._has_holes_from(0):
            return UNKNOWN_COUNT
        return self.entries_added - self.count + (stream_id == self.first_id)


def pairs_bytes(pairs: tuple[bytes, ...]) -> int:
    size = 0
    for item in pairs:
        size += len(item)
    return size


def _has_room(node: Listpack, pairs: tuple[bytes, ...], limits: EncodingLimits) -> bool:
    """A limit of 0 is none. As in Redis, deleted entries count."""
    max_bytes = limits.stream_node_max_bytes
    if not 0 < max_bytes < _MAX_NODE_BYTES:
        max_bytes = _MAX_NODE_BYTES
    if node.size + pairs_bytes(pairs) >= max_bytes:
        return False
    return not 0 < limits.stream_node_max_entries <= entry_count(node)
