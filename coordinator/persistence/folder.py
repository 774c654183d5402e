"""Which logs the data folder holds besides the one in use, and getting them out of the way."""

import logging
from typing import Final

from coordinator.base.timers import Timers
from coordinator.persistence.writer_link import Done, WriterLink
from protocol.messages import Install, LoadFinished, SetAside
from protocol.settings import Settings

log = logging.getLogger(__name__)

_RETRY_SECONDS: Final = 1


class Folder:
    def __init__(self, settings: Settings, link: WriterLink, timers: Timers) -> None:
        self.foreign: list[str] = []  # Redis's logs
        self.imported = "-"  # for the header of each new log
        self.has_own_log = False
        self.importing = False  # no write is accepted until Redis cannot go back to its own log
        self.dump_frame = 0  # the frame that was open when the last dump was begun
        self.error = ""
        self._settings = settings
        self._link = link
        self._timers = timers

    def loaded(self, verdict: LoadFinished) -> None:
        self.foreign, self.imported = list(verdict.set_aside), verdict.imported
        self.has_own_log = verdict.file is not None
        self.importing = self._settings.appendonly
        if self.has_own_log:
            self._set_foreign_aside()  # A crash may have cut the import short.

    def installed(self) -> None:
        self.has_own_log = True
        self.foreign = [name for name in self.foreign if name != self._settings.log_name]
        self._set_foreign_aside()

    def dump_is_newer(self) -> bool:
        """Whether the dump has all that the log has, and perhaps writes that never reached it."""
        return self.has_own_log and self.dump_frame > self._link.kept_number()

    def set_own_log_aside(self, done: Done) -> None:
        """Until it is out of the way, the next start would load it and not the dump."""

        def record(cause: str) -> None:
            self.has_own_log, self.dump_frame = bool(cause), 0
            done(cause)

        if self.has_own_log or self._link.awaits(Install):
            self._link.request(SetAside([self._settings.log_name]), record)
        else:
            done("")

    def _set_foreign_aside(self) -> None:
        if self.foreign:
            self._link.request(SetAside(self.foreign), self._on_foreign_aside)
        else:
            self.importing = False

    def _on_foreign_aside(self, cause: str) -> None:
        if not cause:
            self.foreign, self.importing = [], False
        else:
            if cause != self.error:
                log.warning("Cannot rename %s, trying each second: %s", self.foreign[0], cause)
            self._timers.after(_RETRY_SECONDS, self._set_foreign_aside)
        self.error = cause
