"""The loader process: reads what the folder holds, and streams it to the coordinator."""

import logging
import time
from collections import deque
from pathlib import Path
from typing import Final

from loader.events import Commands, FileStarted
from loader.folder import Choice, Folder
from loader.reader import Options, Reader
from loader.verdict import Finding, Outcome, Refused, Verdict
from protocol import messages
from protocol.marks import LogPosition
from protocol.phrases import counted
from protocol.rdb import Batch, Library
from protocol.records import NO_DEADLINE
from protocol.runtime import failpoints
from protocol.runtime.bus import WorkerEnd
from protocol.runtime.disk import describe
from protocol.settings import Settings

log = logging.getLogger(__name__)

BATCH_BYTES: Final = 256 * 1024
WINDOW_BYTES: Final = 4 * 1024 * 1024  # of the files; one message may always be on its way
WINDOW_MESSAGES: Final = 16

_DELAYED_BATCH_US: Final = 10_000
_WAIT_MS: Final = 60_000
_SELECT_0: Final = b"*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n"
_NOWHERE: Final = LogPosition(0, 0)

Loaded = messages.LoadedRecords | messages.LoadedLibrary | messages.LoadedCommands


def run(settings: Settings, known_commands: frozenset[bytes]) -> None:
    bus = WorkerEnd("loader")
    bus.send(load(settings, known_commands, bus))
    while True:
        bus.receive(_WAIT_MS)  # The coordinator ends this process once it has the verdict.


def load(
    settings: Settings, known_commands: frozenset[bytes], bus: WorkerEnd
) -> messages.LoadFinished | messages.LoadRefused:
    options = Options(
        known_commands,
        settings.databases,
        settings.rdbchecksum,
        batch_bytes=0 if settings.key_load_delay > 0 else BATCH_BYTES,
        before_read=lambda: failpoints.reach("loader.read"),
    )
    try:
        failpoints.reach("loader.start")
        finished = _load_folder(settings, Folder(settings, options), bus)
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
        return _without_own_log(choice, 0)
    stream = _Stream(reader, bus, settings.key_load_delay, drop_expired=choice.is_dump)
    stream.send_all()
    _accept(reader, settings.aof_load_truncated)
    file = reader.file
    if file is None or file.header is None or reader.parts[0].path != reader.path:
        if not choice.is_dump:
            folder.weigh_dump_against_redis_log(choice.name, reader)
        return _without_own_log(choice, stream.expired_keys)
    folder.refuse_later_dump(file.header, file.time_ms or 0)
    return messages.LoadFinished(
        source=choice.name,
        file=messages.LogFile(file.inode, file.header.log_id, file.header_offset),
        written=LogPosition(file.number, reader.verdict.offset),
        synced=file.synced,
        base_bytes=file.base_bytes,
        set_aside=[name for name in choice.set_aside if name != choice.name],
        imported=file.header.imported,
        expired_keys=0,
    )


def _without_own_log(choice: Choice, expired_keys: int) -> messages.LoadFinished:
    return messages.LoadFinished(
        choice.name, None, _NOWHERE, _NOWHERE, 0, choice.set_aside, choice.imported, expired_keys
    )


def _accept(reader: Reader, load_truncated: bool) -> None:
    verdict = reader.verdict
    if verdict.outcome not in (Outcome.SOUND, Outcome.TORN):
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


class _Stream:
    """Turns events into messages, and keeps no more of them on their way than the window allows."""

    def __init__(self, reader: Reader, bus: WorkerEnd, delay_us: int, drop_expired: bool) -> None:
        self.expired_keys = 0
        self._reader = reader
        self._bus = bus
        self._delay_us = max(delay_us, 0)
        self._drop_expired = drop_expired
        self._unapplied: deque[int] = deque()  # `read_bytes` of each message on its way
        self._applied_bytes = 0
        self._sent_bytes = 0

    def send_all(self) -> None:
        file_name, has_selected = "", False
        for event in self._reader:
            if isinstance(event, Commands):
                if not has_selected:
                    self._send_commands(file_name, event.offset, _SELECT_0)
                    has_selected = True
                self._delay(event.command_count)
                self._send_commands(file_name, event.offset, event.body)
            elif isinstance(event, Batch):
                self._send_records(event)
            elif isinstance(event, Library):
                self._send(messages.LoadedLibrary(self._reader.read_bytes, event.code))
            elif isinstance(event, FileStarted):
                file_name, has_selected = event.path.name, False

    def _send_commands(self, file_name: str, offset: int, body: bytes) -> None:
        self._send(messages.LoadedCommands(self._reader.read_bytes, file_name, offset, body))

    def _send_records(self, batch: Batch) -> None:
        records = batch.records
        if self._drop_expired:
            now_ms = time.time_ns() // 1_000_000
            records = [each for each in records if each[3] == NO_DEADLINE or each[3] >= now_ms]
            self.expired_keys += len(batch.records) - len(records)
        step = _DELAYED_BATCH_US // self._delay_us if self._delay_us else len(records)
        step = max(step, 1)
        start_bytes, span_bytes = self._sent_bytes, self._reader.read_bytes - self._sent_bytes
        for start in range(0, len(records), step):
            some = records[start : start + step]
            self._delay(len(some))
            read_bytes = start_bytes + span_bytes * (start + len(some)) // len(records)
            self._send(messages.LoadedRecords(read_bytes, batch.db, some))

    def _delay(self, count: int) -> None:
        if self._delay_us:
            time.sleep(count * self._delay_us / 1_000_000)

    def _send(self, message: Loaded) -> None:
        while self._unapplied and (
            len(self._unapplied) >= WINDOW_MESSAGES
            or message.read_bytes - self._applied_bytes > WINDOW_BYTES
        ):
            if isinstance(self._bus.receive(_WAIT_MS), messages.Applied):
                self._applied_bytes = self._unapplied.popleft()
        self._bus.send(message)
        self._unapplied.append(message.read_bytes)
        self._sent_bytes = message.read_bytes
