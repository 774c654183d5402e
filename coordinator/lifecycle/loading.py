"""Runs a loader, hands what it sends to the replay, and starts over if it dies."""

import functools
import logging
import time
from collections.abc import Callable
from typing import Final

import loader.main
from coordinator.execution.registry import TABLE
from coordinator.lifecycle.replay import Replay
from coordinator.persistence.children import Child, Children, describe_exit
from protocol import messages
from protocol.messages import LoadFinished, Message
from protocol.runtime import process
from protocol.runtime.disk import describe
from protocol.settings import Settings

log = logging.getLogger(__name__)

_PROGRESS_SECONDS: Final = 1.0
_RETRY_SECONDS: Final = 0.1


class Load:
    """One load of the data folder, or of a primary's snapshot in `snapshot_path`."""

    def __init__(
        self,
        settings: Settings,
        replay: Replay,
        children: Children,
        done: Callable[[LoadFinished], None],
        refused: Callable[[str], None],
        snapshot_path: str,
    ) -> None:
        self.child: Child | None = None
        self.started_s = int(time.time())
        self.total_bytes = self.read_bytes = 0
        self._settings = settings
        self._replay = replay
        self._children = children
        self._timers = children.timers
        self._done = done
        self._refused = refused
        self._snapshot_path = snapshot_path
        self._started_at = self._reported_at = self._timers.clock()
        self._start()

    def elapsed_seconds(self) -> float:
        return self._timers.clock() - self._started_at

    def percent(self) -> float:
        return 100 * self.read_bytes / max(self.total_bytes, 1)

    def tick(self) -> None:
        now, timeout_s = self._timers.now, self._settings.aof_rewriter_timeout
        if self.child is None:
            return
        if now - self.child.last_message_at > timeout_s and self.child.is_frozen():
            self.child.end()
            self._start_over(f"it has been frozen for {timeout_s} s")
        elif now - self._reported_at >= _PROGRESS_SECONDS:
            self._reported_at = now
            text = f"Loading: {self.percent():.0f}% of {self.total_bytes:,} bytes"
            log.info("%s", text)
            process.notify_status(text)

    def _start(self) -> None:
        self._replay.begin()
        self.read_bytes = 0
        work = functools.partial(
            loader.main.run, self._settings, TABLE.replayable_names(), TABLE.real_names()
        )
        if self._snapshot_path:
            work = functools.partial(loader.main.run_snapshot, self._settings, self._snapshot_path)
        try:
            self.child = self._children.start("loader", work, self._receive, self._died)
        except OSError as error:
            self._start_over(f"it could not be started: {describe(error)}")

    def _died(self, code: int) -> None:
        if code >= 0:
            self._refuse(f"The loader failed, and nothing was changed: {describe_exit(code)}")
        else:
            self._start_over(describe_exit(code))

    def _refuse(self, reason: str) -> None:
        assert self.child is not None
        self.child.end()
        self.child = None
        self._refused(reason)

    def _start_over(self, cause: str) -> None:
        log.warning("Loading again with a new loader: %s", cause)
        self.child = None
        self._timers.after(_RETRY_SECONDS, self._start)

    def _receive(self, message: Message) -> None:
        assert self.child is not None
        match message:
            case messages.LoadStarted(total_bytes):
                self.total_bytes = total_bytes
            case _ if isinstance(message, loader.main.Loaded):
                self.child.send(messages.Applied())
                if (verdict := self._replay.apply(message)) is not None:
                    self._refuse(verdict.describe() if self._snapshot_path else verdict.refusal())
                self.read_bytes = message.read_bytes
            case messages.LoadRefused(reason):
                self._refuse(reason)
            case LoadFinished():
                self.child.end()
                self.child = None
                self._finish(message)

    def _finish(self, verdict: LoadFinished) -> None:
        keys = self._replay.finish(verdict.file is not None)
        if verdict.source:
            log.info(
                "Loaded %s keys from %s (%s bytes) in %.3f s",
                *(f"{keys:,}", verdict.source, f"{self.total_bytes:,}", self.elapsed_seconds()),
            )
        else:
            log.info("Nothing to load: starting empty")
        self._done(verdict)
