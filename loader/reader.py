"""The one reader of logs, dumps and Redis's log folders, for the server and the offline tools.

    reader = Reader(path)
    for event in reader:
        ...  # reader.read_bytes of reader.total_bytes
    reader.verdict

Bad input raises nothing: the events end, and the verdict says why.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from loader import manifest
from loader.events import Commands, Event, Events, FileStarted
from loader.file import FileReader, Part
from loader.options import Options
from loader.source import Source
from loader.spool import LogEnd, NewerSpool, Spool, parse_spool, read_spool, spool_bytes, spool_path
from loader.verdict import Finding, Outcome, Verdict
from protocol.marks import encode_final_seal
from protocol.rdb import OnSlice
from protocol.resp import RequestParser
from protocol.runtime.disk import describe
from protocol.words import quote

__all__ = ["Options", "Reader"]


class Reader:
    def __init__(self, path: Path, options: Options | None = None, *, is_dump: bool | None = None):
        """`path` is a log, a dump (by default, if it ends in `.rdb`), a manifest or its folder."""
        self.path = path
        self.parts: list[Part] = []
        self.file: FileReader | None = None  # the one being read, and in the end the last
        self.warnings: list[str] = []
        self.spool: Spool | None = None  # beside aofd's own log, once that has been read
        self._options = options or Options()
        self._verdict: Verdict | None = None
        self._sizes: list[int] = []
        self._done_bytes = 0  # in the files before this one
        try:
            self.parts = self._find_parts(is_dump)
            self._sizes = [self._size_of(part) for part in self.parts]
        except manifest.ManifestError as error:
            self._verdict = Verdict(Finding.BAD_MANIFEST, self.path, cause=str(error))
        except OSError as error:
            path = Path(error.filename or self.path)
            self._verdict = Verdict(Finding.READ_ERROR, path, cause=describe(error))

    def send_slices_to(self, on_slice: OnSlice) -> None:
        """Before the reading: have a snapshot's huge strings go there, as `RdbReader` says."""
        self._options = self._options._replace(on_slice=on_slice)

    @property
    def total_bytes(self) -> int:
        return sum(self._sizes)

    @property
    def read_bytes(self) -> int:
        return self._done_bytes + (self.file.offset if self.file else 0)

    @property
    def is_own_log(self) -> bool:
        """Once it has been read: it is aofd's log, and no manifest lists it."""
        has_header = self.file is not None and self.file.header is not None
        return has_header and self.parts[0].path == self.path

    @property
    def verdict(self) -> Verdict:
        """Reads the files, unless that has been done."""
        if self._verdict is None:
            for _ in self:
                pass
        assert self._verdict is not None
        return self._verdict

    def __iter__(self) -> Iterator[Event]:
        if self._verdict is not None:
            return
        assert self.file is None, "a reader reads once"
        earlier_spool = b""
        with contextlib.suppress(OSError):  # It is read again, and then an error counts.
            earlier_spool = spool_bytes(self.path) or b""
        for index, part in enumerate(self.parts):
            self.file, self._done_bytes = None, sum(self._sizes[:index])
            try:
                with Source(part.path, self._options.before_read) as source:
                    self._sizes[index] = source.size_bytes
                    self.file = FileReader(part, source, self._options)
                    yield FileStarted(part.path)
                    verdict = yield from self.file.read()
                    self.warnings += self.file.warnings
            except OSError as error:
                offset = self.file.offset if self.file else 0
                verdict = Verdict(Finding.READ_ERROR, part.path, offset, describe(error))
            if verdict.outcome is not Outcome.SOUND:
                verdict = _with_later_files(verdict, self._sizes[index + 1 :])
                break
        if self.is_own_log and verdict.can_load:
            verdict = yield from self._read_spool(verdict, earlier_spool)
        self._verdict = verdict

    def _read_spool(self, verdict: Verdict, earlier_spool: bytes) -> Events[Verdict]:
        """Its frames come as if they stood, with no size, at the end of the log."""
        file, path, end = self.file, spool_path(self.path), verdict.offset
        assert file is not None and file.header is not None
        try:
            with Source(self.path) as source:
                seal = encode_final_seal(file.header.log_id, file.number)
                is_final = source.read_at(max(end - len(seal), 0), len(seal)) == seal
            log_end = LogEnd(file.header.log_id, file.number, file.time_ms or 0, is_final)
            self.spool = read_spool(self.path, log_end)
            # A running server's spool goes on where its log ends now, not where the reading did.
            # What was acknowledged before the reading began is in the log, or was in the spool.
            if (self.spool or earlier_spool) and self._has_changed(file, verdict):
                self.spool = parse_spool(path, earlier_spool, log_end)._replace(left_out="")
        except OSError as error:
            return Verdict(Finding.READ_ERROR, path, cause=describe(error))
        except NewerSpool as error:
            return Verdict(Finding.NEWER_FORMAT, path, cause=str(error))
        for number, time_ms, body in self.spool.frames if self.spool else ():
            yield Commands(end, end, number, time_ms, body, _command_count(body))
        return verdict

    def _has_changed(self, file: FileReader, verdict: Verdict) -> bool:
        with Source(self.path) as source:
            data_end = verdict.offset + verdict.lost_bytes
            return (source.inode, source.filler_start()) != (file.inode, data_end)

    def _find_parts(self, is_dump: bool | None) -> list[Part]:
        if is_dump is None and self.path.is_dir():
            self.path = _manifest_in(self.path)
        if is_dump is not None or self.path.suffix != manifest.SUFFIX:
            return [Part(self.path, self.path.suffix == ".rdb" if is_dump is None else is_dump)]
        with Source(self.path, self._options.before_read) as source:
            base, increments = manifest.parse(source.read(manifest.MAX_BYTES + 1))
        parts = [Part(self.path.parent / os.fsdecode(name)) for name in increments]
        if base is not None:
            path = self.path.parent / os.fsdecode(base)
            parts.insert(0, Part(path, is_dump=base.endswith(b".base.rdb"), is_base=True))
        return parts

    def _size_of(self, part: Part) -> int:
        try:
            return part.path.stat().st_size
        except FileNotFoundError:
            if part.path == self.path:
                raise
            name = quote(os.fsencode(part.path.name))
            raise manifest.ManifestError(f"it lists {name}, which is missing") from None


def _command_count(body: bytes) -> int:
    parser = RequestParser(strict=True)
    parser.feed(body)
    return sum(1 for _ in iter(parser.next, None))


def _manifest_in(folder: Path) -> Path:
    names = [
        name
        for name in os.listdir(folder)
        if name.endswith(manifest.SUFFIX) and not name.startswith("temp-")
    ]
    if len(names) != 1:
        raise manifest.ManifestError(
            f"the folder holds {len(names) or 'no'} manifests; name a file"
        )
    return folder / names[0]


def _with_later_files(verdict: Verdict, later_sizes: list[int]) -> Verdict:
    if not later_sizes or verdict.outcome is Outcome.UNREADABLE:
        return verdict
    verdict = verdict._replace(lost_bytes=verdict.lost_bytes + sum(later_sizes))
    if verdict.outcome is Outcome.TORN:
        # A crash tears only the file that is being written.
        cause = f"{verdict.cause}; it is not the last file"
        return verdict._replace(finding=Finding.TORN_BEFORE_LAST_FILE, cause=cause)
    return verdict
