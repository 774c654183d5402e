"""The temp file that takes a primary's snapshot until it is loaded."""

import os

from coordinator.persistence.children import remove_large_file
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, describe, temp_name


class Download:
    """Raises OSError. `id` and `offset` say where the stream goes on after it."""

    def __init__(self, folder: str, id: bytes, offset: int) -> None:
        self.path = os.path.join(folder, temp_name(f"sync-{os.urandom(4).hex()}", "rdb"))
        self.id = id
        self.offset = offset
        self._disk = Disk()
        self._fd = self._disk.create(self.path)
        self._size_bytes = 0

    def add(self, data: bytes) -> None:
        try:
            failpoints.reach("coordinator.sync-receive")
            self._disk.write(self._fd, self._size_bytes, data)
        except OSError as error:
            raise OSError(f"its snapshot cannot be stored: {describe(error)}") from None
        self._size_bytes += len(data)

    def remove(self) -> None:
        self._disk.close(self._fd)
        remove_large_file(self.path)
