"""Takes a spool out of a folder, once the log has all of it that is to be replayed."""

import logging
import os

from protocol.runtime.disk import Disk, free_path

log = logging.getLogger(__name__)


def retire(disk: Disk, path: str, left_out: str) -> None:
    """Remove it for good. If it holds anything that is `left_out`, keep it under another name."""
    if left_out and disk.inode(path) is not None:
        target = free_path(disk, f"{path}.unused")
        disk.rename(path, target)
        log.warning("Set the spool aside as %s, with its %s", os.path.basename(target), left_out)
    else:
        disk.remove(path)
    disk.sync_folder(os.path.dirname(path))
