"""Reads commands as Redis logs them: without marks, and so without checksums."""

import re
from typing import Final

from loader import scan
from loader.cursor import Cursor
from loader.events import Events
from loader.verdict import Finding, Verdict

_NOT_ZERO: Final = re.compile(rb"[^\0]")
_WHOLE_COMMAND: Final = (scan.FULL, scan.UNKNOWN_COMMAND, scan.UNKNOWN_DATABASE)


def read_commands(cursor: Cursor) -> Events[Verdict]:
    scanner = cursor.scanner
    while (status := _scan(cursor, cursor.batch_bytes)) == scan.FULL:
        yield cursor.take_batch(None)
    if scanner.pieces:
        yield cursor.take_batch(None)
    if cursor.at_end:
        return cursor.verdict()
    offset, time_ms = cursor.offset, scanner.time_ms
    finding, cause = _classify_tail(cursor, status)  # which reads on
    cursor.seek(offset)
    scanner.time_ms = time_ms
    return cursor.verdict(finding, cause)


def _scan(cursor: Cursor, batch_bytes: int) -> int:
    while (status := cursor.scanner.unmarked(batch_bytes)) == scan.SHORT and cursor.read_more():
        pass
    return status


def _classify_tail(cursor: Cursor, status: int) -> tuple[Finding, str]:
    """Torn if nothing but unfinished commands and zeros is left, up to the end of the file."""
    scanner = cursor.scanner
    cause = "the file ends inside a command or transaction"
    while status == scan.BAD and scanner.data[scanner.at : scanner.at + 1] == b"\0":
        cause = "zeros in place of commands"
        _skip_zeros(cursor)
        status = _scan(cursor, 0)
        if status in _WHOLE_COMMAND:
            return Finding.MALFORMED, "zeros, with whole commands after them"
    if status == scan.SHORT:
        return Finding.UNFINISHED_END, cause
    return cursor.explain(status)


def _skip_zeros(cursor: Cursor) -> None:
    scanner = cursor.scanner
    # Within the buffer where possible: a file may hold a great many short runs.
    if (found := _NOT_ZERO.search(scanner.data, scanner.at)) is not None:
        scanner.position = found.start()
    else:
        cursor.seek(cursor.source.skip_zeros(scanner.origin + scanner.at))
