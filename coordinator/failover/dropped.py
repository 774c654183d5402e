"""Rule 4: what a node has and its new primary lacks is set aside, never thrown away."""

import logging
import os

from coordinator.replication.history import History
from protocol.runtime.disk import Disk, free_path, link_or_copy, replace_file, temp_name
from protocol.settings import Settings

log = logging.getLogger(__name__)


def set_aside(settings: Settings, history: History, common_offset: int) -> None:
    """Those commands alone if the backlog still has them, or else the log. Raises OSError."""
    disk, log_path = Disk(), os.path.join(settings.dir, settings.log_name)
    commands = history.since(history.id, common_offset)
    if commands is None:
        path = free_path(disk, f"{log_path}.dropped-log")
        link_or_copy(disk, log_path, path)
        disk.sync_folder(settings.log_dir)
    else:
        path = free_path(disk, f"{log_path}.dropped-commands")
        temp_path = os.path.join(settings.log_dir, temp_name(os.getpid(), "dropped"))
        replace_file(disk, path, temp_path, commands)
    log.warning("This node has writes that its primary lacks. They are kept in %s", path)
