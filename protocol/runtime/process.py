"""A worker among other processes: its title, its parent and children, and sd_notify."""

import contextlib
import os
import signal
import socket
import threading
import time
from collections.abc import Container, Iterator
from typing import Final

from setproctitle import setproctitle

from protocol.libc import call_libc
from protocol.runtime import logs
from protocol.runtime.disk import Disk
from protocol.settings import Settings

EXIT_OK: Final = 0
EXIT_RESTART: Final = 1  # also Python's status after an uncaught exception
EXIT_REFUSED: Final = 78  # EX_CONFIG: a person must look, and a restart would not help

# Names the descriptor of a socket on which `aofd serve` receives sd_notify messages from a worker.
SUPERVISOR_FD_VARIABLE: Final = "AOFD_SUPERVISOR_FD"
# A supervised worker leaves its refusal to the supervisor, so that the user is told only once.
REFUSAL_PREFIX: Final = "REFUSED="

_START_EXTENSION_US: Final = 30_000_000
_PR_SET_PDEATHSIG: Final = 1
_PF_EXITING: Final = 0x4
_PARENT_POLL_S: Final = 0.1
_DEFAULT_NR_OPEN: Final = 1 << 20  # A descriptor gets the lowest free number.


class StartError(Exception):
    """The process cannot start until a person has looked. The message is one line."""


def begin(role: str, settings: Settings) -> None:
    """Set the title and start logging. The title hides the arguments, and a password in them."""
    port = settings.port or settings.tls_port
    address = f"{settings.bind[0]}:{port}" if port and settings.bind else settings.unixsocket
    setproctitle(f"aofd {role} {address}")
    if settings.logfile and os.path.dirname(settings.logfile) == settings.dir:
        make_data_folder(settings.dir)
    try:
        logs.start(role, settings)
    except OSError as error:
        raise StartError(f"cannot open logfile {settings.logfile}: {error.strerror}") from None


def die_with_parent(parent_pid: int) -> None:
    """Have this process killed when its parent ends, however that happens."""
    if call_libc("prctl", _PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0) != 0:
        with signals_blocked():
            threading.Thread(target=_poll_parent, args=(parent_pid,), daemon=True).start()
    if os.getppid() != parent_pid:  # it ended before the request
        os._exit(EXIT_RESTART)


@contextlib.contextmanager
def signals_blocked() -> Iterator[None]:
    """A thread or a child that starts in the block inherits the mask."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def close_inherited_descriptors() -> None:
    """All but the standard three.

    Without `close_range`, `os.closerange` makes a call for each number up to the limit, which some
    containers set to a billion.
    """
    try:
        fds = [int(name) for name in os.listdir("/proc/self/fd")]
    except OSError:
        os.closerange(3, min(os.sysconf("SC_OPEN_MAX"), _DEFAULT_NR_OPEN))
    else:
        for fd in fds:
            if fd > 2:
                with contextlib.suppress(OSError):  # the listing's own is closed already
                    os.close(fd)


def reap_orphans(own_children: Container[int]) -> None:
    """PID 1 inherits each process whose parent has ended. Unreaped, they use up the pids."""
    with contextlib.suppress(ChildProcessError):
        while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            if ended.si_pid in own_children:
                return  # It hides the others until its owner has reaped it.
            os.waitpid(ended.si_pid, 0)


def is_exiting(pid: int) -> bool:
    """Whether that process has been killed and is not yet gone. False without /proc."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            fields = file.read().rpartition(b")")[2].split()
    except OSError:
        return False
    return fields[0] != b"Z" and bool(int(fields[6]) & _PF_EXITING)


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


def make_data_folder(path: str) -> None:
    if not os.path.isdir(path):
        parent = os.path.dirname(path)
        if not os.path.lexists(parent):
            make_data_folder(parent)
        try:
            os.makedirs(path, exist_ok=True)
            Disk().sync_folder(parent)  # or a power cut could take it, with a synced log inside
        except FileExistsError:
            raise StartError(f"dir {path} is not a folder") from None
        except OSError as error:
            raise StartError(f"cannot create dir {path}: {error.strerror}") from None
    if not os.access(path, os.R_OK | os.W_OK | os.X_OK):
        raise StartError(f"dir {path} is not writable by user {os.geteuid()}")


def _poll_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(_PARENT_POLL_S)
    os._exit(EXIT_RESTART)
