"""What the supervisor does once: settings, the folder's lock, daemonizing, the pid file."""

import contextlib
import functools
import logging
import os
import sys
from collections.abc import Iterator, Sequence

from aofd.supervisor.loop import Supervisor
from aofd.supervisor.readiness import Readiness
from protocol.runtime import process
from protocol.runtime.run_folder import RunFolder
from protocol.settings import SettingError, Settings, load, restore
from protocol.settings.directive import DIRECTIVES
from protocol.settings.parser import parse_arguments

log = logging.getLogger(__name__)


def serve(argv: Sequence[str]) -> int:
    stdin = sys.stdin.buffer.read() if parse_arguments(argv).reads_stdin else b""
    settings = load(argv, stdin)
    process.begin("supervisor", settings)
    readiness = Readiness()
    if settings.daemonize and not _is_supervised(settings):
        readiness.daemonize()
    run_folder = RunFolder("supervisor", settings)
    with _pid_file(settings.pidfile):
        reread = functools.partial(_reread, settings, argv, stdin)
        return Supervisor(settings, reread, readiness, run_folder).run()


def _is_supervised(settings: Settings) -> bool:
    if settings.supervised == "auto":
        return "NOTIFY_SOCKET" in os.environ
    return settings.supervised != "no"


def _reread(settings: Settings, argv: Sequence[str], stdin: bytes) -> None:
    """Take up what `CONFIG REWRITE` has saved, as a restart of Redis would. No path may move."""
    if not os.path.isfile(settings.config_file):
        return
    try:
        saved = load(argv, stdin)
    except (SettingError, OSError) as error:
        log.warning("Keeping the earlier settings: %s", error)
        return
    live = [directive.attribute for directive in DIRECTIVES if directive.can_change]
    attributes = [*live, "given", "in_file", "user_lines", "users_elsewhere", "tls_places"]
    restore(settings, {attribute: getattr(saved, attribute) for attribute in attributes})


@contextlib.contextmanager
def _pid_file(path: str) -> Iterator[None]:
    if not path:
        yield
        return
    try:
        with open(path, "w") as file:
            print(os.getpid(), file=file)
    except OSError as error:
        raise process.StartError(f"cannot write pidfile {path}: {error.strerror}") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.unlink(path)
