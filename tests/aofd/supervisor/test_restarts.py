import os
import signal

import pytest

from aofd.supervisor.restarts import Backoff, read_restarts, record_restarts


@pytest.mark.parametrize("status", [-signal.SIGKILL, -signal.SIGTERM, 0])
def test_a_killed_worker_never_waits_however_young_it_was(status):
    backoff = Backoff()
    assert {backoff.delay_s(status, was_ready=False, lifetime_s=0) for _ in range(50)} == {0}


def test_a_worker_that_fails_to_start_waits_ever_longer_until_one_has_run():
    backoff = Backoff()
    delays = [backoff.delay_s(1, was_ready=False, lifetime_s=9) for _ in range(8)]
    assert delays == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]
    assert backoff.delay_s(1, was_ready=True, lifetime_s=9) == 0
    assert backoff.delay_s(-signal.SIGSEGV, was_ready=True, lifetime_s=0.1) == 0.1


def test_restart_counts_of_an_earlier_supervisor_are_not_shown(tmp_path):
    record_restarts(tmp_path, {"writer": 2})
    assert read_restarts(tmp_path, os.getpid()) == {"writer": 2}
    assert read_restarts(tmp_path, os.getpid() + 1) == {}
