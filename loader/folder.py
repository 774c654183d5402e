"""Decides what to load from a data folder. The newest data wins; where that is in doubt, refuse."""

import hashlib
import logging
import os
import shlex
from enum import Enum, auto
from pathlib import Path
from typing import Final, NamedTuple

from loader import manifest
from loader.events import Commands, FileStarted
from loader.reader import Options, Reader
from loader.source import READ_BYTES, Source
from loader.verdict import Outcome, Refused
from protocol.marks import Header
from protocol.rdb import OWN_AUX_FIELD, Aux
from protocol.settings import Settings

log = logging.getLogger(__name__)


class Holds(Enum):
    """Which logs are in the folder."""

    NO_LOG = auto()
    OWN_LOG = auto()
    OWN_LOG_AND_ITS_IMPORT = auto()  # the import was cut short before Redis's folder was renamed
    REDIS_FILE = auto()  # with `appendonly yes`, any file until its header has been read
    REDIS_FOLDER = auto()
    BOTH = auto()


class Load(Enum):
    FILE = auto()
    FOLDER = auto()
    DUMP = auto()  # if there is one
    REFUSE = auto()


# What to load with `appendonly yes`, and with `appendonly no`.
TABLE: Final = {
    Holds.NO_LOG: (Load.DUMP, Load.DUMP),
    Holds.OWN_LOG: (Load.FILE, Load.FILE),
    Holds.OWN_LOG_AND_ITS_IMPORT: (Load.FILE, Load.FILE),
    Holds.REDIS_FILE: (Load.FILE, Load.DUMP),
    Holds.REDIS_FOLDER: (Load.FOLDER, Load.DUMP),
    Holds.BOTH: (Load.REFUSE, Load.REFUSE),
}


class Choice(NamedTuple):
    name: str  # in the folder; empty if there is nothing to load
    reader: Reader | None
    is_dump: bool
    set_aside: list[str]  # Redis's logs
    imported: str


class _Dump(NamedTuple):
    is_own: bool
    has_data: bool
    saved_ms: int


class Folder:
    """Raises `Refused`, or OSError if the folder cannot be read."""

    def __init__(self, settings: Settings, options: Options) -> None:
        self._file = Path(settings.dir, settings.appendfilename)
        self._folder = Path(settings.dir, settings.appenddirname)
        self._manifest = self._folder / (settings.appendfilename + manifest.SUFFIX)
        self._dump = Path(settings.dir, settings.dbfilename)
        self._appendonly = settings.appendonly
        self._options = options

    def choose(self) -> Choice:
        holds = self._holds()
        load = TABLE[holds][0 if self._appendonly else 1]
        if load is Load.REFUSE:
            raise Refused(
                f"Both {self._file.name} and {self._folder.name}/ hold a log, and either may be "
                f"the newer.\n{_choose_one(self._file, self._folder)}"
            )
        set_aside, imported = [], "-"
        if holds is Holds.REDIS_FILE:
            set_aside = [self._file.name]
        elif holds in (Holds.REDIS_FOLDER, Holds.OWN_LOG_AND_ITS_IMPORT):
            set_aside, imported = [self._folder.name], self._folder_fingerprint()
        if load is Load.FILE:
            reader = Reader(self._file, self._options, is_dump=False)
            return Choice(self._file.name, reader, False, set_aside, imported)
        if load is Load.FOLDER:
            reader = Reader(self._manifest, self._options)
            return Choice(self._folder.name, reader, False, set_aside, imported)
        if set_aside:
            log.warning(
                "%s is a Redis log, and is not loaded, because appendonly is no. "
                "Start with --appendonly yes to import it.",
                set_aside[0],
            )
        if not _exists(self._dump):
            return Choice("", None, False, set_aside, imported)
        reader = Reader(self._dump, self._options, is_dump=True)
        if not set_aside and reader.total_bytes:
            imported = self._fingerprint([self._dump])
        return Choice(self._dump.name, reader, True, set_aside, imported)

    def refuse_later_dump(self, header: Header, last_write_ms: int) -> None:
        """Another server may have run here since the log's last write, and saved its data."""
        dump = self._look_at_dump()
        # The fingerprint settles it for a dump from a machine whose clock runs ahead.
        if dump is None or dump.is_own or header.imported == self._fingerprint([self._dump]):
            return
        if dump.saved_ms > last_write_ms:
            raise Refused(
                f"{self._dump.name} was saved by another server after the last write to "
                f"{self._file.name}.\n{_choose_one(self._file, self._dump)}"
            )
        log.info("%s is older than %s, and was not loaded", self._dump.name, self._file.name)

    def weigh_dump_against_redis_log(self, name: str, reader: Reader) -> None:
        """aofd may have run here with `appendonly no` since the log's last write, and saved."""
        dump = self._look_at_dump()
        if dump is None:
            return
        last_write_ms = max(_modified_ms(part.path) for part in reader.parts)
        if dump.is_own and dump.has_data and dump.saved_ms > last_write_ms:
            raise Refused(
                f"{self._dump.name} was saved by aofd after the last write to the Redis log "
                f"{name}.\n{_choose_one(self._dump.parent / name, self._dump)}"
            )
        # Redis saves a dump after its log's last write too, so no time tells which is newer.
        log.warning(
            "%s was not loaded, because the Redis log %s goes before it. "
            "If Redis last ran with appendonly no, the dump may hold newer data.",
            *(self._dump.name, name),
        )

    def _holds(self) -> Holds:
        has_folder = self._has_folder()
        if not _exists(self._file):
            return Holds.REDIS_FOLDER if has_folder else Holds.NO_LOG
        if has_folder:
            header = self._header()
            if header is not None and header.imported == self._folder_fingerprint():
                return Holds.OWN_LOG_AND_ITS_IMPORT
            return Holds.BOTH
        if self._file.is_file() and self._file.stat().st_size == 0:
            # Redis makes this file when its log is turned on beside a dump, and starts empty.
            return Holds.NO_LOG
        # The header follows the preamble, which is not worth reading twice for the same answer.
        return Holds.REDIS_FILE if self._appendonly or self._header() is None else Holds.OWN_LOG

    def _has_folder(self) -> bool:
        """A folder with parts of a log but no manifest counts, so that it is refused."""
        if not _exists(self._folder):
            return False
        return any(
            name == self._file.name or name.startswith(f"{self._file.name}.")
            for name in os.listdir(self._folder)
        )

    def _header(self) -> Header | None:
        reader = Reader(self._file, self._options._replace(batch_bytes=0), is_dump=False)
        for event in reader:
            if isinstance(event, Header):
                return event
            if isinstance(event, Commands):
                return None
        # Damage may hide a header, and then this is no log to pass over.
        if reader.verdict.outcome not in (Outcome.SOUND, Outcome.TORN):
            raise Refused(reader.verdict.refusal())
        return None

    def _look_at_dump(self) -> _Dump | None:
        if not _exists(self._dump):
            return None
        fields, has_data = {}, False
        for event in Reader(self._dump, self._options, is_dump=True):
            if isinstance(event, Aux):
                fields[event.name] = event.value
            elif not isinstance(event, FileStarted):
                has_data = True
                break
        saved_ms = _modified_ms(self._dump)
        seconds = fields.get(b"ctime", b"")[:18]
        # A copy or a long save moves the file's time, but `ctime` has whole seconds only. Within
        # that second the later moment is the safer guess: it refuses, and passes over no data.
        if seconds.isdigit():
            second_ms = int(seconds) * 1000
            saved_ms = min(max(saved_ms, second_ms), second_ms + 999)
        return _Dump(OWN_AUX_FIELD in fields, has_data, saved_ms)

    def _folder_fingerprint(self) -> str:
        names = sorted(os.listdir(self._folder))
        paths = [self._folder / name for name in names if name.startswith(self._file.name)]
        return self._fingerprint(paths)

    def _fingerprint(self, paths: list[Path]) -> str:
        """Survives a copy. Redis only appends to a file or replaces it, and either shows here."""
        digest = hashlib.sha256()
        for path in paths:
            with Source(path, self._options.before_read) as source:
                digest.update(b"%b\0%d\0" % (os.fsencode(path.name), source.size_bytes))
                digest.update(source.read_at(0, READ_BYTES))
                digest.update(source.read_at(max(0, source.size_bytes - READ_BYTES), READ_BYTES))
        return digest.hexdigest()[:32]


def _exists(path: Path) -> bool:
    """Also true of a broken link. Only "no such file" means no; other errors are raised."""
    try:
        path.lstat()
    except FileNotFoundError:
        return False
    return True


def _modified_ms(path: Path) -> int:
    return path.stat().st_mtime_ns // 1_000_000


def _choose_one(first: Path, second: Path) -> str:
    return (
        "Nothing was changed. Move the one that you do not want out of the folder. To see what "
        f"each holds: aofd dump {shlex.quote(str(first))}; aofd dump {shlex.quote(str(second))}"
    )
