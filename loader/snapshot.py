"""Reads the RDB snapshot that is a dump, or the preamble of a log."""

import re
from typing import Final

from loader.events import Events
from loader.options import Options
from loader.source import READ_BYTES, Source
from loader.verdict import Finding, Verdict, database_out_of_range
from protocol.phrases import counted
from protocol.rdb import OWN_AUX_FIELD, Batch, RdbError, RdbReader
from protocol.rdb.format import FIRST_CHECKSUMMED_VERSION, crc64
from protocol.words import quote

# The end opcode and a checksum, and then a command, a comment line, nothing, or the mark that ends
# a diskless transfer, which old versions of `redis-cli --rdb` left in the file.
_POSSIBLE_END: Final = re.compile(rb"\xff(?=(.{8})(?:[*#]|(?:[0-9a-f]{40})?\Z))", re.DOTALL)
_LOOKAHEAD_BYTES: Final = 64
_AUX_FIELDS_BYTES: Final = 256


class SnapshotReader:
    def __init__(self, source: Source, options: Options, check_crc: bool) -> None:
        self.warnings: list[str] = []
        self._source = source
        self._databases = options.databases
        self._check_crc = check_crc
        self._rdb = RdbReader(
            source.read, source.size_bytes, check_crc=check_crc, on_slice=options.on_slice
        )

    @property
    def offset(self) -> int:
        return self._rdb.offset

    def read(self) -> Events[Verdict | None]:
        source, limit = self._source, self._databases
        try:
            for event in self._rdb:
                if isinstance(event, Batch) and limit is not None and event.db >= limit:
                    key = quote(event.records[0][1])
                    cause = f"key {key} is in {database_out_of_range(event.db, limit)}"
                    found = Verdict.at(source, self.offset, Finding.UNKNOWN_DATABASE, cause)
                    return self._unless_damaged(found)
                yield event
        except RdbError as error:
            if not error.unsupported:
                return Verdict.at(source, error.offset, Finding.BAD_SNAPSHOT, str(error))
            found = Verdict.at(source, error.offset, Finding.UNSUPPORTED_SNAPSHOT, str(error))
            return self._unless_damaged(found)
        self._collect_warnings()
        return None

    def _unless_damaged(self, verdict: Verdict) -> Verdict:
        # A version that aofd does not know may have another checksum, unless aofd wrote it.
        is_own = OWN_AUX_FIELD in self._source.read_at(0, _AUX_FIELDS_BYTES)
        has_known_checksum = is_own or self._rdb.version >= FIRST_CHECKSUMMED_VERSION
        return unless_damaged(self._source, verdict) if has_known_checksum else verdict

    def _collect_warnings(self) -> None:
        rdb = self._rdb
        if rdb.empty_keys:
            self.warnings.append(f"has {counted(rdb.empty_keys, 'key')} without an item, left out")
        if rdb.wrong_stream_lengths:
            streams = counted(rdb.wrong_stream_lengths, "stream")
            self.warnings.append(f"states a wrong length for {streams}; all entries are kept")
        if rdb.unchecked and self._check_crc:
            self.warnings.append("has no checksum for its snapshot: damage to it cannot be noticed")


def unless_damaged(source: Source, verdict: Verdict) -> Verdict:
    """A changed byte can look like a newer feature. The snapshot's checksum tells them apart."""
    if _may_be_intact(source):
        return verdict
    cause = f"checksum mismatch, and it seems to hold this: {verdict.cause}"
    return verdict._replace(finding=Finding.BAD_SNAPSHOT, cause=cause)


def _may_be_intact(source: Source) -> bool:
    """Whether the checksum matches or is zero, at any place where the snapshot could end.

    Its true end cannot be found by parsing, which has stopped at something unknown.
    """
    crc = 0
    for origin in range(0, source.size_bytes, READ_BYTES):
        data = source.read_at(origin, READ_BYTES + _LOOKAHEAD_BYTES)
        view, start = memoryview(data)[:READ_BYTES], 0
        for found in _POSSIBLE_END.finditer(data):
            if found.end() > READ_BYTES:
                break
            crc, start = crc64(view[start : found.end()], crc), found.end()
            if int.from_bytes(found[1], "little") in (0, crc):
                return True
        crc = crc64(view[start:], crc)
    return False
