"""One part of a large table. `bucket.pyx` takes this file's place in a compiled build.

A key's *position* is 32 bits of its hash. The caller passes it along, having needed it already.
"""

from itertools import islice
from typing import Any


def position_of(key: bytes) -> int:
    return hash(key) & 0xFFFF_FFFF


class Bucket(dict[bytes, Any]):
    __slots__ = ()

    @property
    def size(self) -> int:
        return len(self)

    def find(self, key: bytes, position: int) -> Any:
        return self.get(key)

    def put(self, key: bytes, position: int, value: Any) -> bool:
        """True if the key is new."""
        is_new = key not in self
        self[key] = value
        return is_new

    def remove(self, key: bytes, position: int) -> Any:
        return self.pop(key, None)

    def move_from(self, other: "Bucket", low: int) -> None:
        """Take over its keys from position `low` on."""
        for key in other.keys_between(low, 2**32):
            self[key] = other.pop(key)

    def keys_between(self, low: int, high: int) -> list[bytes]:
        return [key for key in self if low <= position_of(key) < high]

    def key_at(self, index: int) -> bytes:
        return next(islice(self, index, None))

    def objects(self) -> list[tuple[bytes | None, Any]]:
        """The items, with None for each key or value that `sys.getsizeof` has counted."""
        return list(self.items())
