"""Keys as plain data: all that the loader, the rewriter and the tools know of a keyspace."""

from collections.abc import Iterable, Sequence
from typing import Any, Final, NamedTuple

STRING: Final = 0
LIST: Final = 1
SET: Final = 2
SORTED_SET: Final = 3
HASH: Final = 4
STREAM: Final = 5

NO_DEADLINE: Final = -1
MAX_FIELD_DEADLINE_MS: Final = 2**46 - 1  # in the year 4199; Redis takes no later one

# Kind, key, value, and the deadline in Unix ms. A bare tuple, because there are millions.
# A string's value is its bytes. Any other is a `pieces.Collection` on the way to a file, and a list
# of pieces on the way from one.
Record = tuple[int, bytes, Any, int]


class Section(NamedTuple):
    """One database of a snapshot, in batches small enough to do other work between them."""

    db: int
    key_count: int
    deadline_count: int
    batches: Iterable[list[Record]]


class Snapshot(NamedTuple):
    """It can be read more than once."""

    libraries: Sequence[bytes]  # the source of each function library
    sections: Sequence[Section]
    has_field_deadlines: bool = False
