"""Decides what to load from a data folder. The newest data wins; where that is in doubt, refuse.

Files come from other machines, and clocks are set back. So what is newer follows from what aofd
has recorded in its own files. Times decide only for files of aofd 0.1, which recorded too little.
"""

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
from loader.verdict import Refused
from protocol.marks import NO_FILE, Header, Imported
from protocol.rdb import OWN_AUX_FIELD, Aux
from protocol.runtime import layout
from protocol.settings import Settings

log = logging.getLogger(__name__)


class Logs(Enum):
    """Which logs are in the folder."""

    NONE = auto()
    OWN = auto()
    OWN_AND_IMPORTED = auto()  # Redis's folder was imported, and is not yet, or cannot be, renamed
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
    Logs.NONE: (Load.DUMP, Load.DUMP),
    Logs.OWN: (Load.FILE, Load.FILE),
    Logs.OWN_AND_IMPORTED: (Load.FILE, Load.FILE),
    Logs.REDIS_FILE: (Load.FILE, Load.DUMP),
    Logs.REDIS_FOLDER: (Load.FOLDER, Load.DUMP),
    Logs.BOTH: (Load.REFUSE, Load.REFUSE),
}


class Choice(NamedTuple):
    name: str  # within the folder; empty if there is nothing to load
    reader: Reader | None
    is_dump: bool
    set_aside: list[str]  # Redis's logs


class _Dump(NamedTuple):
    is_own: bool
    has_data: bool
    supersedes_log: bool | None  # None if it does not say
    saved_ms: int


class Folder:
    """Raises `Refused`, or OSError if the folder cannot be read."""

    def __init__(self, settings: Settings, options: Options) -> None:
        self._name = layout.log_name(settings)
        self._file = Path(settings.dir, self._name)
        self._folder = Path(settings.dir, settings.appenddirname)
        self._is_in_mount = self._file.parent == self._folder
        self._manifest = self._folder / (settings.appendfilename + manifest.SUFFIX)
        self._dump = Path(settings.dir, settings.dbfilename)
        self._appendonly = settings.appendonly
        self._options = options

    def choose(self) -> Choice:
        logs = self._find_logs()
        load = TABLE[logs][0 if self._appendonly else 1]
        if load is Load.REFUSE:
            raise Refused(
                f"Both {self._name} and {self._folder.name}/ hold a log, and either may be "
                f"the newer.\n{_choose_one(self._file, self._folder)}"
            )
        set_aside = []
        if logs is Logs.REDIS_FILE:
            set_aside = [self._name]
        elif logs in (Logs.REDIS_FOLDER, Logs.OWN_AND_IMPORTED) and not self._is_in_mount:
            set_aside = [
                self._folder.name
            ]  # Within a mount, the install clears Redis's files away.
        if load is Load.FILE:
            reader = Reader(self._file, self._options, is_dump=False)
            return Choice(self._name, reader, False, set_aside)
        if load is Load.FOLDER:
            reader = Reader(self._manifest, self._options)
            return Choice(self._folder.name, reader, False, set_aside)
        if logs is not Logs.NONE:
            log.warning(
                "%s is a Redis log, and is not loaded, because appendonly is no. "
                "Start with --appendonly yes to import it.",
                self._name if logs is Logs.REDIS_FILE else self._folder.name,
            )
        if not _exists(self._dump):
            return Choice("", None, False, set_aside)
        reader = Reader(self._dump, self._options, is_dump=True)
        return Choice(self._dump.name, reader, True, set_aside)

    def imported(self, choice: Choice, header: Header | None = None) -> str:
        """For the next log's header: the files of Redis that are older than what was loaded."""
        folder, dump = Imported.parse(header.imported) if header else Imported(NO_FILE, NO_FILE)
        if self._folder.name in choice.set_aside:
            folder = self._folder_fingerprint()
        if (found := self._inspect_dump()) and not found.is_own:
            dump = self._fingerprint([self._dump])
        return str(Imported(folder, dump or NO_FILE))

    def check_dump_against_own_log(self, header: Header, last_write_ms: int) -> None:
        """Another server may have run here since the log's last write, and saved its data."""
        dump = self._inspect_dump()
        if dump is None or dump.is_own:
            return
        imported = Imported.parse(header.imported)
        if self._fingerprint([self._dump]) in imported:
            return
        # Whatever its clock says, no server saved the dump after it came to this machine.
        if min(dump.saved_ms, _ms(self._dump.stat().st_ctime_ns)) > last_write_ms:
            cause = f"was saved by another server after the last write to {self._name}."
        elif imported.dump is not None:
            cause = (
                f"was saved by another server, and was not here when {self._name} was begun. "
                "Its time is the earlier, but clocks may differ."
            )
        else:
            log.info("%s is older than %s, and was not loaded", self._dump.name, self._name)
            return
        raise Refused(f"{self._dump.name} {cause}\n{_choose_one(self._file, self._dump)}")

    def check_dump_against_redis_log(self, name: str, reader: Reader) -> None:
        """aofd may have run here with `appendonly no` since the log's last write, and saved."""
        dump = self._inspect_dump()
        if dump is None:
            return
        is_newer = dump.supersedes_log
        if is_newer is None:
            is_newer = dump.saved_ms > max(_ms(p.path.stat().st_mtime_ns) for p in reader.parts)
        if dump.is_own and dump.has_data and is_newer:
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

    def _find_logs(self) -> Logs:
        has_folder = self._has_redis_folder()
        if not _exists(self._file):
            return Logs.REDIS_FOLDER if has_folder else Logs.NONE
        if has_folder and self._is_in_mount:
            return Logs.BOTH if self._is_unlisted() else Logs.REDIS_FOLDER
        if has_folder:
            header = self._header()
            if header and Imported.parse(header.imported).folder == self._folder_fingerprint():
                return Logs.OWN_AND_IMPORTED
            return Logs.BOTH
        if self._file.is_file() and self._file.stat().st_size == 0:
            # Redis makes this file when its log is turned on beside a dump, and starts empty.
            return Logs.NONE
        # The header follows the preamble, which is not worth reading twice for the same answer.
        return Logs.REDIS_FILE if self._appendonly or self._header() is None else Logs.OWN

    def _is_unlisted(self) -> bool:
        """Whether a sound manifest lists the file by neither of the names that an install uses."""
        listed = [part.path.name for part in Reader(self._manifest, self._options).parts]
        own_names = {name.partition(layout.INTERIM_SUFFIX)[0] for name in listed}
        return bool(listed) and self._file.name not in own_names

    def _has_redis_folder(self) -> bool:
        """A folder with parts of a log but no manifest counts, so that it is refused."""
        if not _exists(self._folder):
            return False
        name = self._file.name
        if _exists(self._manifest):
            if not (self._is_in_mount and _exists(self._file)):
                return True
            with Source(self._manifest, self._options.before_read) as source:
                return source.read(manifest.MAX_BYTES) != layout.manifest_for(name)
        names = os.listdir(self._folder)
        return bool(layout.redis_parts(names, name)) or (name in names and not self._is_in_mount)

    def _header(self) -> Header | None:
        reader = Reader(self._file, self._options._replace(batch_bytes=0), is_dump=False)
        for event in reader:
            if isinstance(event, Header):
                return event
            if isinstance(event, Commands):
                return None
        # Damage may hide a header, and then this is no log to pass over.
        if not reader.verdict.can_load:
            raise Refused(reader.verdict.refusal())
        return None

    def _inspect_dump(self) -> _Dump | None:
        if not _exists(self._dump):
            return None
        fields, has_data = {}, False
        for event in Reader(self._dump, self._options, is_dump=True):
            if isinstance(event, Aux):
                fields[event.name] = event.value
            elif not isinstance(event, FileStarted):
                has_data = True
                break
        flag = fields.get(layout.SUPERSEDES_LOG_AUX)
        return _Dump(
            OWN_AUX_FIELD in fields,
            has_data,
            None if flag is None else flag != b"0",
            _saved_ms(self._dump.stat(), fields.get(b"ctime", b"")[:18]),
        )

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
        return Imported.fingerprint(digest.hexdigest())


def _saved_ms(status: os.stat_result, stated_seconds: bytes) -> int:
    saved_ms = _ms(status.st_mtime_ns)
    # A copy or a long save moves the file's time, but the stated one has whole seconds only. Within
    # that second the later moment is the safer guess: it refuses, and passes over no data.
    if stated_seconds.isdigit():
        second_ms = int(stated_seconds) * 1000
        saved_ms = min(max(saved_ms, second_ms), second_ms + 999)
    return saved_ms


def _exists(path: Path) -> bool:
    """Also true of a broken link. Only "no such file" means no; other errors are raised."""
    try:
        path.lstat()
    except FileNotFoundError:
        return False
    return True


def _ms(time_ns: int) -> int:
    return time_ns // 1_000_000


def _choose_one(first: Path, second: Path) -> str:
    return (
        "Nothing was changed. Move the one that you do not want out of the folder. To see what "
        f"each holds: aofd dump {shlex.quote(str(first))}; aofd dump {shlex.quote(str(second))}"
    )
