"""Every message on the bus."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from protocol.marks import LogPosition
from protocol.records import Record

new_tuple: Final = tuple.__new__  # Skips a named tuple's own constructor, which is interpreted.


class LogFile(NamedTuple):
    """Tells one log from any other file that later takes its name."""

    inode: int
    log_id: int
    header_offset: int = 0


class Hello(NamedTuple):
    """A worker has connected."""


class Frame(NamedTuple):
    """All writes of one turn of the coordinator's loop. To the rewriter it is a diff."""

    number: int
    time_ms: int
    body: bytes


# From the coordinator to the writer


class Frames(NamedTuple):
    """Small frames in a row, which cost one message instead of one each."""

    frames: Sequence[Frame]


class Fence(NamedTuple):
    """Drop every unwritten frame, close the log, and take no more requests from older epochs."""

    serial: int = 0  # tells its answer from that to an earlier fence of the same epoch


class Configure(NamedTuple):
    appendfsync: str
    child_active: bool  # a rewrite or a save runs
    skip_fsync: bool  # no-appendfsync-on-rewrite is in force
    postpone: bool  # a write may wait behind a running fsync
    flush_sleep_us: int
    keep_history: int


class Create(NamedTuple):
    """Start an empty log."""

    name: str
    base_number: int


class Open(NamedTuple):
    """Go on with a log, at the position that was last reported."""

    name: str
    file: LogFile
    written: LogPosition
    synced: LogPosition
    save_tail: bool  # bytes after the last frame are a crash's, and are saved before the cut


class Install(NamedTuple):
    """Append the residual to a rewritten log, and put that log in the old one's place."""

    name: str
    temp_name: str
    file: LogFile
    base_number: int
    end: LogPosition
    residual: list[Frame]
    keep_old: bool  # the file that it replaces is Redis's


class SetAside(NamedTuple):
    """Rename these logs so that no server loads them."""

    names: list[str]


class Sync(NamedTuple):
    """Start an fsync now, whatever the policy."""


class Close(NamedTuple):
    """Write what waits, sync, seal and close the log."""


class Ping(NamedTuple):
    """Asks for `WriterStats`."""


# From the writer


class Fenced(NamedTuple):
    epoch: int
    serial: int


class Opened(NamedTuple):
    """The answer to `Create`, `Open` and `Install`: frames now go to this file."""

    file: LogFile
    written: LogPosition


class Progress(NamedTuple):
    """A writer that took a log over reports no synced position until it has synced it itself."""

    written_number: int
    written_offset: int
    synced_number: int
    synced_offset: int


class Resend(NamedTuple):
    """A frame is missing: send again all that follow this one."""

    number: int


class WriteFailed(NamedTuple):
    """The disk refuses; the writer keeps trying. An empty cause says that it works again."""

    cause: str


class LogLost(NamedTuple):
    """The log cannot be trusted any more. Only a rewrite from memory replaces it."""

    cause: str


class InstallFailed(NamedTuple):
    """The new log was not put in place, and the old one is as it was."""

    cause: str


class SetAsideDone(NamedTuple):
    cause: str  # of the failure; empty on success


class Closed(NamedTuple):
    cause: str  # why not all is synced; empty on success


class WriterStats(NamedTuple):
    """What has happened since the last `WriterStats`."""

    fsyncs: int
    delayed_fsyncs: int
    fsync_running: bool
    worst_ms: dict[str, int]  # by latency event


# Between the coordinator and the rewriter


class Spooled(NamedTuple):
    """The rewriter has every diff up to `number`, and is making progress."""

    number: int
    keys_done: int


class StopDiffs(NamedTuple):
    """The rewriter's "!"."""


class DiffsStopped(NamedTuple):
    """The coordinator's "!"."""

    last_number: int


class Rewritten(NamedTuple):
    file: LogFile
    end: LogPosition
    copied_bytes: int  # by copy-on-write


class Saved(NamedTuple):
    copied_bytes: int


class SnapshotFailed(NamedTuple):
    cause: str


# Between the coordinator and the loader. `read_bytes` counts through all files of the load.


class LoadStarted(NamedTuple):
    total_bytes: int


class LoadedFile(NamedTuple):
    """What follows is from this file, whose commands begin in database 0."""

    read_bytes: int
    path: bytes


class LoadedRecords(NamedTuple):
    read_bytes: int
    db: int
    records: list[Record]
    continues: bool = False  # the next one has more pieces of this one's only key


class LoadedSlice(NamedTuple):
    """Part of a huge string, for which None stands in the next `LoadedRecords`."""

    read_bytes: int
    position: int  # of the string in its element
    offset: int
    body: bytes


class LoadedLibrary(NamedTuple):
    read_bytes: int
    code: bytes


class LoadedCommands(NamedTuple):
    read_bytes: int
    offset: int  # in the file, of the first command or of the comment lines before it
    from_redis: bool  # and so perhaps with the names that `rename-command` gave
    body: bytes  # RESP, in whole transactions


class Applied(NamedTuple):
    """The coordinator has applied one more of the `Loaded` messages."""


class LoadFinished(NamedTuple):
    """The verdict on a folder that opens.

    With `file`, the source is aofd's own log, and the positions say where to go on. Without it, the
    source needs an import, unless `source` is empty: then there was no file, or an empty one.
    """

    source: str  # the name of what was loaded
    file: LogFile | None
    written: LogPosition  # the end of the last good frame or seal; bytes after it are a torn tail
    synced: LogPosition  # a boundary up to which the file is known to be synced
    base_bytes: int
    set_aside: list[str]  # Redis's logs in the folder, to rename once aofd's own is in place
    imported: str  # for the header of that log: the fingerprint of Redis's folder, or "-"
    expired_keys: int  # skipped in a dump.rdb
    spooled: Sequence[Frame] = ()  # loaded from the spool, and not in the log
    spool_left_out: str = ""  # what else the spool holds that the log lacks
    stream_db: int = 0  # what a primary's stream has selected at its snapshot
    is_preamble: bool = False  # that snapshot can begin a log as it is


class LoadRefused(NamedTuple):
    reason: str  # what, where, and what to do next


# Between the coordinator and the agent. Keys lack the group's prefix.


class EtcdRequest(NamedTuple):
    """Read all the group's keys. With `key`, first set that if it is still at `revision`."""

    serial: int
    key: bytes = b""
    revision: int = 0
    value: bytes = b""  # without one, the key is deleted


class EtcdKeys(NamedTuple):
    serial: int
    entries: Sequence[tuple[bytes, int, bytes]]  # keys, each with its revision and its value


class EtcdFailed(NamedTuple):
    """The write may have landed, or may still."""

    serial: int
    cause: str


Message = (
    Hello | Frame | Frames
    | Fence | Configure | Create | Open | Install | SetAside | Sync | Close | Ping
    | Fenced | Opened | Progress | Resend | WriteFailed | LogLost | InstallFailed | SetAsideDone
    | Closed | WriterStats
    | Spooled | StopDiffs | DiffsStopped | Rewritten | Saved | SnapshotFailed
    | LoadStarted | LoadedFile | LoadedRecords | LoadedLibrary | LoadedCommands | Applied
    | LoadedSlice | LoadFinished | LoadRefused
    | EtcdRequest | EtcdKeys | EtcdFailed
)  # fmt: skip
