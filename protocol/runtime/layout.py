"""Where the log lives, given what is mounted in the data folder, and which layouts cannot work."""

import errno
import logging
import os
import re
from typing import Final

from protocol.runtime.process import StartError
from protocol.settings import Settings
from protocol.words import quote

log = logging.getLogger(__name__)

MANIFEST_SUFFIX: Final = ".manifest"
INTERIM_SUFFIX: Final = ".interim"  # a new log's second name while it replaces a manifest's files
FAILOVER_FOLDER: Final = "failover"  # beside the log of a group's node

# In a dump: 1 if it was saved with `appendonly no` beside a log, which is then the older.
SUPERSEDES_LOG_AUX: Final = b"aofd-supersedes-log"

# Failures that come of the file system's kind, a mount or an owner, and so do not pass.
_PERMANENT: Final = (
    *(errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EXDEV, errno.EISDIR),
    *(errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENAMETOOLONG),
)


def log_mount(settings: Settings) -> str:
    """The path of `appendonlydir/` if that is a mount, or else an empty string."""
    path = os.path.join(settings.dir, settings.appenddirname)
    return path if os.path.isdir(path) and is_mount_point(path) else ""


def log_name(settings: Settings) -> str:
    """The log's path within `dir`.

    Where `appendonlydir/` is a mount, nothing else in `dir` need outlive the container. So the log
    goes there, unless there is one in `dir` already.
    """
    mount, name = log_mount(settings), settings.appendfilename
    if (
        mount
        and os.access(mount, os.W_OK)
        and not os.path.lexists(os.path.join(settings.dir, name))
    ):
        return os.path.join(settings.appenddirname, name)
    return name


def failover_stamp(log_dir: str) -> str:
    """Without this very file, a node does not trust its log to have all that it acknowledged."""
    return os.path.join(log_dir, FAILOVER_FOLDER, "stamp")


def has_log(settings: Settings) -> bool:
    """aofd's or Redis's."""
    manifest = os.path.join(settings.appenddirname, settings.appendfilename + MANIFEST_SUFFIX)
    names = (settings.appendfilename, manifest)
    return any(os.path.lexists(os.path.join(settings.dir, name)) for name in names)


def manifest_for(name: str) -> bytes:
    """A Redis manifest that lists one file."""
    word = name if re.fullmatch(r"[\w.-]+", name, re.ASCII) else quote(os.fsencode(name))
    return f"file {word} seq 1 type b\n".encode()


def redis_parts(names: list[str], appendfilename: str) -> list[str]:
    """Those of `names` that a manifest may list beside `appendfilename` itself."""
    ending = rf"\.\d+\.(base|incr)\.(aof|rdb)|{re.escape(INTERIM_SUFFIX)}(\.\d+)?"
    return list(filter(re.compile(f"{re.escape(appendfilename)}({ending})").fullmatch, names))


def check(settings: Settings) -> None:
    """Raise StartError if a file that must be replaced by a rename cannot be."""
    name = log_name(settings)
    path = os.path.join(settings.dir, name)
    for replaced in (path, path + MANIFEST_SUFFIX):
        if is_mount_point(replaced):
            raise StartError(_not_replaceable(replaced, "rewrite"))
    dump = os.path.join(settings.dir, settings.dbfilename)
    if is_mount_point(dump):
        if settings.save or not settings.appendonly:
            raise StartError(_not_replaceable(dump, "save"))
        log.warning("%s", _not_replaceable(dump, "save"))  # It still serves as a first data set.
    if settings.appendonly and name == settings.appendfilename and (mount := log_mount(settings)):
        log.warning(
            "%s is a mount, but the log is %s, outside it. Make sure that %s is kept too.",
            *(mount, path, settings.dir),
        )


def is_permanent(cause: str) -> bool:
    """`cause` is as `disk.describe` words it."""
    return cause in map(os.strerror, _PERMANENT)


def is_mount_point(path: str) -> bool:
    """Without /proc, only a folder of another file system is recognised."""
    try:
        return _mount_id(path) != _mount_id(os.path.realpath(os.path.dirname(path)))
    except (OSError, KeyError):
        return os.path.isdir(path) and os.path.ismount(path)


def _mount_id(path: str) -> str:
    """Unlike `st_dev`, this also tells a bind mount from the file system that it is part of."""
    fd = os.open(path, os.O_PATH | os.O_NOFOLLOW)
    try:
        with open(f"/proc/self/fdinfo/{fd}") as fields:
            return dict(line.partition(":")[::2] for line in fields)["mnt_id"]
    finally:
        os.close(fd)


def _not_replaceable(path: str, task: str) -> str:
    return f"{path} is a mount of its own, so no {task} can replace it; mount its folder instead"
