# cython: annotation_typing=False
"""Runs a log's fsyncs, one at a time: of two at once, only one would be told of an error."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Final

from protocol.marks import LogPosition
from writer.log import Log
from writer.stats import Stats

log = logging.getLogger(__name__)

SLOW_SECONDS: Final = 2.0


class Syncer:
    """`wake` is called from the sync thread when an fsync has ended."""

    def __init__(self, file: Log, stats: Stats, wake: Callable[[], None]) -> None:
        self.running = False
        self.started = 0.0  # the last fsync, on the monotonic clock
        self._log = file
        self._stats = stats
        self._wake = wake
        self._thread = threading.Thread()
        self._ended = False
        self._error: OSError | None = None
        self._counted_as_delayed = False

    def sync_now(self) -> None:
        self.wait()
        self._begin()
        self._log.sync(self._log.written)
        self._count_if_delayed()

    def start(self) -> None:
        self._begin()
        self.running, self._ended = True, False
        self._thread = threading.Thread(target=self._run, args=(self._log.written,), daemon=True)
        self._thread.start()

    def poll(self) -> None:
        """Raise the error of an fsync that has ended with one."""
        if self._ended:
            self.wait()
        else:
            self._count_if_delayed()

    def wait(self) -> None:
        if self.running:
            self._thread.join()
            self.running = False
            self._count_if_delayed()
        if self._error is not None:
            raise self._error

    def close_log(self, *, in_background: bool) -> None:
        """The last close of a replaced file frees its blocks, which can take seconds."""
        if in_background:
            threading.Thread(target=self.close_log, kwargs={"in_background": False}).start()
            return
        if self.running:
            self._thread.join()
        self._log.close()

    def _begin(self) -> None:
        self.started, self._counted_as_delayed = time.monotonic(), False
        self._stats.fsyncs += 1

    def _run(self, position: LogPosition) -> None:
        try:
            self._log.sync(position)
        except OSError as error:
            self._error = error
        self._ended = True
        self._wake()

    def _count_if_delayed(self) -> None:
        if not self._counted_as_delayed and time.monotonic() - self.started > SLOW_SECONDS:
            self._counted_as_delayed = True
            self._stats.delayed_fsyncs += 1
            log.warning("An fsync is taking more than %.0f s: is the disk busy?", SLOW_SECONDS)
