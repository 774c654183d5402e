"""Values as plain data: all that the loader, the rewriter and the tools know of a keyspace."""

from collections.abc import Iterable, Sequence
from typing import Any, Final, NamedTuple

# The kinds of record, each with the type of its value.
STRING: Final = 0  # bytes
LIST: Final = 1  # list[bytes]
SET: Final = 2  # list[bytes]
SORTED_SET: Final = 3  # dict[bytes, float], in any order
HASH: Final = 4  # dict[bytes, bytes]
STREAM: Final = 5  # StreamRecord

NO_DEADLINE: Final = -1

# Kind, key, value, and the deadline in Unix ms. A bare tuple, because there are millions.
Record = tuple[int, bytes, Any, int]

StreamId = tuple[int, int]
StreamEntry = tuple[StreamId, Sequence[bytes]]  # the id, and fields and values in turn


class PendingRecord(NamedTuple):
    """An entry that a consumer was given and has not acknowledged."""

    id: StreamId
    delivered_ms: int
    deliveries: int


class ConsumerRecord(NamedTuple):
    name: bytes
    seen_ms: int
    pending: Sequence[PendingRecord]


class GroupRecord(NamedTuple):
    name: bytes
    last_id: StreamId
    entries_read: int  # -1 when unknown
    consumers: Sequence[ConsumerRecord]


class StreamRecord(NamedTuple):
    # Each node lists its live entries. Nodes decide `~` trimming.
    nodes: Sequence[Sequence[StreamEntry]]
    last_id: StreamId
    max_deleted_id: StreamId
    entries_added: int
    groups: Sequence[GroupRecord]


class Section(NamedTuple):
    """One database of a snapshot, in batches small enough to do other work between them."""

    db: int
    key_count: int
    deadline_count: int
    batches: Iterable[list[Record]]


class Snapshot(NamedTuple):
    libraries: Sequence[bytes]  # the source of each function library
    sections: Iterable[Section]
