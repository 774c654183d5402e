"""A stream: entries in the order of their ids, in nodes that are trimmed off whole."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Final

from coordinator.datatypes.stream_group import UNKNOWN_COUNT, Group, one_more
from protocol.records import StreamEntry, StreamId, StreamRecord

MAX_ID_PART: Final = 2**64 - 1
MIN_ID: Final = (0, 0)
MAX_ID: Final = (MAX_ID_PART, MAX_ID_PART)

# About what Redis's encoding adds to an entry's values.
_ENTRY_OVERHEAD_BYTES: Final = 8
_VALUE_OVERHEAD_BYTES: Final = 2

_entry_id: Final = itemgetter(0)
_top_id: Final = attrgetter("top_id")


def id_after(stream_id: StreamId) -> StreamId:
    """For any id but `MAX_ID`."""
    time_ms, sequence = stream_id
    return (time_ms, sequence + 1) if sequence < MAX_ID_PART else (time_ms + 1, 0)


def id_before(stream_id: StreamId) -> StreamId:
    """For any id but `MIN_ID`."""
    time_ms, sequence = stream_id
    return (time_ms, sequence - 1) if sequence else (time_ms - 1, MAX_ID_PART)


class Node:
    """Never empty. As in Redis, a deleted entry still counts towards filling it."""

    __slots__ = ("added", "added_bytes", "entries", "top_id")

    def __init__(self, entries: Sequence[StreamEntry]) -> None:
        self.entries: list[StreamEntry] = []
        self.added = self.added_bytes = 0
        self.top_id = MIN_ID  # of the last entry added, which may have been deleted
        for entry in entries:
            self.add(entry)

    def add(self, entry: StreamEntry) -> None:
        self.entries.append(entry)
        self.top_id = entry[0]
        self.added += 1
        values = entry[1][1::2]
        self.added_bytes += (
            sum(map(len, values)) + _VALUE_OVERHEAD_BYTES * len(values) + _ENTRY_OVERHEAD_BYTES
        )

    def count_below(self, entry_id: StreamId) -> int:
        return bisect_left(self.entries, entry_id, key=_entry_id)

    def count_up_to(self, entry_id: StreamId) -> int:
        return bisect_right(self.entries, entry_id, key=_entry_id)


class Stream:
    """Unlike other collections it stays when it is empty, so test for None, not for truth."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.last_id: StreamId = MIN_ID
        self.max_deleted_id: StreamId = MIN_ID
        self.entries_added = 0
        self.groups: dict[bytes, Group] = {}
        self._length = 0

    def __len__(self) -> int:
        return self._length

    @classmethod
    def from_record(cls, record: StreamRecord) -> "Stream":
        stream = cls()
        nodes, stream.last_id, stream.max_deleted_id, stream.entries_added, groups = record
        stream.nodes = [Node(entries) for entries in nodes if entries]
        stream._length = sum(map(len, nodes))
        stream.groups = {group.name: group for group in map(Group.from_record, groups)}
        return stream

    def to_record(self) -> StreamRecord:
        nodes = [list(node.entries) for node in self.nodes]
        groups = [group.to_record() for group in self.groups_by_name()]
        return StreamRecord(nodes, self.last_id, self.max_deleted_id, self.entries_added, groups)

    def parts(self) -> Iterator[object]:
        """Give up the contents a little at a time, to be freed."""
        while self.nodes:
            yield self.nodes.pop().entries
        for group in self.groups.values():
            while group.pending:
                entry_id, entry = group.pending.peekitem()
                group.acknowledge(entry_id)
                yield entry

    def groups_by_name(self) -> list[Group]:
        return [self.groups[name] for name in sorted(self.groups)]

    @property
    def first_id(self) -> StreamId:
        return self.nodes[0].entries[0][0] if self.nodes else MIN_ID

    @property
    def top_id(self) -> StreamId:
        """Of the last entry that is still there."""
        return self.nodes[-1].entries[-1][0] if self.nodes else MIN_ID

    def add(self, entry: StreamEntry, node_entries: int, node_bytes: int) -> None:
        """Append an entry with an id above `last_id`. A node's limit of 0 is none."""
        node = self.nodes[-1] if self.nodes else None
        if (
            node is None
            or 0 < node_entries <= node.added
            or 0 < node_bytes <= node.added_bytes + sum(map(len, entry[1]))
        ):
            self.nodes.append(Node((entry,)))
        else:
            node.add(entry)
        self.last_id = entry[0]
        self.entries_added = one_more(self.entries_added)
        self._length += 1

    def set_last_id(self, last_id: StreamId) -> None:
        """To `top_id` or above. It may go back, and ids that were deleted are then used again."""
        self.last_id = last_id
        if self.nodes:
            self.nodes[-1].top_id = min(self.nodes[-1].top_id, last_id)

    def get(self, entry_id: StreamId) -> StreamEntry | None:
        found = self.between(entry_id, entry_id, 1)
        return found[0] if found else None

    def between(self, low: StreamId, high: StreamId, count: int = 0) -> list[StreamEntry]:
        """The first `count` entries from `low` to `high`, both included. 0 is all."""
        count = count or self._length
        found: list[StreamEntry] = []
        for index in range(self._node_index(low), len(self.nodes)):
            node = self.nodes[index]
            start, end = node.count_below(low), node.count_up_to(high)
            found += node.entries[start : min(end, start + count - len(found))]
            if len(found) == count or node.top_id >= high:
                break
        return found

    def between_reversed(self, low: StreamId, high: StreamId, count: int = 0) -> list[StreamEntry]:
        """As `between`, from the other end."""
        count = count or self._length
        found: list[StreamEntry] = []
        for index in range(min(self._node_index(high), len(self.nodes) - 1), -1, -1):
            node = self.nodes[index]
            start, end = node.count_below(low), node.count_up_to(high)
            found += reversed(node.entries[max(start, end - count + len(found)) : end])
            if len(found) == count or start:
                break
        return found

    def after(self, stream_id: StreamId, count: int = 0) -> list[StreamEntry]:
        if self.top_id <= stream_id:
            return []
        return self.between(id_after(stream_id), MAX_ID, count)

    def delete(self, entry_id: StreamId) -> bool:
        if self.get(entry_id) is None:
            return False
        index = self._node_index(entry_id)
        node = self.nodes[index]
        del node.entries[node.count_below(entry_id)]
        if not node.entries:
            del self.nodes[index]
        self._length -= 1
        self.max_deleted_id = max(self.max_deleted_id, entry_id)
        return True

    def trim(self, bound: int | StreamId, whole_nodes: bool, limit: int) -> int:
        """Remove the oldest entries, down to a length or an id. Returns how many.

        A `limit` other than 0 is the most that may go.
        """
        removed = spent_nodes = 0
        for node in self.nodes:
            if 0 < limit < removed + len(node.entries):
                break
            if isinstance(bound, int):
                excess = max(self._length - removed - bound, 0)
                all_of_it = excess >= len(node.entries)
            else:
                excess, all_of_it = node.count_below(bound), node.top_id < bound
            if whole_nodes and not all_of_it:
                break
            if excess < len(node.entries):
                del node.entries[:excess]
                removed += excess
                break
            removed += len(node.entries)
            spent_nodes += 1
        del self.nodes[:spent_nodes]
        self._length -= removed
        return removed

    def advance(self, group: Group, entry_id: StreamId) -> None:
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

    def _can_count_on(self, group: Group, start: StreamId) -> bool:
        return group.entries_read != UNKNOWN_COUNT and not self._has_holes_from(start)

    def _has_holes_from(self, start: StreamId) -> bool:
        return bool(self.nodes) and self.max_deleted_id >= max(start, self.first_id)

    def _added_up_to(self, stream_id: StreamId) -> int:
        """The count of entries ever added up to an id. It is known only at the two ends."""
        if not self.entries_added:
            return 0
        if stream_id == self.last_id or (stream_id < self.last_id and not self.nodes):
            return self.entries_added
        if stream_id > self.first_id or self._has_holes_from(MIN_ID):
            return UNKNOWN_COUNT
        return self.entries_added - self._length + (stream_id == self.first_id)

    def _node_index(self, stream_id: StreamId) -> int:
        """Of the first node that may hold this id or a higher one."""
        return bisect_left(self.nodes, stream_id, key=_top_id)
