"""`prefetch.pyx` takes this file's place in a compiled build."""

from collections.abc import Sequence

from coordinator.datatypes.table import Table
from protocol.records import Record
from protocol.resp import RequestParser


def prefetch_keys(table: Table, parser: RequestParser, ahead: int) -> int:
    """Bring the first keys of the parser's next requests into the processor's cache.

    Call it for each request. `ahead` is how many it has fetched ahead: its last result, or 0.
    """
    return 0


def prefetch_records(table: Table, records: Sequence[Record], start: int) -> int:
    """The same for the keys of a snapshot's records, from `start` on. Returns for how many."""
    return len(records)
