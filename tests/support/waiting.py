"""Tests wait for a condition, never for a fixed time."""

import time


def wait_until(condition, what="", timeout_s=30):
    """Return the first true value of `condition()`, or fail the test."""
    __tracebackhide__ = True
    deadline_s = time.monotonic() + timeout_s
    pause_s = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s for {what or 'a condition'}"
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.05)
    return value
