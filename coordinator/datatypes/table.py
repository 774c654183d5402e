# cython: annotation_typing=False
"""A hash table that never pauses to resize, and that can be scanned and sampled.

A small one is a dict, in insertion order. A large one is many buckets, each for one range of the
keys' positions (extendible hashing). A scan walks the positions upwards, so its cursor stays true
however the buckets split and merge.
"""

import random
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Final

from coordinator.datatypes.bucket import Bucket, position_of

SPLIT_SIZE: Final = 340  # two thirds of a bucket's slots, and all of a dict's with as many
MERGE_SIZE: Final = 64
POSITION_BITS: Final = 32
POSITIONS: Final = 2**32


class Table:
    """Maps bytes to anything but None."""

    __slots__ = ("_directory", "_shift", "_small", "size")

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.size = 0
        self._small: dict[bytes, Any] | None = {}
        # Indexed by `position >> _shift`. One bucket may fill an aligned run of places.
        self._directory: list[Bucket] | None = None
        self._shift = POSITION_BITS

    def __len__(self) -> int:
        return self.size

    def __contains__(self, key: bytes) -> bool:
        return self.get(key) is not None

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(self.buckets())

    def items(self) -> Iterator[tuple[bytes, Any]]:
        return chain.from_iterable(bucket.items() for bucket in self.buckets())

    def get(self, key: bytes) -> Any:
        if self._small is not None:
            return self._small.get(key)
        position = position_of(key)
        return self._bucket_at(position).find(key, position)

    def put(self, key: bytes, value: Any) -> bool:
        """True if the key is new."""
        if self._small is not None:
            self._small[key] = value
            if len(self._small) == self.size:
                return False
            if self.size >= SPLIT_SIZE:
                self._become_large()
        else:
            position = position_of(key)
            bucket = self._bucket_at(position)
            if not bucket.put(key, position, value):
                return False
            if bucket.size > SPLIT_SIZE:
                self._split(position)
        self.size += 1
        return True

    def pop(self, key: bytes) -> Any:
        """Remove the key. Returns its value, or None."""
        if self._small is not None:
            value = self._small.pop(key, None)
        else:
            position = position_of(key)
            bucket = self._bucket_at(position)
            value = bucket.remove(key, position)
            if value is not None and bucket.size < MERGE_SIZE:
                self._merge(position)
        if value is not None:
            self.size -= 1
        return value

    def random_key(self) -> bytes:
        """Any key, nearly uniformly. The table must not be empty."""
        assert self.size
        if self._small is not None:
            return next(islice(self._small, int(random.random() * self.size), None))
        while True:
            bucket = self._bucket_at(random.getrandbits(POSITION_BITS))
            if bucket.size:
                return bucket.key_at(int(random.random() * bucket.size))

    def scan(self, cursor: int, count: int) -> tuple[int, list[bytes]]:
        """About `count` keys from `cursor` on, and the next cursor; 0 starts and ends a scan.

        A key that is there for the whole scan comes exactly once.
        """
        if cursor >= POSITIONS:
            return 0, []
        low = cursor
        high = min(POSITIONS, cursor + max(1, POSITIONS * count // max(self.size, 1)))
        if self._small is not None:
            keys = [key for key in self._small if low <= position_of(key) < high]
        else:
            keys = []
            for bucket in self._buckets_between(low, high):
                keys += bucket.keys_between(low, high)
        return high % POSITIONS, keys

    def bucket_from(self, cursor: int) -> tuple[int, dict[bytes, Any]]:
        """A faster scan that may repeat keys: the next cursor, and a whole bucket to read."""
        if self._small is not None:
            return 0, self._small
        return self._end_of(cursor) % POSITIONS, self._bucket_at(cursor)

    def buckets(self) -> list[dict[bytes, Any]]:
        """The parts, to read in bulk through `items` and `values`."""
        if self._small is not None:
            return [self._small]
        return [*self._buckets_between(0, POSITIONS)]

    def drain(self) -> Iterator[list[Any]]:
        """Empty the table, and free its memory in short steps. Each gives the values it took."""
        small, directory = self._small, self._directory or []
        self.clear()
        if small is not None:
            yield list(small.values())
        # Keys lie scattered over the heap, so its pages stay in use until the last few go. Each of
        # those may then give a megabyte back to the system, and gets a step of its own.
        last_few = len(directory) // 100
        while directory:
            bucket = directory.pop()
            if directory and directory[-1] is bucket:
                continue
            if len(directory) >= last_few:
                yield list(bucket.values())
            else:
                for key in list(bucket):
                    yield [bucket.remove(key, position_of(key))]

    def _bucket_at(self, position: int) -> Bucket:
        assert self._directory is not None
        return self._directory[position >> self._shift]

    def _buckets_between(self, low: int, high: int) -> list[Bucket]:
        found = []
        while low < high:
            found.append(self._bucket_at(low))
            low = self._end_of(low)
        return found

    def _end_of(self, position: int) -> int:
        """The first position after the bucket that has this one."""
        place = position >> self._shift
        return ((place | (self._width(place) - 1)) + 1) << self._shift

    def _width(self, place: int) -> int:
        """How many places of the directory the bucket in `place` fills."""
        directory = self._directory
        assert directory is not None
        width = 1
        while width < len(directory) and directory[place ^ width] is directory[place]:
            width *= 2
        return width

    def _become_large(self) -> None:
        assert self._small is not None
        bucket = Bucket()
        for key, value in self._small.items():
            bucket.put(key, position_of(key), value)
        self._directory, self._small = [bucket], None
        self._split(0)

    def _split(self, position: int) -> None:
        assert self._directory is not None
        if self._width(position >> self._shift) == 1:
            if self._shift == 0:
                return
            doubled = self._directory * 2
            doubled[::2] = doubled[1::2] = self._directory
            self._directory = doubled
            self._shift -= 1
        half = self._width(position >> self._shift) // 2
        end = self._end_of(position) >> self._shift
        upper = Bucket()
        upper.move_from(self._bucket_at(position), (end - half) << self._shift)
        self._directory[end - half : end] = [upper] * half

    def _merge(self, position: int) -> None:
        directory, place = self._directory, position >> self._shift
        assert directory is not None
        width = self._width(place)
        bucket, neighbour = directory[place], directory[place ^ width]
        if self._width(place ^ width) != width or bucket.size + neighbour.size > SPLIT_SIZE // 2:
            return
        neighbour.move_from(bucket, 0)
        if 2 * width == len(directory):
            self._small, self._directory = dict(neighbour.items()), None
            self._shift = POSITION_BITS
        else:
            first = place & -width
            directory[first : first + width] = [neighbour] * width


class Hash(Table):
    """Maps each field to its value."""

    __slots__ = ()


class Set(Table):
    """Maps each member to True."""

    __slots__ = ()
