# cython: annotation_typing=False
"""Which clients may have which key in their caches."""

from collections.abc import Container
from typing import Final

from coordinator.datatypes.table import Table
from coordinator.db.lazy_free import LazyFree

FIRST_PRUNING_BYTES: Final = 64


class TrackingTable:
    """A key's readers are one string, such as `,7,12,`: so a key takes one small allocation, which
    counts toward `maxmemory`. As in Redis, a name stands for that key in all databases.
    """

    def __init__(self, client_ids: Container[int], lazy_free: LazyFree) -> None:
        self.keys = Table()
        self.item_count = 0  # pairs of a key and a reader
        self._client_ids = client_ids  # of those who still track
        self._lazy_free = lazy_free

    def add(self, key: bytes, client_id: int) -> None:
        readers, name = self.keys.get(key) or b",", b",%d," % client_id
        if name in readers:
            return
        grown = readers + name[1:]
        # Prune as it doubles: clients that come and go would pile up on a key that never changes.
        if len(grown) >= FIRST_PRUNING_BYTES and len(grown) ^ len(readers) > len(readers):
            grown = b",%b," % b",".join([b"%d" % each for each in self._tracking(grown)])
        self.keys.put(key, grown)
        self.item_count += grown.count(b",") - readers.count(b",")

    def pop(self, key: bytes) -> list[int] | None:
        """Forget a key. Returns those of its readers that still track, if it had any."""
        readers = self.keys.pop(key)
        if readers is None:
            return None
        self.item_count -= readers.count(b",") - 1
        return self._tracking(readers)

    def clear(self) -> None:
        if self.keys.size:
            garbage, self.keys, self.item_count = self.keys, Table(), 0
            self._lazy_free.add(garbage)

    def _tracking(self, readers: bytes) -> list[int]:
        client_ids = [int(each) for each in readers[1:-1].split(b",")]
        return [each for each in client_ids if each in self._client_ids]
