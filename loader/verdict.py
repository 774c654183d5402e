"""The verdict on a file's first bad byte, and the words for it."""

import shlex
from enum import Enum, auto
from pathlib import Path
from typing import Final, NamedTuple

from protocol.phrases import counted


class Outcome(Enum):
    SOUND = "sound"
    TORN = "torn"  # what a crash leaves at the end; cutting it off loses nothing that was synced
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
    UNKNOWN_COMMAND = auto()
    UNKNOWN_DATABASE = auto()
    BAD_SYNCED_BYTES = auto()  # after a header, and a later mark calls them synced
    BAD_UNSYNCED_BYTES = auto()  # after a header, and none does
    UNFINISHED_END = auto()  # without a header: an open MULTI, part of a command or header, zeros
    TORN_BEFORE_LAST_FILE = auto()
    ANYTHING_ELSE = auto()


class Row(NamedTuple):
    outcome: Outcome
    can_cut: bool  # whether the bytes before the finding are a sound log by themselves
    wording: str = "is damaged"


TABLE: Final = {
    Finding.NOTHING: Row(Outcome.SOUND, can_cut=False, wording="is sound"),
    Finding.READ_ERROR: Row(Outcome.UNREADABLE, can_cut=False, wording="cannot be read"),
    Finding.BAD_MANIFEST: Row(Outcome.CORRUPT, can_cut=False, wording="cannot be used"),
    Finding.BAD_SNAPSHOT: Row(Outcome.CORRUPT, can_cut=False, wording="cannot be loaded"),
    Finding.BAD_HEADER: Row(Outcome.CORRUPT, can_cut=False),
    Finding.MARK_WITHOUT_HEADER: Row(Outcome.CORRUPT, can_cut=False),
    Finding.OUT_OF_SEQUENCE: Row(Outcome.CORRUPT, can_cut=True),
    Finding.UNKNOWN_COMMAND: Row(Outcome.CORRUPT, can_cut=True, wording="cannot be loaded"),
    Finding.UNKNOWN_DATABASE: Row(Outcome.CORRUPT, can_cut=True, wording="cannot be loaded"),
    Finding.BAD_SYNCED_BYTES: Row(Outcome.CORRUPT, can_cut=True),
    Finding.BAD_UNSYNCED_BYTES: Row(Outcome.TORN, can_cut=True, wording="has a torn tail"),
    Finding.UNFINISHED_END: Row(Outcome.TORN, can_cut=True, wording="has a torn tail"),
    Finding.TORN_BEFORE_LAST_FILE: Row(Outcome.CORRUPT, can_cut=True),
    Finding.ANYTHING_ELSE: Row(Outcome.CORRUPT, can_cut=True),
}


class Verdict(NamedTuple):
    finding: Finding
    path: Path  # the file with the finding; when all is sound, the last one
    offset: int = 0  # where the first bad frame or transaction begins, or else the file's size
    cause: str = ""
    lost_bytes: int = 0  # from `offset` on, with the files that a manifest lists after this one
    good_frames: int = 0  # that follow the damage, and would be lost with it

    @property
    def outcome(self) -> Outcome:
        return TABLE[self.finding].outcome

    @property
    def can_cut(self) -> bool:
        return TABLE[self.finding].can_cut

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
        path = shlex.quote(str(self.path))
        if self.outcome is Outcome.UNREADABLE:
            return f"See to the file's permissions and its disk, then: aofd check {path}"
        if self.finding is Finding.BAD_MANIFEST:
            return f"Bring back what is missing or correct {path}, or start from a backup."
        if self.finding is Finding.UNKNOWN_DATABASE:
            return f"Start with a larger `databases`. To see which are used: aofd dump {path}"
        repair = f"To see what a repair would keep: aofd repair --dry-run {path}"
        if self.finding is Finding.UNKNOWN_COMMAND:
            return f"If another server wrote it, BGREWRITEAOF there may leave it out. {repair}"
        if self.can_cut:
            return repair
        return f"No repair mends this: start from a backup. To see what is left: aofd dump {path}"

    def refusal(self) -> str:
        return f"{self.describe()}\nNothing was changed. {self.advice()}"


class Refused(Exception):
    """Loading cannot go on. The message is for the user."""
