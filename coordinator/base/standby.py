# cython: annotation_typing=False
"""Keeps the event loop turning while its thread is stuck in a call, as on a frozen file system.

Only one of the two threads ever runs the loop. Each sets its own flag before it reads the other's,
and the interpreter's lock makes them see that in order.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Final

from protocol.runtime import process

log = logging.getLogger(__name__)

CHECK_SECONDS: Final = 0.025  # A call is stuck if two checks in a row find it.


class Standby:
    """Between `begin_call` and `end_call`, the caller touches nothing that a turn does."""

    def __init__(self, turn: Callable[[], None]) -> None:
        self.is_turning = False
        self._turn = turn
        self._calls = 0  # odd during a call
        self._has_turned = False
        self._is_checking = False
        self._wake = threading.Event()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def begin_call(self) -> None:
        self._calls += 1
        if not self._is_checking:
            self._start_checking()

    def end_call(self) -> bool:
        """Returns whether the loop has turned meanwhile."""
        self._calls += 1
        if not self.is_turning:
            return False
        with self._lock:
            has_turned, self._has_turned = self._has_turned, False
        return has_turned

    def _start_checking(self) -> None:
        self._is_checking = True
        self._wake.set()
        if self._thread is None:
            # It never ends, since a child that it has forked would die with it.
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def _run(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while True:
            self._wake.wait()
            calls = self._calls
            time.sleep(CHECK_SECONDS)
            if calls == self._calls and calls % 2:
                self._stand_in(calls)
            elif calls == self._calls:
                self._wake.clear()
                self._is_checking = False
                if calls != self._calls:
                    self._start_checking()

    def _stand_in(self, call: int) -> None:
        with self._lock:
            self.is_turning = True
            try:
                while self._calls == call:
                    self._has_turned = True
                    self._turn()
            except BaseException:
                log.exception("The coordinator cannot go on; acknowledged writes are kept")
                os._exit(process.EXIT_RESTART)
            self.is_turning = False
