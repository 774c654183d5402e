"""The verdict on the first byte of a file that cannot be loaded, and the words for it."""

import shlex
from enum import Enum, auto
from pathlib import Path
from typing import Final, NamedTuple

from loader.source import Source
from protocol.phrases import counted


class Outcome(Enum):
    SOUND = "sound"
    TORN = "torn"  # what a crash leaves at the end; cutting it off loses nothing that was synced
    UNSUPPORTED = "unsupported"  # no damage shows, but this server cannot hold what the file does
    CORRUPT = "corrupt"
    UNREADABLE = "unreadable"


class Finding(Enum):
    NOTHING = auto()
    READ_ERROR = auto()
    BAD_MANIFEST = auto()
    BAD_SNAPSHOT = auto()
    BAD_HEADER = auto()
    MARK_WITHOUT_HEADER = auto()
    OUT_OF_SEQUENCE = auto()
    BAD_SYNCED_BYTES = auto()  # after a header, and a later mark calls them synced
    BAD_UNSYNCED_BYTES = auto()  # after a header, and none does
    UNFINISHED_END = auto()  # without a header: an open MULTI, part of a command or header, zeros
    TORN_BEFORE_LAST_FILE = auto()
    MALFORMED = auto()  # anything else that is not whole transactions
    NEWER_FORMAT = auto()
    UNSUPPORTED_SNAPSHOT = auto()
    UNKNOWN_COMMAND = auto()
    FAILED_COMMAND = auto()
    UNKNOWN_DATABASE = auto()


_REPAIR: Final = "To see what a repair would keep: aofd repair --dry-run {path}"
_USE_BACKUP: Final = (
    "No repair mends this: start from a backup. To see what is left: aofd dump {path}"
)
_CHECK_ACCESS: Final = "See to the file's permissions and its disk, then: aofd check {path}"
_FIX_MANIFEST: Final = "Bring back what is missing or correct {path}, or start from a backup."
_UPGRADE: Final = "It needs no repair: start the newer aofd that wrote it."
_MORE_DATABASES: Final = (
    "It needs no repair: start with a larger `databases`. To see which are used: aofd dump {path}"
)
_CONVERT: Final = (
    "It needs no repair: have the server that wrote it rewrite it as plain commands. There, "
    "CONFIG SET aof-use-rdb-preamble no and appendonly yes, and run BGREWRITEAOF. Before that, "
    "HPERSIST hash fields that expire, and delete keys of modules or of newer types."
)
_RESTORE: Final = (
    "It needs no repair: start the aofd that wrote it. For the data as it was before: "
    "aofd restore {path} --until-frame {frame} --to NEWDIR"
)


class Row(NamedTuple):
    outcome: Outcome
    wording: str
    advice: str


TABLE: Final = {
    Finding.NOTHING: Row(Outcome.SOUND, "is sound", ""),
    Finding.READ_ERROR: Row(Outcome.UNREADABLE, "cannot be read", _CHECK_ACCESS),
    Finding.BAD_MANIFEST: Row(Outcome.CORRUPT, "cannot be used", _FIX_MANIFEST),
    Finding.BAD_SNAPSHOT: Row(Outcome.CORRUPT, "cannot be loaded", _USE_BACKUP),
    Finding.BAD_HEADER: Row(Outcome.CORRUPT, "is damaged", _USE_BACKUP),
    Finding.MARK_WITHOUT_HEADER: Row(Outcome.CORRUPT, "is damaged", _USE_BACKUP),
    Finding.OUT_OF_SEQUENCE: Row(Outcome.CORRUPT, "is damaged", _REPAIR),
    Finding.BAD_SYNCED_BYTES: Row(Outcome.CORRUPT, "is damaged", _REPAIR),
    Finding.BAD_UNSYNCED_BYTES: Row(Outcome.TORN, "has a torn tail", _REPAIR),
    Finding.UNFINISHED_END: Row(Outcome.TORN, "has a torn tail", _REPAIR),
    Finding.TORN_BEFORE_LAST_FILE: Row(Outcome.CORRUPT, "is damaged", _REPAIR),
    Finding.MALFORMED: Row(Outcome.CORRUPT, "is damaged", _REPAIR),
    Finding.NEWER_FORMAT: Row(Outcome.UNSUPPORTED, "is unsupported", _UPGRADE),
    Finding.UNSUPPORTED_SNAPSHOT: Row(Outcome.UNSUPPORTED, "is unsupported", _CONVERT),
    Finding.UNKNOWN_COMMAND: Row(Outcome.UNSUPPORTED, "is unsupported", _CONVERT),
    Finding.FAILED_COMMAND: Row(Outcome.UNSUPPORTED, "is unsupported", _CONVERT),
    Finding.UNKNOWN_DATABASE: Row(Outcome.UNSUPPORTED, "is unsupported", _MORE_DATABASES),
}


class Verdict(NamedTuple):
    finding: Finding
    path: Path  # the file with the finding; when all is sound, the last one
    offset: int = 0  # of the first bad frame, transaction or failed command; else the file's size
    cause: str = ""
    lost_bytes: int = 0  # from `offset` on, with the files that a manifest lists after this one
    good_frames: int = 0  # that follow the damage, and would be lost with it
    frame: int | None = None  # the number of the frame with the finding

    @staticmethod
    def at(
        source: Source, offset: int, finding: Finding = Finding.NOTHING, cause: str = ""
    ) -> "Verdict":
        return Verdict(finding, source.path, offset, cause, source.size_bytes - offset)

    def in_frame(self, number: int) -> "Verdict":
        return self._replace(frame=number, cause=f"frame {number:,}: {self.cause}")

    @property
    def outcome(self) -> Outcome:
        return TABLE[self.finding].outcome

    @property
    def can_load(self) -> bool:
        return self.outcome in (Outcome.SOUND, Outcome.TORN)

    @property
    def can_cut(self) -> bool:
        """Whether this is damage, and the bytes before it are a sound log by themselves."""
        return TABLE[self.finding].advice is _REPAIR

    def describe(self) -> str:
        """One sentence that says what and where."""
        text = f"{self.path.name} {TABLE[self.finding].wording}"
        if self.outcome is Outcome.SOUND:
            return f"{text}."
        if self.offset or self.lost_bytes:
            text += f" at byte {self.offset:,}"
        text += f" ({self.cause})"
        if self.good_frames:
            text += ", and " + counted(self.good_frames, "good frame follows", "good frames follow")
        return f"{text}."

    def advice(self) -> str:
        """What to do next."""
        advice, path = TABLE[self.finding].advice, shlex.quote(str(self.path))
        if advice is _CONVERT and self.frame is not None:
            return _RESTORE.format(path=path, frame=self.frame - 1)
        return advice.format(path=path)

    def refusal(self) -> str:
        return f"{self.describe()}\nNothing was changed. {self.advice()}"


class Refused(Exception):
    """Loading cannot go on. The message is for the user."""


def database_out_of_range(number: int, databases: int | None) -> str:
    return f"database {number}, but `databases` is {databases}"
