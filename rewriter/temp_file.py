"""A temp file that is written from start to end."""

from typing import Final

from protocol.runtime import failpoints
from protocol.runtime.disk import Disk

# Syncing as it goes keeps one huge fsync from stalling the log's small ones.
INCREMENTAL_SYNC_BYTES: Final = 32 * 1024 * 1024


class TempFile:
    def __init__(self, disk: Disk, path: str, incremental_sync: bool, start_path: str = "") -> None:
        """The file at `start_path`, if there is one, is renamed to become its first bytes."""
        failpoints.reach("rewriter.start")
        if start_path:
            disk.rename(start_path, path)
        self._disk = disk
        self._fd = disk.open(path) if start_path else disk.create(path)
        self.size_bytes = disk.size(self._fd) if start_path else 0
        self._incremental_sync = incremental_sync
        self._synced_bytes = 0

    def add(self, data: bytes) -> None:
        self._disk.write(self._fd, self.size_bytes, data)
        self.size_bytes += len(data)
        unsynced_bytes = self.size_bytes - self._synced_bytes
        if self._incremental_sync and unsynced_bytes >= INCREMENTAL_SYNC_BYTES:
            self.sync()

    def clear(self) -> None:
        self._disk.truncate(self._fd, 0)
        self.size_bytes = self._synced_bytes = 0

    def sync(self) -> None:
        if self._synced_bytes < self.size_bytes:
            failpoints.reach("rewriter.before-fsync")
            self._disk.sync(self._fd)
            self._synced_bytes = self.size_bytes

    def close(self) -> None:
        self._disk.close(self._fd)
