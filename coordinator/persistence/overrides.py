"""The two directives whose change by `CONFIG SET` outlives a crash.

Without this, a crash would quietly take back a promise of durability that a user had asked for.
"""

import contextlib
import logging
import os
from collections.abc import Iterable
from typing import Final

from coordinator.base.errors import CommandError
from protocol import settings as directives
from protocol.runtime.disk import Disk, describe
from protocol.runtime.process import StartError
from protocol.settings import SettingError, Settings, lock_folder

log = logging.getLogger(__name__)

NAMES: Final = ("appendonly", "appendfsync")


class Overrides:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._folder = lock_folder(settings.dir)
        self._path = os.path.join(self._folder, "overrides")
        self._names: set[str] = set()

    def recall(self) -> None:
        try:
            with open(self._path, "rb") as file:
                pairs = [(name, value) for name, value in map(bytes.split, file)]
            directives.change(self._settings, pairs)
        except FileNotFoundError:
            return
        except (OSError, ValueError, SettingError) as error:
            raise StartError(f"Cannot use {self._path}: {error}. Remove it to go on.") from None
        for name, value in pairs:
            self._names.add(name.decode())
            log.info("Keeping '%s %s', set before the crash", name.decode(), value.decode())

    def remember(self, changed: Iterable[str]) -> None:
        names = set(changed).intersection(NAMES)
        if not names:
            return
        # This is the way out of a full disk, and a crash that forgets it breaks no promise.
        may_be_forgotten = names == {"appendonly"} and not self._settings.appendonly
        names |= self._names
        lines = [
            b"%b %b\n" % (n.encode(), directives.text(self._settings, n)) for n in sorted(names)
        ]
        try:
            self._write(b"".join(lines))
        except OSError as error:
            if not may_be_forgotten:
                raise CommandError(
                    f"ERR CONFIG SET failed - the change cannot be saved: {describe(error)}"
                ) from None
            log.warning("'appendonly no' will not outlive a crash: %s", describe(error))
        self._names = names

    def forget(self) -> None:
        if self._names:
            with contextlib.suppress(OSError):
                Disk().remove(self._path)
                Disk().sync_folder(self._folder)

    def _write(self, data: bytes) -> None:
        disk, temp_path = Disk(), f"{self._path}.new"
        disk.remove(temp_path)
        fd = disk.create(temp_path)
        try:
            disk.write(fd, 0, data)
            disk.sync(fd)
        finally:
            disk.close(fd)
        disk.rename(temp_path, self._path)
        disk.sync_folder(self._folder)
