# cython: annotation_typing=False, cdivision=True
"""A hash table that never pauses to resize, and that can be scanned and sampled.

Each bucket is for one range of the keys' positions (extendible hashing). A scan walks the positions
upwards, so its cursor stays true however the buckets split and merge.
"""

from collections.abc import Iterator
from itertools import chain
from random import random
from typing import Any, Final

from coordinator.datatypes.bucket import Bucket, position_of, read_untouched
from protocol import records
from protocol.buffer import Buffer
from protocol.memory.allocator import used_bytes
from protocol.memory.value import Value

SPLIT_SIZE: Final = 160  # an insertion moves half of a bucket's slots
MERGE_SIZE: Final = 40
POSITIONS: Final = 2**32
# Entries lie scattered over the heap, so each of a large table's last ones may give a megabyte
# back to the system.
FREE_STEP: Final = 32
PLACE_BYTES: Final = 8
NO_DEADLINE: Final = records.NO_DEADLINE


def random_index(count: int) -> int:
    share = random()
    return int(share * count)


class Table(Value):
    """Maps bytes to anything but None. Short strings and floats are kept inside their entries.

    Only what adds can fail for lack of memory, and then nothing has changed.
    """

    __slots__ = ("_directory", "_held_bytes", "_only", "size")

    def __init__(self) -> None:
        before = used_bytes()
        self.size = 0
        self._only = Bucket()  # stands in for a directory of one place
        # Indexed by the first bits of a position. One bucket may fill an aligned run of places.
        self._directory: list[Bucket] | None = None
        self._held_bytes = used_bytes() - before

    def __contains__(self, key: bytes) -> bool:
        return self.contains(key)

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.all_keys())

    def length(self) -> int:
        return self.size

    def encoding(self) -> bytes:
        return b"hashtable"

    def memory_bytes(self) -> int:
        """Without the values that count themselves."""
        return self.own_bytes() - self.charged_bytes + self._held_bytes

    def copy(self) -> Value:
        """Its values must be immutable."""
        copy = Table()
        for bucket in self.buckets():
            bucket.prefetch(0, bucket.count)
            for index in range(bucket.count):
                copy.put(bucket.key(index), bucket.value(index))
        return copy

    def free_some(self) -> bool:
        directory = self._directory
        if not directory:
            return False
        bucket = directory[-1]
        bucket.prefetch(max(bucket.count - FREE_STEP, 0), bucket.count)
        for _ in range(min(bucket.count, FREE_STEP)):
            self.free_last(bucket)
        while bucket.count == 0 and directory and directory[-1] is bucket:
            directory.pop()
        return True

    def free_last(self, bucket: Bucket) -> None:
        bucket.remove(bucket.count - 1)

    def contains(self, key: bytes) -> bool:
        position = position_of(key)
        return self.bucket_at(position).find(key, position) >= 0

    def get(self, key: bytes) -> Any:
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        return None if index < 0 else bucket.value(index)

    def put(self, key: bytes, value: Any) -> bool:
        """True if the key is new."""
        position, before = position_of(key), used_bytes()
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        try:
            if index >= 0:
                bucket.replace(index, value, NO_DEADLINE)
            else:
                bucket.insert(~index, position, key, value, NO_DEADLINE)
                self.after_insert(bucket, position)
        finally:
            self._held_bytes += used_bytes() - before
        return index < 0

    def pop(self, key: bytes) -> Any:
        """Remove the key. Returns its value, or None."""
        value = self.get(key)
        if value is not None:
            self.remove(key)
        return value

    def remove(self, key: bytes) -> bool:
        position, before = position_of(key), used_bytes()
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index >= 0:
            bucket.remove(index)
            del bucket  # A merge may free it, which must be counted.
            self.after_remove(position)
            self._held_bytes += used_bytes() - before
        return index >= 0

    def random_key(self) -> bytes:
        """Any key, nearly uniformly. The table must not be empty."""
        assert self.size
        if self._directory is None:
            return self._only.key(random_index(self.size))
        while True:
            bucket = self.bucket_at(random_index(POSITIONS))
            # A bucket is drawn by its range, so the keys of a sparse one would come more often.
            # Rejection sampling evens that out, up to a quarter more keys than the range's share.
            index = random_index(max(bucket.count, (5 * self.size // 4) >> bucket.depth))
            if index < bucket.count:
                return bucket.key(index)

    def scan(self, cursor: int, count: int) -> tuple[int, list[bytes]]:
        """`count` keys from `cursor` on, and the next cursor; 0 starts and ends a scan.

        A key that is there for the whole scan comes exactly once.
        """
        keys: list[bytes] = []
        position = cursor if cursor < POSITIONS else POSITIONS
        count, last = min(count, self.size), -1
        while position < POSITIONS:
            bucket = self.bucket_at(position)
            start = bucket.index_from(position)
            bucket.prefetch(start, start + count - len(keys))
            for index in range(start, bucket.count):
                # No cursor can stand between two keys of one position.
                if len(keys) >= count and bucket.position(index) != last:
                    return bucket.position(index), keys
                last = bucket.position(index)
                keys.append(bucket.key(index))
            position = self.end_of(bucket, position)
        return 0, keys

    def all_keys(self) -> list[bytes]:
        return self.scan(0, self.size)[1]

    def items(self) -> Iterator[tuple[bytes, Any]]:
        parts = chain.from_iterable(self.batches(False))
        return zip(parts, parts, strict=True)

    def batches(self, as_rows: bool = True) -> Iterator[list[Any]]:
        """Each bucket's entries, as `read_untouched` gives them. The table must not change."""
        directory, place = self._directory or [self._only], 0
        while place < len(directory):
            place, found = read_untouched(directory, place, as_rows)
            if found:
                yield found

    def reply(self, buffer: Buffer, keys: bool, values: bool) -> None:
        """Add the keys, the values or both in turn, as bulk strings."""
        for bucket in self.buckets():
            bucket.reply(buffer, keys, values)

    def buckets(self) -> list[Bucket]:
        found, position = [], 0
        while position < POSITIONS:
            bucket = self.bucket_at(position)
            found.append(bucket)
            position = self.end_of(bucket, position)
        return found

    def bucket_at(self, position: int) -> Bucket:
        if self._directory is None:
            return self._only
        return self._directory[position * len(self._directory) >> 32]

    def end_of(self, bucket: Bucket, position: int) -> int:
        """The first position after the bucket, which has this one."""
        return (position | ((POSITIONS >> bucket.depth) - 1)) + 1

    def after_insert(self, bucket: Bucket, position: int) -> None:
        self.size += 1
        if bucket.count > SPLIT_SIZE and bucket.depth < 31:
            try:
                self._split(bucket, position)
            except MemoryError:
                return  # A full bucket is only slower, and the next insertion tries again.

    def after_remove(self, position: int) -> None:
        self.size -= 1
        bucket = self.bucket_at(position)
        try:
            while bucket.count < MERGE_SIZE and bucket.depth and self._merge(bucket, position):
                bucket = self.bucket_at(position)
        except MemoryError:
            return

    def _split(self, bucket: Bucket, position: int) -> None:
        if self._directory is None:
            self._set_directory([bucket, bucket])
        elif len(self._directory) >> bucket.depth == 1:
            self._set_directory([each for each in self._directory for _ in range(2)])
        end = self.end_of(bucket, position)
        middle = end - (POSITIONS >> bucket.depth + 1)
        upper = Bucket()
        upper.move_from(bucket, bucket.index_from(middle))
        bucket.depth += 1
        upper.depth = bucket.depth
        self._assign(middle, end, upper)

    def _merge(self, bucket: Bucket, position: int) -> bool:
        span = POSITIONS >> bucket.depth
        lower, upper = self.bucket_at(position & ~span), self.bucket_at(position | span)
        if lower.depth != upper.depth or 2 * (lower.count + upper.count) > SPLIT_SIZE:
            return False
        lower.move_from(upper, 0)
        lower.depth -= 1
        end = self.end_of(lower, position)
        self._assign(end - span, end, lower)
        if lower.depth == 0:
            self._set_directory(None)
        return True

    def _assign(self, start: int, end: int, bucket: Bucket) -> None:
        directory = self._directory
        assert directory is not None
        for place in range(start * len(directory) >> 32, end * len(directory) >> 32):
            directory[place] = bucket

    def _set_directory(self, directory: list[Bucket] | None) -> None:
        """The bucket of position 0 is `_only` all along."""
        self._directory = directory
        self.charge(PLACE_BYTES * len(directory or ()) - self.charged_bytes)
