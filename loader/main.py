"""The loader process: reads what the folder holds, and streams it to the coordinator."""

import logging
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Final, NoReturn

from loader import failures
from loader.batching import BATCH_BYTES, Batcher, Loaded
from loader.folder import Choice, Folder
from loader.reader import Options, Reader
from loader.spool import NewerSpool, read_spool
from loader.verdict import Finding, Outcome, Refused, Verdict
from protocol import messages
from protocol.marks import LogPosition
from protocol.numbers import parse_int
from protocol.phrases import counted
from protocol.rdb import OWN_AUX_FIELD, Aux
from protocol.runtime import failpoints
from protocol.runtime.bus import WorkerEnd
from protocol.runtime.disk import describe
from protocol.settings import Settings

__all__ = ["Finding", "Loaded", "Verdict", "failures", "refuse_newer_dump", "run", "run_snapshot"]

log = logging.getLogger(__name__)

WINDOW_BYTES: Final = 4 * 1024 * 1024  # of the files; one message may always be on its way
WINDOW_MESSAGES: Final = 16

_WAIT_MS: Final = 60_000
_NOWHERE: Final = LogPosition(0, 0)


def run(
    settings: Settings, known_commands: frozenset[bytes], real_names: Mapping[bytes, bytes]
) -> None:
    bus = WorkerEnd("loader")
    _report(bus, load(settings, known_commands, bus, real_names))


def run_snapshot(settings: Settings, path: str) -> None:
    """Load what a primary has sent. Its expired keys stay, as its `DEL` for each will follow."""
    bus = WorkerEnd("loader")
    reader = Reader(
        Path(path), Options(None, settings.databases, before_read=_before_read), is_dump=True
    )
    bus.send(messages.LoadStarted(reader.total_bytes))
    aux = _send_all(reader, Batcher(reader, delay_us=settings.key_load_delay), bus)
    db = parse_int(aux.get(b"repl-stream-db", b"0"))
    if not reader.verdict.can_load:
        _report(bus, messages.LoadRefused(reader.verdict.describe()))
    if db is None or db >= settings.databases:
        _report(bus, messages.LoadRefused("its stream has selected a database beyond `databases`"))
    name = "the primary's snapshot"
    verdict = messages.LoadFinished(name, None, _NOWHERE, _NOWHERE, 0, [], "-", 0)
    is_preamble = OWN_AUX_FIELD in aux and aux.get(b"aof-base") == b"1" and not reader.warnings
    _report(bus, verdict._replace(stream_db=max(db, 0), is_preamble=is_preamble))


def load(
    settings: Settings,
    known_commands: frozenset[bytes],
    bus: WorkerEnd,
    real_names: Mapping[bytes, bytes] | None = None,
) -> messages.LoadFinished | messages.LoadRefused:
    options = Options(
        known_commands,
        settings.databases,
        settings.rdbchecksum,
        batch_bytes=0 if settings.key_load_delay > 0 else BATCH_BYTES,
        before_read=_before_read,
        real_names=real_names or {},
    )
    try:
        failpoints.reach("loader.start")
        finished = _load_folder(settings, Folder(settings, options), bus)
        if finished.file is None:
            finished = finished._replace(spool_left_out=_orphaned_spool(settings))
        failpoints.reach("loader.finish")
    except Refused as refusal:
        return messages.LoadRefused(str(refusal))
    except OSError as error:
        path = Path(error.filename or settings.dir)
        verdict = Verdict(Finding.READ_ERROR, path, cause=describe(error))
        return messages.LoadRefused(verdict.refusal())
    return finished


def _load_folder(settings: Settings, folder: Folder, bus: WorkerEnd) -> messages.LoadFinished:
    choice = folder.choose()
    reader = choice.reader
    bus.send(messages.LoadStarted(reader.total_bytes if reader else 0))
    if reader is None:
        return _without_own_log(folder, choice, 0)
    batcher = Batcher(reader, drop_expired=choice.is_dump, delay_us=settings.key_load_delay)
    _send_all(reader, batcher, bus)
    _accept(reader, settings.aof_load_truncated)
    refuse_newer_dump(folder, choice)
    file = reader.file
    if file is None or file.header is None or not reader.is_own_log:
        return _without_own_log(folder, choice, batcher.expired_keys)
    return messages.LoadFinished(
        source=choice.name,
        file=messages.LogFile(file.inode, file.header.log_id, file.header_offset),
        written=LogPosition(file.number, reader.verdict.offset),
        synced=file.synced,
        base_bytes=file.base_bytes,
        set_aside=[name for name in choice.set_aside if name != choice.name],
        imported=folder.imported(choice, file.header),
        expired_keys=0,
        spooled=reader.spool.frames if reader.spool else (),
        spool_left_out=reader.spool.left_out if reader.spool else "",
    )


def _send_all(reader: Reader, batcher: Batcher, bus: WorkerEnd) -> dict[bytes, bytes]:
    """Returns the auxiliary fields that are about replication."""
    window, aux = _Window(bus), {}
    reader.send_slices_to(lambda *part: window.send(messages.LoadedSlice(reader.read_bytes, *part)))
    for event in reader:
        if isinstance(event, Aux) and event.name in (b"repl-stream-db", b"aof-base", OWN_AUX_FIELD):
            aux[event.name] = event.value
        for message in batcher.messages_for(event):
            window.send(message)
    return aux


def _before_read() -> None:
    failpoints.reach("loader.read")


def _report(bus: WorkerEnd, verdict: messages.Message) -> NoReturn:
    bus.send(verdict)
    while True:
        bus.receive(_WAIT_MS)  # The coordinator ends this process once it has the verdict.


def refuse_newer_dump(folder: Folder, choice: Choice) -> None:
    """Once the chosen log has been read: a dump beside it may hold newer data."""
    reader = choice.reader
    if reader is None or reader.file is None or choice.is_dump:
        return
    if reader.is_own_log and reader.file.header is not None:
        folder.check_dump_against_own_log(reader.file.header, reader.file.time_ms or 0)
    else:
        folder.check_dump_against_redis_log(choice.name, reader)


def _without_own_log(folder: Folder, choice: Choice, expired_keys: int) -> messages.LoadFinished:
    imported = folder.imported(choice)
    return messages.LoadFinished(
        choice.name, None, _NOWHERE, _NOWHERE, 0, choice.set_aside, imported, expired_keys
    )


def _orphaned_spool(settings: Settings) -> str:
    """What is left out of a spool whose log is gone."""
    try:
        spool = read_spool(Path(settings.dir, settings.log_name), None)
    except NewerSpool as error:
        return f"records, as it has no log ({error})"
    return spool.left_out if spool else ""


def _accept(reader: Reader, load_truncated: bool) -> None:
    verdict = reader.verdict
    if not verdict.can_load:
        raise Refused(verdict.refusal())
    if verdict.outcome is Outcome.TORN:
        if not load_truncated:
            raise Refused(
                f"{verdict.describe()}\nNothing was changed, because aof-load-truncated is no. "
                f"{verdict.advice()}"
            )
        log.warning("%s Left out: %s.", verdict.describe(), counted(verdict.lost_bytes, "byte"))
    for warning in reader.warnings:
        log.warning("%s", warning)


class _Window:
    """Flow control: bounds the messages that were sent, and are not yet applied."""

    def __init__(self, bus: WorkerEnd) -> None:
        self._bus = bus
        self._unapplied: deque[int] = deque()  # `read_bytes` of each
        self._applied_bytes = 0

    def send(self, message: Loaded) -> None:
        while self._unapplied and (
            len(self._unapplied) >= WINDOW_MESSAGES
            or message.read_bytes - self._applied_bytes > WINDOW_BYTES
        ):
            if isinstance(self._bus.receive(_WAIT_MS), messages.Applied):
                self._applied_bytes = self._unapplied.popleft()
        self._bus.send(message)
        self._unapplied.append(message.read_bytes)
