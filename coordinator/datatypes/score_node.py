# cython: annotation_typing=False, infer_types=True
"""The nodes of a large sorted set's tree. Each is one block that begins with slots of 16 bytes:

    leaf      score, the member's hash, where the member starts      and then the members
    branch    the child's lowest score, its id, its count of entries

Nodes name each other by id, so the tree has no cycle of references. Only what adds can fail for
lack of memory, and then nothing has changed.
"""

from typing import Final

from coordinator.datatypes.member_index import hash_of
from protocol.buffer import Buffer
from protocol.memory import unaligned
from protocol.memory.block import Block

SLOT_BYTES: Final = 16
_LEAF_SLOTS: Final = 32
_BRANCH_SLOTS: Final = 64
_NODE_BYTES: Final = 4096  # unless it has only one member


class Node(Block):
    __slots__ = ("count", "id", "is_leaf", "parent")

    def __init__(self, is_leaf: bool) -> None:
        self.is_leaf = is_leaf
        self.count = 0
        self.id = 0
        self.parent = -1

    def score(self, slot: int) -> float:
        return unaligned.get_double(self.data, SLOT_BYTES * slot)

    def set_score(self, slot: int, score: float) -> None:
        unaligned.set_double(self.data, SLOT_BYTES * slot, score if score else 0.0)  # never -0

    def key(self, slot: int) -> int:
        """A member's hash, or a child's id."""
        return unaligned.get_u32(self.data, SLOT_BYTES * slot + 8)

    def set_key(self, slot: int, key: int) -> None:
        unaligned.set_u32(self.data, SLOT_BYTES * slot + 8, key)

    def find_key(self, key: int, slot: int) -> int:
        """The first slot with it from this one on, or `count`."""
        while slot < self.count and self.key(slot) != key:
            slot += 1
        return slot

    def slot_of(self, child: "Node") -> int:
        # Queues work at the two ends.
        last = self.count - 1
        return last if self.key(last) == child.id else self.find_key(child.id, 0)

    def entries_before(self, slot: int) -> int:
        if self.is_leaf:
            return slot
        total = 0
        for earlier in range(slot):
            total += self._number(earlier)
        return total

    def slot_with_rank(self, rank: int) -> int:
        """Of a branch."""
        slot = 0
        while rank >= self._number(slot):
            rank -= self._number(slot)
            slot += 1
        return slot

    def update_child(self, child: "Node", more_entries: int) -> None:
        slot = self.slot_of(child)
        self._set_number(slot, self._number(slot) + more_entries)
        if child.count:
            self.set_score(slot, child.score(0))

    def member(self, slot: int) -> bytes:
        return self.read(self._start(slot), self._member_bytes(slot))

    def reply_member(self, buffer: Buffer, slot: int) -> None:
        self.reply_bytes(buffer, self._start(slot), self._member_bytes(slot))

    def compare_member(self, slot: int, member: bytes) -> int:
        return self.compare_bytes(self._start(slot), self._member_bytes(slot), member)

    def has_room(self, member_bytes: int) -> bool:
        return self.count == 0 or self._fits(self.count + 1, self.size + SLOT_BYTES + member_bytes)

    def is_sparse(self) -> bool:
        return self._fits(4 * self.count, 4 * self.size)

    def can_absorb(self, other: "Node") -> bool:
        """With a quarter to spare, so that the next insertion does not split it again."""
        return self._fits((self.count + other.count) * 4 // 3, (self.size + other.size) * 4 // 3)

    def insert_child(self, slot: int, child: "Node") -> None:
        """It counts for no entries until `update_child`."""
        self._open(slot, 1, 0)
        self.set_score(slot, 0)
        self.set_key(slot, child.id)
        self._set_number(slot, 0)

    def insert_member(self, slot: int, member: bytes, code: int, score: float) -> None:
        self._write(slot, self._open(slot, 1, len(member)), member, code, score)

    def fill(self, members: list[bytes], scores: list[float], first: int) -> None:
        """Give an empty leaf as many entries from `first` on as fit, with one allocation."""
        count, member_bytes = 1, len(members[first])
        while first + count < len(members):
            more_bytes = member_bytes + len(members[first + count])
            if not self._fits(count + 1, SLOT_BYTES * (count + 1) + more_bytes):
                break
            count, member_bytes = count + 1, more_bytes
        start = self._open(0, count, member_bytes)
        for slot in range(count):
            member = members[first + slot]
            self._write(slot, start, member, hash_of(member), scores[first + slot])
            start += len(member)

    def append_from(self, source: "Node", first: int) -> None:
        """Copy the slots of another node from `first` on."""
        slot, count = self.count, source.count - first
        source_start = source._start(first)
        start = self._open(slot, count, source.size - source_start)
        self.write_from(SLOT_BYTES * slot, source, SLOT_BYTES * first, SLOT_BYTES * count)
        if self.is_leaf:
            self._shift_starts(slot, start - source._number(first))
            self.write_from(self._start(slot), source, source_start, source.size - source_start)

    def delete(self, first: int, stop: int) -> None:
        start, end = self._start(first), self._start(stop)
        slot_bytes = SLOT_BYTES * (stop - first)
        self.write_from(SLOT_BYTES * first, self, SLOT_BYTES * stop, start - SLOT_BYTES * stop)
        self.splice(start - slot_bytes, slot_bytes + end - start, 0)
        self.count -= stop - first
        self._shift_starts(first, start - end)

    def _fits(self, count: int, size_bytes: int) -> bool:
        slots = _LEAF_SLOTS if self.is_leaf else _BRANCH_SLOTS
        return count <= slots and size_bytes <= _NODE_BYTES

    def _number(self, slot: int) -> int:
        return unaligned.get_u32(self.data, SLOT_BYTES * slot + 12)

    def _set_number(self, slot: int, number: int) -> None:
        unaligned.set_u32(self.data, SLOT_BYTES * slot + 12, number)

    def _start(self, slot: int) -> int:
        """Where its member is in the block. A branch's are empty, and at the end."""
        if self.is_leaf and slot < self.count:
            return SLOT_BYTES * self.count + self._number(slot)
        return self.size

    def _member_bytes(self, slot: int) -> int:
        return self._start(slot + 1) - self._start(slot)

    def _open(self, slot: int, count: int, member_bytes: int) -> int:
        """Make room for slots and their members. Returns where those start among the members."""
        start, slot_bytes = self._start(slot), SLOT_BYTES * count
        self.splice(start, 0, slot_bytes + member_bytes)
        at = SLOT_BYTES * slot
        self.write_from(at + slot_bytes, self, at, start - at)
        self.count += count
        self._shift_starts(slot + count, member_bytes)
        return start + slot_bytes - SLOT_BYTES * self.count

    def _write(self, slot: int, start: int, member: bytes, code: int, score: float) -> None:
        self.set_score(slot, score)
        self.set_key(slot, code)
        self._set_number(slot, start)
        self.write(self._start(slot), member)

    def _shift_starts(self, first: int, change: int) -> None:
        if self.is_leaf:
            for slot in range(first, self.count):
                self._set_number(slot, self._number(slot) + change)
