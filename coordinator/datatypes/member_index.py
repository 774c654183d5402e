# cython: annotation_typing=False, infer_types=True
"""Finds the leaf that holds a member of a large sorted set, by 32 bits of the member's hash.

It is linear hashing, so it grows and shrinks by one bucket at a time. A bucket has the hashes with
one prefix, in ascending order, and so a scan's cursor is simply a hash. Buckets are numbered as in
a binary heap: bucket `k` splits into `2k` and `2k + 1`, and those in use are the list's upper half.
"""

from typing import Any, Final

from protocol.memory import unaligned
from protocol.memory.allocator import Counted
from protocol.memory.block import Block

_HASHES: Final = 2**32
_ENTRY_BYTES: Final = 8
_SPLIT_LOAD: Final = 64  # entries for each bucket, on average
_MERGE_LOAD: Final = 24
_FREED_PER_STEP: Final = 500
_LIST_BYTES: Final = 80


class HashRange(Block):
    """A bucket: pairs of a hash and a leaf's id. Two members may give the same pair."""

    __slots__ = ("prefix_bits",)
    prefix_bits: int

    def count(self) -> int:
        return self.size >> 3

    def hash_at(self, index: int) -> int:
        return unaligned.get_u32(self.data, _ENTRY_BYTES * index)

    def leaf_at(self, index: int) -> int:
        return unaligned.get_u32(self.data, _ENTRY_BYTES * index + 4)

    def has_at(self, index: int, code: int) -> bool:
        return index < self.count() and self.hash_at(index) == code

    def search(self, code: int) -> int:
        """How many hashes are lower. They are evenly spread, so the first guess is close."""
        count = self.count()
        index = (((code << self.prefix_bits) & (_HASHES - 1)) * count) >> 32
        while index < count and self.hash_at(index) < code:
            index += 1
        while index > 0 and self.hash_at(index - 1) >= code:
            index -= 1
        return index

    def offset_of(self, code: int, leaf_id: int) -> int:
        index = self.search(code)
        while self.leaf_at(index) != leaf_id:
            index += 1
        return _ENTRY_BYTES * index

    def append_from(self, source: "HashRange", start: int) -> None:
        at, size = self.size, source.size - start
        if size:
            self.splice(at, 0, size)
            self.write_from(at, source, start, size)


class MemberIndex(Counted):
    __slots__ = ("_buckets", "_depth", "_size")

    def __init__(self) -> None:
        self._buckets: list[Any] = [None, _new_bucket(0)]
        self._depth = 0  # the prefix bits of the buckets that are next to be split
        self._size = 0
        self.charge(_LIST_BYTES)

    def bucket_for(self, code: int) -> HashRange:
        number = (_HASHES | code) >> (31 - self._depth)
        return self._bucket(number if number < len(self._buckets) else number >> 1)

    def add(self, code: int, leaf_id: int) -> None:
        """The only change that can fail."""
        if 2 * self._size >= _SPLIT_LOAD * len(self._buckets):
            self._split()
        bucket = self.bucket_for(code)
        at = _ENTRY_BYTES * bucket.search(code)
        bucket.splice(at, 0, _ENTRY_BYTES)
        unaligned.set_u32(bucket.data, at, code)
        unaligned.set_u32(bucket.data, at + 4, leaf_id)
        self._size += 1

    def remove(self, code: int, leaf_id: int) -> None:
        bucket = self.bucket_for(code)
        bucket.splice(bucket.offset_of(code, leaf_id), _ENTRY_BYTES, 0)
        self._size -= 1
        self._shrink()

    def remove_leaves(self, is_gone: bytearray) -> None:
        """Remove the members of the leaves whose ids are flagged, in one pass over all."""
        for number in range(len(self._buckets) >> 1, len(self._buckets)):
            bucket, kept = self._bucket(number), 0
            for index in range(bucket.count()):
                entry = unaligned.get_u64(bucket.data, _ENTRY_BYTES * index)
                unaligned.set_u64(bucket.data, _ENTRY_BYTES * kept, entry)
                kept += 1 - is_gone[entry >> 32]
            self._size -= bucket.count() - kept
            bucket.splice(_ENTRY_BYTES * kept, bucket.size - _ENTRY_BYTES * kept, 0)
        self._shrink()

    def redirect(self, code: int, leaf_id: int, new_leaf_id: int) -> None:
        bucket = self.bucket_for(code)
        unaligned.set_u32(bucket.data, bucket.offset_of(code, leaf_id) + 4, new_leaf_id)

    def next_hash(self, code: int) -> int:
        """The lowest one from `code` on, or -1."""
        while code < _HASHES:
            bucket = self.bucket_for(code)
            index = bucket.search(code)
            if index < bucket.count():
                return bucket.hash_at(index)
            code = (code | ((_HASHES - 1) >> bucket.prefix_bits)) + 1
        return -1

    def memory_bytes(self) -> int:
        total = self.own_bytes()
        for number in range(len(self._buckets)):
            if self._buckets[number] is not None:
                total += self._bucket(number).memory_bytes()
        return total

    def copy(self) -> "MemberIndex":
        copy = MemberIndex()
        copy._buckets = [None] * len(self._buckets)
        for number in range(len(self._buckets) >> 1, len(self._buckets)):
            bucket = _new_bucket(self._bucket(number).prefix_bits)
            bucket.append_from(self._bucket(number), 0)
            copy._buckets[number] = bucket
        copy._depth, copy._size = self._depth, self._size
        copy.charge(self.charged_bytes - copy.charged_bytes)
        return copy

    def free_some(self) -> bool:
        del self._buckets[-_FREED_PER_STEP:]
        return len(self._buckets) > _FREED_PER_STEP

    def _bucket(self, number: int) -> HashRange:
        bucket: HashRange = self._buckets[number]
        return bucket

    def _split(self) -> None:
        number = len(self._buckets) >> 1
        lower = self._bucket(number)
        middle = ((2 * number + 1) << (31 - self._depth)) - _HASHES
        at = _ENTRY_BYTES * lower.search(middle)
        upper = _new_bucket(self._depth + 1)
        upper.append_from(lower, at)
        self._buckets.extend((lower, upper))
        self._buckets[number] = None
        lower.splice(at, upper.size, 0)
        lower.prefix_bits += 1
        if (number + 1) & number == 0:
            self._depth += 1
        self.charge(16)

    def _shrink(self) -> None:
        while 2 * self._size < _MERGE_LOAD * len(self._buckets) and len(self._buckets) > 2:
            number = (len(self._buckets) >> 1) - 1
            lower = self._bucket(2 * number)
            try:
                lower.append_from(self._bucket(2 * number + 1), 0)
            except MemoryError:
                return
            del self._buckets[-2:]
            self._buckets[number] = lower
            lower.prefix_bits -= 1
            self._depth = lower.prefix_bits
            self.charge(-16)


def hash_of(member: bytes) -> int:
    """Python's hash has a secret key, so no client can choose members that collide."""
    return hash(member) & (_HASHES - 1)


def _new_bucket(prefix_bits: int) -> HashRange:
    bucket = HashRange()
    bucket.prefix_bits = prefix_bits
    return bucket
