"""The manifest of a log that lives in a mounted `appendonlydir/`.

That folder cannot be renamed, so the manifest says whose log it holds. At every step here it lists
a whole data set, which aofd and Redis can both load.
"""

import logging
import os
from typing import Final

from protocol.runtime import layout
from protocol.runtime.disk import Disk, free_path, link_or_copy, replace_file, temp_name

log = logging.getLogger(__name__)

_KEPT_FOLDER: Final = "superseded"


class Manifest:
    def __init__(self, disk: Disk, log_path: str) -> None:
        self._disk = disk
        self._log_path = log_path
        self._path = log_path + layout.MANIFEST_SUFFIX
        self._folder, self._log_name = os.path.split(log_path)

    def lists_other_files(self) -> bool:
        return self._read() not in (None, layout.manifest_for(self._log_name))

    def supersede(self, new_log: str) -> None:
        """Have a synced new log stand for Redis's files, and move those to a folder of their own.

        It cannot take the log's name yet: Redis's base file may have that.
        """
        disk = self._disk
        names = [*layout.redis_parts(disk.names(self._folder), self._log_name), self._log_name]
        kept = free_path(disk, os.path.join(self._folder, _KEPT_FOLDER))
        disk.make_folder(kept)
        link_or_copy(disk, self._path, os.path.join(kept, os.path.basename(self._path)))
        disk.sync_folder(kept)
        interim = free_path(disk, self._log_path + layout.INTERIM_SUFFIX)
        link_or_copy(disk, new_log, interim)
        disk.sync_folder(self._folder)
        self._write(os.path.basename(interim))
        for name in names:
            if disk.inode(path := os.path.join(self._folder, name)) is not None:
                disk.rename(path, os.path.join(kept, name))
        disk.sync_folder(kept)
        log.info("Redis's files in %s are superseded, and now in %s", self._folder, kept)

    def list_own_log(self) -> None:
        if self._read() != layout.manifest_for(self._log_name):
            self._write(self._log_name)
        for name in self._disk.names(self._folder):
            if name.startswith(self._log_name + layout.INTERIM_SUFFIX):
                self._disk.remove(os.path.join(self._folder, name))

    def remove(self) -> None:
        self._disk.remove(self._path)
        self._disk.sync_folder(self._folder)

    def _read(self) -> bytes | None:
        try:
            with open(self._path, "rb") as file:
                return file.read()
        except FileNotFoundError:
            return None

    def _write(self, name: str) -> None:
        temp_path = os.path.join(self._folder, temp_name("writer", "list"))
        replace_file(self._disk, self._path, temp_path, layout.manifest_for(name))
