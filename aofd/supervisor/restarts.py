"""When a worker that has ended is started again, and the count that `aofd status` shows."""

import contextlib
import os
import signal
from typing import Final

from protocol.runtime.process import EXIT_OK

_FIRST_DELAY_S: Final = 0.1
_MAX_DELAY_S: Final = 5.0
_STABLE_AFTER_S: Final = 1.0
_NOT_A_CRASH: Final = (EXIT_OK, -signal.SIGKILL, -signal.SIGTERM)


class Backoff:
    """A killed worker is replaced at once, however often. One that fails to start has to wait."""

    def __init__(self) -> None:
        self._delay_s = 0.0

    def delay_s(self, status: int, *, was_ready: bool, lifetime_s: float) -> float:
        if status in _NOT_A_CRASH or (was_ready and lifetime_s >= _STABLE_AFTER_S):
            self._delay_s = 0.0
        else:
            self._delay_s = min(max(2 * self._delay_s, _FIRST_DELAY_S), _MAX_DELAY_S)
        return self._delay_s


def restarts_path(run_dir: str) -> str:
    return os.path.join(run_dir, "restarts")


def record_restarts(run_dir: str, counts: dict[str, int]) -> None:
    path = restarts_path(run_dir)
    lines = [f"{name} {number}\n" for name, number in ({"pid": os.getpid()} | counts).items()]
    with contextlib.suppress(OSError):  # a full disk must not keep a worker from starting
        with open(path + ".tmp", "w") as file:
            file.writelines(lines)
        os.replace(path + ".tmp", path)


def read_restarts(run_dir: str, supervisor_pid: int) -> dict[str, int]:
    """Restarts by role. Empty unless it was that supervisor which counted them."""
    try:
        with open(restarts_path(run_dir)) as file:
            counts = {name: int(number) for name, number in map(str.split, file)}
    except (OSError, ValueError):
        return {}
    return counts if counts.pop("pid", 0) == supervisor_pid else {}
