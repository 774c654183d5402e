"""A worker among other processes: its title, its locks, and its word to whoever supervises it."""

import contextlib
import fcntl
import os
import signal
import socket
import time
from typing import Final

from setproctitle import setproctitle

from protocol.runtime import logs
from protocol.runtime.disk import Disk
from protocol.settings import Settings, lock_folder

EXIT_OK: Final = 0
EXIT_RESTART: Final = 1  # also Python's status after an uncaught exception
EXIT_REFUSED: Final = 78  # EX_CONFIG: a person must look, and a restart would not help

# Names the descriptor of a socket on which `aofd serve` hears sd_notify's messages from a worker.
SUPERVISOR_FD_VARIABLE: Final = "AOFD_SUPERVISOR_FD"
# A supervised worker leaves its refusal to the supervisor, so that the user is told only once.
REFUSAL_PREFIX: Final = "REFUSED="

_LOCK_PATIENCE_S: Final = 1.0
_LOCK_RETRY_S: Final = 0.005
_START_EXTENSION_US: Final = 30_000_000
_PR_SET_PDEATHSIG: Final = 1

_lock_fds: list[int] = []


class StartError(Exception):
    """The process cannot start until a person has looked. The message is one line."""


def begin(role: str, settings: Settings) -> None:
    """Take a title and a log. The title replaces the arguments, which may hold a password."""
    has_port = settings.port and settings.bind
    address = f"{settings.bind[0]}:{settings.port}" if has_port else settings.unixsocket
    setproctitle(f"aofd {role} {address}")
    if settings.logfile and os.path.dirname(settings.logfile) == settings.dir:
        _make_data_folder(settings.dir)
    try:
        logs.start(role, settings)
    except OSError as error:
        raise StartError(f"cannot open logfile {settings.logfile}: {error.strerror}") from None


def die_with_parent(parent_pid: int) -> None:
    """Have the kernel kill this process when its parent ends, however that happens."""
    import ctypes

    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    if os.getppid() != parent_pid:  # it ended before the request
        os._exit(EXIT_RESTART)


def enter_folder(role: str, settings: Settings) -> None:
    """Become the only process of this role on the data folder, and move to `run_dir`."""
    _make_data_folder(settings.dir)
    # The first lock is in the data folder wherever the bus is, or two servers could share a log.
    for folder in dict.fromkeys([lock_folder(settings.dir), settings.run_dir]):
        try:
            _make_private_folder(folder)
            _lock(role, folder, settings.dir if folder != settings.bus_dir else folder)
        except OSError as error:
            raise StartError(f"cannot use {error.filename or folder}: {error.strerror}") from None
    os.chdir(settings.run_dir)


def notify_ready() -> None:
    notify("READY=1\nSTATUS=Ready")


def notify_status(text: str) -> None:
    """Report progress, which also gives a start or a stop more time under systemd."""
    notify(f"STATUS={text}\nEXTEND_TIMEOUT_USEC={_START_EXTENSION_US}")


def notify_stopping() -> None:
    notify("STOPPING=1")


def notify(message: str) -> None:
    """Send an sd_notify message to `aofd serve`, or else to systemd, if either is listening."""
    data = message.encode(errors="replace")
    with contextlib.suppress(OSError):
        if supervisor_fd := os.environ.get(SUPERVISOR_FD_VARIABLE):
            os.write(int(supervisor_fd), data)
        elif address := os.environ.get("NOTIFY_SOCKET"):
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                is_abstract = address.startswith("@")
                sender.sendto(
                    data, socket.MSG_DONTWAIT, "\0" + address[1:] if is_abstract else address
                )


def stop_signals() -> tuple[signal.Signals, ...]:
    """Ctrl-C reaches the whole process group, but the supervisor stops its workers in order."""
    if SUPERVISOR_FD_VARIABLE in os.environ:
        return (signal.SIGTERM,)
    return (signal.SIGTERM, signal.SIGINT)


def _make_data_folder(path: str) -> None:
    if not os.path.isdir(path):
        parent = os.path.dirname(path)
        if not os.path.lexists(parent):
            _make_data_folder(parent)
        try:
            os.makedirs(path, exist_ok=True)
            Disk().sync_folder(parent)  # or a power cut could take it, with a synced log inside
        except FileExistsError:
            raise StartError(f"dir {path} is not a folder") from None
        except OSError as error:
            raise StartError(f"cannot create dir {path}: {error.strerror}") from None
    if not os.access(path, os.R_OK | os.W_OK | os.X_OK):
        raise StartError(f"dir {path} is not writable by user {os.geteuid()}")


def _make_private_folder(path: str) -> None:
    """Whoever can reach the bus's socket can write to the log."""
    os.makedirs(path, 0o700, exist_ok=True)
    status = os.stat(path)
    if status.st_mode & 0o1000 or status.st_uid != os.geteuid() != 0:
        raise StartError(f"{path} is shared or another user's; the bus needs a private folder")
    if status.st_mode & 0o077:
        with contextlib.suppress(PermissionError):  # some file systems have no modes to set
            os.chmod(path, 0o700)


def _lock(role: str, folder: str, served: str) -> None:
    fd = os.open(os.path.join(folder, f"{role}.lock"), os.O_RDWR | os.O_CREAT, 0o600)
    if any(os.path.sameopenfile(fd, held) for held in _lock_fds):  # one folder by two names
        os.close(fd)
        return
    deadline = time.monotonic() + _LOCK_PATIENCE_S
    while True:
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            # A killed predecessor holds its lock until the kernel has taken its memory down.
            holder = os.pread(fd, 20, 0).strip().decode("ascii", "replace")
            if time.monotonic() > deadline and not _is_exiting(holder):
                os.close(fd)
                raise StartError(
                    f"{served} is already served by another aofd ({role}, pid {holder or '?'})"
                ) from None
            time.sleep(_LOCK_RETRY_S)
    _lock_fds.append(fd)
    with contextlib.suppress(OSError):  # on a full disk the lock holds without its pid
        os.pwrite(fd, b"%-10d\n" % os.getpid(), 0)


def _is_exiting(pid: str) -> bool:
    pf_exiting = 0x4
    try:
        with open(f"/proc/{int(pid)}/stat", "rb") as file:
            fields = file.read().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return False
    return fields[0] != b"Z" and bool(int(fields[6]) & pf_exiting)
