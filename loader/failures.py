"""The verdict on what was read without fault, and then could not be applied."""

from pathlib import Path
from typing import Final

from loader.snapshot import unless_damaged
from loader.source import Source
from loader.verdict import Finding, Verdict
from protocol import marks, messages
from protocol.resp import RequestParser
from protocol.runtime.disk import describe

_LINE_BYTES: Final = 1024  # the longest comment
_COMPARED_BYTES: Final = 32


def failed_command(
    path: Path, batch: messages.LoadedCommands, end: int, finding: Finding, cause: str
) -> Verdict:
    """`end` is where the command ends in the batch's body."""
    try:
        with Source(path) as source:
            offset, mark = _locate(source, batch, end)
            verdict = Verdict.at(source, offset, finding, cause)
    except OSError as error:
        return Verdict(Finding.READ_ERROR, path, cause=describe(error))
    return verdict if mark is None else verdict.in_frame(mark.number)


def failed_library(path: Path, cause: str) -> Verdict:
    """A snapshot is applied before its checksum has been seen."""
    try:
        with Source(path) as source:
            return unless_damaged(source, Verdict(Finding.UNSUPPORTED_SNAPSHOT, path, cause=cause))
    except OSError as error:
        return Verdict(Finding.READ_ERROR, path, cause=describe(error))


def failed_key(path: Path, cause: str) -> Verdict:
    return Verdict(Finding.BAD_SNAPSHOT, path, cause=cause)


def _locate(
    source: Source, batch: messages.LoadedCommands, end: int
) -> tuple[int, marks.Mark | None]:
    """The command's offset in the file, which has lines that the body lacks, and its mark."""
    parser = RequestParser(strict=True)
    parser.feed(batch.body)
    offset, mark, start = batch.offset, None, 0
    while parser.next() is not None:
        head = batch.body[start : min(start + _COMPARED_BYTES, parser.offset)]
        while (data := source.read_at(offset, _LINE_BYTES)) and not data.startswith(head):
            mark = marks.parse_mark(data) or mark
            offset += len(data.partition(b"\n")[0]) + 1
        if parser.offset >= end:
            break
        offset, start = offset + parser.offset - start, parser.offset
    return min(offset, source.size_bytes), mark  # A frame of the spool stands at the log's end.
