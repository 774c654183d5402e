# cython: annotation_typing=False
"""Handles the coordinator's requests. No socket is needed to drive it."""

import logging
import os
from collections.abc import Callable

from protocol import messages
from protocol.messages import Configure, Frame, Frames, Message
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, describe
from writer.appender import Appender
from writer.install import Installer, InstallError
from writer.log import Log
from writer.stats import Stats

log = logging.getLogger(__name__)


class Writer:
    """Call `handle` for each message that has arrived, and then `step`."""

    def __init__(
        self,
        disk: Disk,
        folder: str,
        send: Callable[[Message], None],
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        self._disk = disk
        self._folder = folder
        self._send = send
        self._wake = wake
        self._stats = Stats()
        self._installer = Installer(disk, folder, self._stats)
        self._policy = Configure("always", False, False, False, 0, 0)
        self._appender: Appender | None = None

    def handle(self, epoch: int, message: Message) -> None:
        if isinstance(message, (Frame, Frames)):
            if self._appender is not None:
                for frame in (message,) if isinstance(message, Frame) else message.frames:
                    self._appender.accept(frame)
            return
        match message:
            case messages.Ping():
                running = self._appender is not None and self._appender.syncer.running
                self._send(self._stats.take(running))
            case messages.Sync() if self._appender is not None:
                self._appender.request_sync()
            case Configure():
                self._configure(message)
            case messages.Fence():
                failpoints.reach("writer.fence")
                self._close_log(in_background=False)
                self._send(messages.Fenced(epoch, message.serial))
            case messages.Open():
                self._open(message)
            case messages.Create() | messages.Install():
                self._install(message)
            case messages.SetAside():
                self._set_aside(message.names)
            case messages.Close():
                self._send(messages.Closed(self.close()))

    def step(self) -> None:
        if self._appender is not None:
            try:
                self._appender.step()
            except OSError as error:
                self._report_log_lost(error)

    def close(self) -> str:
        """Write, sync, seal and close the log. Returns why that failed, if it did."""
        appender = self._appender
        if appender is None:
            return ""
        try:
            appender.finish()
        except OSError as error:
            self._report_log_lost(error)
            return describe(error)
        self._close_log(in_background=False)
        return appender.write_error

    def _configure(self, policy: Configure) -> None:
        if self._appender is not None:
            if policy.appendfsync != self._policy.appendfsync:
                self._appender.request_sync()
            self._appender.configure(policy)
        self._policy = policy
        self._installer.keep_history = policy.keep_history

    def _open(self, request: messages.Open) -> None:
        path = os.path.join(self._folder, request.name)
        try:
            failpoints.reach("writer.open")
            file = Log(self._disk, path, request.file, request.written, request.synced)
            self._append_to(file)
            file.take_over()
        except OSError as error:
            self._report_log_lost(error)
            return
        self._installer.restore_manifest(request.name)
        file.save_tail = request.save_tail and file.has_tail
        file.follows_crash = request.save_tail
        self._append_to(file)
        if file.has_tail:
            self.step()  # Whether the truncation works decides whether writes are accepted.
        if self._appender is not None:
            self._send(messages.Opened(file.file, file.written))

    def _install(self, request: messages.Create | messages.Install) -> None:
        self.step()  # Replies that only need the old log do not wait for the new one.
        self._drop_filler()
        try:
            if isinstance(request, messages.Create):
                file = self._installer.create(request)
            else:
                file = self._installer.install(request)
        except InstallError as failure:
            self._send(messages.InstallFailed(describe(failure.error)))
            return
        except OSError as error:
            self._report_log_lost(error, installing=True)
            return
        self._close_log(in_background=True)
        self._append_to(file)
        self._send(messages.Opened(file.file, file.written))

    def _drop_filler(self) -> None:
        if self._appender is not None:
            try:
                self._appender.drop_filler()
            except OSError as error:
                self._report_log_lost(error)

    def _set_aside(self, names: list[str]) -> None:
        try:
            self._installer.set_aside(names)
        except OSError as error:
            self._send(messages.SetAsideDone(describe(error)))
        else:
            self._send(messages.SetAsideDone(""))

    def _append_to(self, file: Log) -> None:
        self._appender = Appender(file, self._policy, self._stats, self._send, self._wake)

    def _report_log_lost(self, error: OSError, installing: bool = False) -> None:
        # The kernel may have dropped the pages, and the next fsync would succeed all the same.
        self._close_log(in_background=True)
        self._send(messages.LogLost(describe(error)))
        if installing:
            self._send(messages.InstallFailed(describe(error)))

    def _close_log(self, *, in_background: bool) -> None:
        if self._appender is not None:
            self._appender.syncer.close_log(in_background=in_background)
            self._appender = None
