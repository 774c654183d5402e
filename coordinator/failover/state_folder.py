"""The files by which a start tells whether the node still has what it acknowledged (rule 5)."""

import os
import re
from typing import Final, NamedTuple

from coordinator.failover import codec
from coordinator.failover.identity import Evidence, Identity
from coordinator.failover.record import Position
from coordinator.failover.rules import Log
from protocol.runtime import failpoints, layout
from protocol.runtime.disk import Disk, describe, replace_file
from protocol.runtime.process import StartError

_BOOT_ID: Final = "/proc/sys/kernel/random/boot_id"
_POSITION: Final = re.compile(rb"([0-9a-f]{16}) ([0-9a-f]{8}) ([0-9a-f]{16})\n")


class _State(NamedTuple):
    identity: Identity
    stamp: str  # no copy of a file has the inode and the change time of the original
    unsynced_in_boot: str  # acknowledged frames may be unsynced since this boot; or empty


class StateFolder:
    """Raises StartError if what it finds cannot be used. Each method raises OSError."""

    def __init__(self, log_dir: str) -> None:
        self.path = os.path.join(log_dir, layout.FAILOVER_FOLDER)
        self._stamp_path = layout.failover_stamp(log_dir)
        self._disk = Disk()
        self._boot_id = _boot_id()
        self._position_fd = -1
        self._noted = b""
        try:
            self._saved = self._read_state()
            self._reached = self._read_position()
            self._stamp = self._current_stamp()
        except (OSError, ValueError) as error:
            cause = describe(error) if isinstance(error, OSError) else error
            raise StartError(
                f"cannot use {self.path}: {cause}. Without that folder, the node joins as a new one"
            ) from None
        saved = self._saved
        self._may_be_unsynced = saved is not None and saved.unsynced_in_boot == self._boot_id

    def recall(self, log: Log) -> tuple[Identity | None, Evidence]:
        saved, reached = self._saved, self._reached
        return saved and saved.identity, Evidence(
            is_copy=saved is not None and saved.stamp != self._stamp,
            is_behind=reached is not None
            and (log.group != reached[0] or log.position < reached[1]),
            had_power_cut=saved is not None and saved.unsynced_in_boot not in ("", self._boot_id),
        )

    def save(self, identity: Identity, *, leaves_unsynced: bool) -> None:
        """Durably, if anything has changed. Once `leaves_unsynced`, it holds until `on_synced`."""
        self._may_be_unsynced = self._may_be_unsynced or leaves_unsynced
        boot_id = self._boot_id if self._may_be_unsynced else ""
        if self._saved == (identity, self._stamp, boot_id) and self._position_fd >= 0:
            return
        failpoints.reach("coordinator.failover-save")
        self._make_files()
        state, path = _State(identity, self._stamp, boot_id), os.path.join(self.path, "identity")
        replace_file(self._disk, path, f"{path}.new", codec.encode(state) + b"\n")
        if self._saved is None or self._saved.identity.incarnation != identity.incarnation:
            self._disk.truncate(self._position_fd, 0)  # It was the old incarnation's.
            self._noted = b""
        self._saved = state

    def on_synced(self, identity: Identity) -> None:
        """The log is synced and closed, so no reboot can take anything from it."""
        self._may_be_unsynced = False
        self.save(identity, leaves_unsynced=False)

    def note_position(self, group: str, position: Position) -> None:
        """It is not synced: after a power cut it may be older, which shows no less than none."""
        line = b"%b %08x %016x\n" % (group.encode(), *position)
        if line != self._noted:
            self._disk.write(self._position_fd, 0, line)
            self._noted = line

    def _make_files(self) -> None:
        """Also after a clean-up under the running node."""
        if self._disk.inode(self.path) is None:
            self._disk.make_folder(self.path)
            self._disk.sync_folder(os.path.dirname(self.path))
        if not self._current_stamp():
            fd = self._disk.create(self._stamp_path)
            os.fsync(fd)
            self._disk.close(fd)
        self._stamp = self._current_stamp()
        fd = os.open(os.path.join(self.path, "position"), os.O_RDWR | os.O_CREAT, 0o600)
        if self._position_fd >= 0:
            self._disk.close(self._position_fd)
        self._position_fd = fd

    def _read_state(self) -> _State | None:
        data = self._read("identity")
        return None if data is None else codec.decode(_State, data)

    def _read_position(self) -> tuple[str, Position] | None:
        data = self._read("position") or b""
        if not data.strip(b"\0"):  # A power cut may leave its size without its content.
            return None
        found = _POSITION.fullmatch(data)
        if found is None:
            raise ValueError("`position` is malformed")
        return found[1].decode(), Position(int(found[2], 16), int(found[3], 16))

    def _read(self, name: str) -> bytes | None:
        try:
            with open(os.path.join(self.path, name), "rb") as file:
                return file.read()
        except FileNotFoundError:
            return None

    def _current_stamp(self) -> str:
        try:
            status = os.stat(self._stamp_path)
        except FileNotFoundError:
            return ""
        return f"{status.st_ino}:{status.st_ctime_ns}"


def _boot_id() -> str:
    try:
        with open(_BOOT_ID) as file:
            return file.read().strip()
    except OSError:
        return os.urandom(8).hex()  # Then each start counts as a reboot.
