"""The start of the supervisor or a worker, and how a start that fails is reported."""

import logging
import marshal
import os
import signal
import sys
from collections.abc import Sequence

from protocol.runtime import logs, process
from protocol.runtime.process import EXIT_REFUSED, EXIT_RESTART, StartError
from protocol.settings import SettingError, Settings, load, restore

log = logging.getLogger(__name__)


def start(subcommand: str, argv: Sequence[str]) -> int:
    """Run `aofd serve`, or one worker, to its end; return the exit status."""
    is_supervised = process.SUPERVISOR_FD_VARIABLE in os.environ
    _open_standard_streams()
    try:
        if not is_supervised:
            _check_working_directory()
        if subcommand == "serve":
            from aofd.supervisor.main import serve

            return serve(argv)
        return _run_worker(subcommand, _join_supervisor() if is_supervised else load(argv))
    except (SettingError, StartError) as error:
        if is_supervised:
            process.notify(f"{process.REFUSAL_PREFIX}{error}")
        else:
            _tell_user(str(error))
        return EXIT_REFUSED
    except KeyboardInterrupt:  # Ctrl-C before the process had anything to finish
        return process.EXIT_OK


def _check_working_directory() -> None:
    try:
        os.getcwd()
    except FileNotFoundError:
        raise StartError("the working directory has been removed; start from another") from None


def _open_standard_streams() -> None:
    """If one was closed, the next file to be opened would take its number, and its output."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            fd = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(fd, True)
            setattr(sys, name, os.fdopen(fd, "r" if name == "stdin" else "w"))


def _join_supervisor() -> Settings:
    """Take the settings from standard input, where `ps` cannot show a password."""
    try:
        parent_pid, values = marshal.loads(sys.stdin.buffer.read())
    except EOFError:  # The supervisor was killed before it had sent them.
        sys.exit(EXIT_RESTART)
    process.die_with_parent(parent_pid)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.chdir("/")  # The supervisor's working directory may have been removed since its start.
    settings = Settings()
    restore(settings, values)
    return settings


def _run_worker(role: str, settings: Settings) -> int:
    process.begin(role, settings)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())  # the supervisor held back SIGINT and SIGHUP
    if role == "coordinator":
        from coordinator.main import run
    elif role == "agent":
        from aofd.failover.main import run
    else:
        from writer.main import run
    try:
        return run(settings)
    except StartError:
        raise
    except OSError as error:
        log.error("The %s cannot go on, and ends: %s", role, error)
        return EXIT_RESTART
    except Exception:
        log.exception("The %s met a bug and ends; acknowledged writes are in the log", role)
        return EXIT_RESTART


def _tell_user(cause: str) -> None:
    print(f"aofd: {cause}", file=sys.stderr)
    process.notify(f"STATUS={cause}")
    if logs.has_file():
        log.error("%s", cause)
