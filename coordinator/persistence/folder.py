"""Which logs the data folder holds besides the one in use, and getting them out of the way."""

import logging
from typing import TYPE_CHECKING, Final

from coordinator.persistence.writer_link import Done
from protocol.messages import LoadFinished, SetAside

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

_RETRY_SECONDS: Final = 1


class Folder:
    def __init__(self, server: "Server") -> None:
        self.foreign: list[str] = []  # Redis's logs
        self.imported = "-"  # for the header of each new log
        self.has_own_log = False
        self.importing = False  # no write is accepted until Redis cannot go back to its own log
        self.error = ""
        self._server = server

    def loaded(self, verdict: LoadFinished) -> None:
        self.foreign, self.imported = list(verdict.set_aside), verdict.imported
        self.has_own_log = verdict.file is not None
        self.importing = self._server.settings.appendonly
        if self.has_own_log:
            self._set_foreign_aside()  # A crash may have cut the import short.

    def installed(self) -> None:
        self.has_own_log = True
        self.foreign = [n for n in self.foreign if n != self._server.settings.appendfilename]
        self._set_foreign_aside()

    def set_own_log_aside(self, done: Done) -> None:
        def record(cause: str) -> None:
            self.has_own_log = bool(cause)
            done(cause)

        if self.has_own_log or self._server.persistence.rewrites.running:
            order = SetAside([self._server.settings.appendfilename])
            self._server.persistence.link.order(order, record)
        else:
            done("")

    def _set_foreign_aside(self) -> None:
        if self.foreign:
            self._server.persistence.link.order(SetAside(self.foreign), self._on_foreign_aside)
        else:
            self.importing = False

    def _on_foreign_aside(self, cause: str) -> None:
        if not cause:
            self.foreign, self.importing = [], False
        else:
            if cause != self.error:
                log.warning("Cannot rename %s, trying each second: %s", self.foreign[0], cause)
            self._server.timers.after(_RETRY_SECONDS, self._set_foreign_aside)
        self.error = cause
