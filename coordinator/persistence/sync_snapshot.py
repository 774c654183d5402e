"""The snapshot for a full sync: the rewriter writes a temp file, which is sent as it grows."""

import functools
import os
from collections.abc import Mapping
from typing import BinaryIO

import rewriter.main
from coordinator.persistence.background_job import BackgroundJob, JobState
from protocol.messages import Message, Saved, Spooled
from protocol.runtime.disk import describe, temp_name


class SnapshotFile:
    """It loses its name with the rewriter, and its blocks with the last replica that reads it."""

    def __init__(self) -> None:
        self.size_bytes = 0
        self.is_complete = False
        self.error = ""
        self._file: BinaryIO | None = None

    def measure(self, path: str) -> None:
        self._file = self._file or open(path, "rb", buffering=0)  # noqa: SIM115
        self.size_bytes = os.fstat(self._file.fileno()).st_size

    def read(self, offset: int, size_bytes: int) -> bytes:
        assert self._file is not None
        wanted_bytes = min(size_bytes, self.size_bytes - offset)
        data = os.pread(self._file.fileno(), wanted_bytes, offset)
        if wanted_bytes and not data:
            raise OSError("the file has shrunk")
        return data

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()


class SyncSnapshots(BackgroundJob):
    noun = "replica's snapshot"
    _file: SnapshotFile | None = None

    def start_for(
        self, aux: Mapping[bytes, bytes], only_functions: bool, as_preamble: bool
    ) -> SnapshotFile:
        """The snapshot must stand between two frames: publish the open one first.

        `as_preamble` tries for one that a replica can begin its log with, unless the last failed.
        """
        as_preamble = as_preamble and not self.error
        file = self._file = SnapshotFile()
        snapshot = self._snapshot()
        if only_functions:
            snapshot = snapshot._replace(sections=[])
        self._fork(
            functools.partial(rewriter.main.run_sync, self._settings, snapshot, aux, as_preamble)
        )
        return file

    def _enter(self, state: JobState) -> None:
        super()._enter(state)
        if state is JobState.IDLE and self._file is not None:
            if not self._file.is_complete:
                self._file.error = self._file.error or "it was cancelled"
            self._file = None

    def _fail(self, cause: str) -> None:
        if self._file is not None:
            self._file.error = cause
        super()._fail(cause)

    def _receive(self, message: Message) -> None:
        assert self._file is not None and self.child is not None
        if isinstance(message, (Spooled, Saved)):
            try:
                self._file.measure(
                    os.path.join(self._settings.dir, temp_name(self.child.pid, "rdb"))
                )
            except OSError as error:
                self._fail(describe(error))
                return
        if isinstance(message, Saved):
            self._file.is_complete = True
            self._succeed()
        else:
            super()._receive(message)
