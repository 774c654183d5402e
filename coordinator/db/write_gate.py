# cython: annotation_typing=False
"""The one answer to "may this write run, and if not, why?"."""

from collections.abc import Callable
from enum import Enum, auto

from coordinator.base.errors import CommandError
from coordinator.db.journal import Journal


class Refusal(Enum):
    """Why a write gets an error. Of several, the client is told the first."""

    AOF_ERROR = auto()
    SAVE_ERROR = auto()
    NO_REPLICAS = auto()
    READ_ONLY = auto()


class Pause(Enum):
    """Why a write waits, besides a full backlog of frames."""

    CLIENT_PAUSE = auto()
    SHUTDOWN = auto()
    ROLE_CHANGE = auto()
    FAILOVER = auto()
    LEASE = auto()


class WriteGate:
    def __init__(self, journal: Journal) -> None:
        self.loading = True  # clients get `-LOADING`
        self.error = ""  # what a write is refused with, if it is
        self.is_replica = False  # keys expire and are evicted only at the primary's word
        self.stale_error = ""  # what all use of the data is refused with, if it is
        self.group_error = ""  # the same in a failover group, where `PING` still works
        self.over_maxmemory = False  # as the running request began, with nothing left to evict
        self._journal = journal
        self._errors = dict.fromkeys(Refusal, "")
        self._pauses: set[Pause] = set()
        self._room_bytes = 0  # how far the open frame may grow within the writer's bound
        self._on_change: Callable[[], object] | None = None

    def check(self) -> None:
        """Raise the error that refuses a write, if there is one."""
        if self.error:
            raise CommandError(self.error)

    def check_memory(self) -> None:
        """Refuse a write that may take more memory, if there is none."""
        if self.over_maxmemory:
            raise CommandError("OOM command not allowed when used memory > 'maxmemory'.")

    def must_wait(self) -> bool:
        if self._pauses:
            return True
        return self._journal.open_bytes() >= self._room_bytes and not self.error

    def is_full(self) -> bool:
        """Whether the writer lacks all the frames that it may, even while writes are refused."""
        return self._journal.open_bytes() >= self._room_bytes

    def is_open(self) -> bool:
        """Whether a write would run at once. For those of the server's own, such as an expiry."""
        return not (self.loading or self.is_replica or self.error or self.must_wait())

    def set_error(self, refusal: Refusal, error: str) -> None:
        """An empty `error` ends that refusal."""
        if error != self._errors[refusal]:
            self._errors[refusal] = error
            self.error = next(filter(None, self._errors.values()), "")
            self._changed()

    def pause(self, reason: Pause) -> None:
        self._pauses.add(reason)

    def resume(self, reason: Pause) -> None:
        self._pauses.discard(reason)
        self._changed()

    def set_room(self, room_bytes: int) -> None:
        self._room_bytes = room_bytes
        if self._on_change is not None and not self.must_wait():
            self._changed()

    def notify_of_change(self, action: Callable[[], object]) -> None:
        """Call `action` once, when a write that had to wait may get another answer."""
        self._on_change = action

    def _changed(self) -> None:
        action, self._on_change = self._on_change, None
        if action is not None:
            action()
