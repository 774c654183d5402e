"""The server's own log. Modules write to it through `logging.getLogger(__name__)`."""

import contextlib
import logging
import signal
import sys
import time
from typing import Final, TextIO

from protocol.settings import Settings

_LEVELS: Final = {
    "debug": logging.DEBUG,
    "verbose": logging.DEBUG,
    "notice": logging.INFO,
    "warning": logging.WARNING,
    "nothing": logging.CRITICAL + 1,
}


class _Handler(logging.Handler):
    """Appends to the log file, or writes to standard output if there is none."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.path = path
        self._stream = self._open() if path else sys.stdout
        self.is_stale = False

    def emit(self, record: logging.LogRecord) -> None:
        # A full disk or a closed terminal is no reason to stop serving.
        with contextlib.suppress(OSError):
            self._reopen_if_stale()
        with contextlib.suppress(OSError):
            self._stream.write(self.format(record) + "\n")
            self._stream.flush()

    def close(self) -> None:
        if self.path:
            with contextlib.suppress(OSError):
                self._stream.close()
        super().close()

    def _open(self) -> TextIO:
        return open(self.path, "a", encoding="utf-8", errors="backslashreplace")

    def _reopen_if_stale(self) -> None:
        if self.is_stale and self.path:
            old, self._stream = self._stream, self._open()
            self.is_stale = False
            old.close()


class _Formatter(logging.Formatter):
    """Follows `log-format` and `log-timestamp-format`."""

    def __init__(self, role: str, settings: Settings) -> None:
        super().__init__()
        self._role = role
        self._settings = settings

    def format(self, record: logging.LogRecord) -> str:
        message, timestamp = super().format(record), self._timestamp(record.created)
        if self._settings.log_format == "legacy":
            return f"{timestamp} {self._role}[{record.process}] {record.levelname} {message}"
        import json

        fields = {
            "pid": record.process,
            "role": self._role,
            "timestamp": timestamp,
            "level": record.levelname.lower(),
            "message": message,
        }
        if self._settings.log_format == "json":
            return json.dumps(fields)
        quoted = {name: json.dumps(fields[name]) for name in ("timestamp", "message")}
        return " ".join(f"{name}={value}" for name, value in (fields | quoted).items())

    def _timestamp(self, seconds: float) -> str:
        form, local = self._settings.log_timestamp_format, time.localtime(seconds)
        milliseconds = int(seconds * 1000)
        if form == "milliseconds":
            return str(milliseconds)
        text = time.strftime(f"%Y-%m-%d %H:%M:%S.{milliseconds % 1000:03}", local)
        zone = time.strftime("%z", local)
        return text if form == "legacy" else f"{text.replace(' ', 'T')}{zone[:3]}:{zone[3:]}"


def start(role: str, settings: Settings) -> None:
    """Send this process's log where the settings say. A forked child calls it again.

    Raises OSError if the log file cannot be opened.
    """
    handler = _Handler(settings.logfile)
    handler.setFormatter(_Formatter(role, settings))
    logging.addLevelName(logging.INFO, "NOTICE")
    logging.basicConfig(handlers=[handler], force=True)
    set_level(settings.loglevel)
    signal.signal(signal.SIGHUP, lambda *_: reopen())


def set_level(name: str) -> None:
    """Apply a value of `loglevel`."""
    logging.getLogger().setLevel(_LEVELS[name])


def reopen() -> None:
    """Open the log file anew before the next line: it has been rotated."""
    for handler in _handlers():
        handler.is_stale = True


def has_file() -> bool:
    return any(handler.path for handler in _handlers())


def _handlers() -> list[_Handler]:
    return [handler for handler in logging.getLogger().handlers if isinstance(handler, _Handler)]
