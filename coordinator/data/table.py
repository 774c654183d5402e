# cython: annotation_typing=False
"""A hash table that never pauses to resize, and that can be scanned and sampled.

It is many small dicts, each for one range of the keys' hashes (extendible hashing). A key's
*position* is the high part of its hash. A scan walks the positions upwards, so its cursor stays
true however the dicts split and merge.
"""

import random
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Final

# What a dict of 512 slots holds. Up to this size a table is one dict, in insertion order.
SPLIT_SIZE: Final = 340
MERGE_SIZE: Final = 64
POSITION_BITS: Final = 48


def _position(key: bytes) -> int:
    # The low bits are left to the dicts.
    code = hash(key)
    return (code >> 16) & 0xFFFF_FFFF_FFFF


class Table:
    """Maps bytes to anything but None."""

    __slots__ = ("_directory", "_only", "_shift", "size")

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.size = 0
        self._only: dict[bytes, Any] | None = {}
        # Indexed by `position >> _shift`. One dict may fill an aligned run of slots.
        self._directory: list[dict[bytes, Any]] | None = None
        self._shift = POSITION_BITS

    def __len__(self) -> int:
        return self.size

    def __contains__(self, key: bytes) -> bool:
        return key in self._bucket(key)

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(self.buckets())

    def items(self) -> Iterator[tuple[bytes, Any]]:
        return chain.from_iterable(map(dict.items, self.buckets()))

    def get(self, key: bytes) -> Any:
        return self._bucket(key).get(key)

    def put(self, key: bytes, value: Any) -> bool:
        """True if the key is new."""
        bucket = self._bucket(key)
        size_before = len(bucket)
        bucket[key] = value
        if len(bucket) == size_before:
            return False
        self.size += 1
        if size_before >= SPLIT_SIZE:
            self._split(_position(key))
        return True

    def pop(self, key: bytes) -> Any:
        """Remove the key. Returns its value, or None."""
        bucket = self._bucket(key)
        value = bucket.pop(key, None)
        if value is not None:
            self.size -= 1
            if self._directory is not None and len(bucket) < MERGE_SIZE:
                self._merge(_position(key))
        return value

    def random_key(self) -> bytes:
        """Any key, nearly uniformly. The table must not be empty."""
        assert self.size
        while True:
            bucket = self._bucket_at(random.getrandbits(POSITION_BITS))
            if bucket:
                return next(islice(bucket, int(random.random() * len(bucket)), None))

    def scan(self, cursor: int, count: int) -> tuple[int, list[bytes]]:
        """About `count` keys from `cursor` on, and the next cursor; 0 starts and ends a scan.

        A key that is there for the whole scan comes exactly once.
        """
        limit: int = 1 << int(POSITION_BITS)
        end = min(limit, cursor + max(1, limit * count // max(self.size, 1)))
        keys: list[bytes] = []
        if cursor < end:
            low, high = cursor, end
            for bucket in self._buckets_between(low, high):
                for key in bucket:
                    if low <= _position(key) < high:
                        keys.append(key)
        return (end if end < limit else 0), keys

    def bucket_from(self, cursor: int) -> tuple[int, dict[bytes, Any]]:
        """A faster scan that may repeat keys: the next cursor, and a whole dict to read."""
        first, width = self._run(cursor >> self._shift)
        return ((first + width) << self._shift) % (1 << int(POSITION_BITS)), self._bucket_at(cursor)

    def buckets(self) -> list[dict[bytes, Any]]:
        """The dicts, to read in bulk."""
        if self._only is not None:
            return [self._only]
        return self._buckets_between(0, 1 << int(POSITION_BITS))

    def _bucket(self, key: bytes) -> dict[bytes, Any]:
        if self._only is not None:
            return self._only
        return self._bucket_at(_position(key))

    def _bucket_at(self, position: int) -> dict[bytes, Any]:
        if self._directory is not None:
            return self._directory[position >> self._shift]
        assert self._only is not None
        return self._only

    def _buckets_between(self, low: int, high: int) -> list[dict[bytes, Any]]:
        found = []
        while low < high:
            found.append(self._bucket_at(low))
            first, width = self._run(low >> self._shift)
            low = (first + width) << self._shift
        return found

    def _run(self, slot: int) -> tuple[int, int]:
        """The first slot and the number of slots of the dict in `slot`."""
        directory = self._directory
        width = 1
        if directory is not None:
            while width < len(directory) and directory[slot ^ width] is directory[slot]:
                width *= 2
        return slot & -width, width

    def _split(self, position: int) -> None:
        bucket = self._bucket_at(position)
        directory = self._directory or [bucket]
        first, width = self._run(position >> self._shift)
        if width == 1:
            directory = list(chain.from_iterable(zip(directory, directory, strict=True)))
            self._shift -= 1
            first, width = first * 2, 2
        half = width // 2
        middle = (first + half) << self._shift
        lower: dict[bytes, Any] = {}
        upper: dict[bytes, Any] = {}
        for key, value in bucket.items():
            if _position(key) < middle:
                lower[key] = value
            else:
                upper[key] = value
        directory[first : first + width] = [lower] * half + [upper] * half
        self._directory, self._only = directory, None

    def _merge(self, position: int) -> None:
        directory = self._directory
        assert directory is not None
        first, width = self._run(position >> self._shift)
        bucket, neighbour = directory[first], directory[first ^ width]
        if self._run(first ^ width)[1] != width or len(bucket) + len(neighbour) > SPLIT_SIZE // 2:
            return
        merged = dict(chain(bucket.items(), neighbour.items()))
        if 2 * width == len(directory):
            self._directory, self._only, self._shift = None, merged, POSITION_BITS
        else:
            first &= ~width
            directory[first : first + 2 * width] = [merged] * (2 * width)


class Hash(Table):
    """Maps each field to its value."""

    __slots__ = ()


class Set(Table):
    """Maps each member to True."""

    __slots__ = ()
