"""The keyspace as plain records, and back."""

from collections.abc import Iterator, Sequence
from typing import Final

from coordinator.datatypes.values import from_plain, to_plain
from coordinator.db.keyspace import Database, Keyspace
from protocol.records import STRING, Record, Section, Snapshot

BATCH_BYTES: Final = 256 * 1024
# A guess at a key's or an item's size, to bound a batch without measuring each.
ITEM_BYTES: Final = 64


def snapshot_of(keyspace: Keyspace, libraries: list[bytes]) -> Snapshot:
    """Reads the keyspace as it is consumed: in a forked child, or with the loop stopped."""
    sections = [
        Section(db.index, db.values.size, db.values.deadline_count, _batches(db))
        for db in keyspace.databases
        if db.values.size
    ]
    return Snapshot(libraries, sections)


def store(db: Database, records: Sequence[Record]) -> bytes | None:
    """Returns a key that was there already, if one was, and stores no more."""
    for kind, key, value, deadline_ms in records:
        if kind != STRING:
            value = from_plain(kind, value, db.limits)
        if not db.load(key, value, deadline_ms):
            return key
    return None


def _batches(db: Database) -> Iterator[list[Record]]:
    batch: list[Record] = []
    size_bytes: int = 0
    for rows in db.values.batches():
        for key, value, deadline_ms in rows:
            if type(value) is bytes:
                batch.append((STRING, key, value, deadline_ms))
                size_bytes += ITEM_BYTES + len(value)
            else:
                kind, plain = to_plain(value)
                batch.append((kind, key, plain, deadline_ms))
                size_bytes += ITEM_BYTES * (1 + len(value))
            if size_bytes >= BATCH_BYTES:
                yield batch
                batch, size_bytes = [], 0
    if batch:
        yield batch
