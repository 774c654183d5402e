"""`aofd chaos --nodes`."""

import json
import threading

import pytest

from aofd.chaos.group_faults import KINDS
from aofd.chaos.group_workload import GroupWorkload
from tests.support import require_program, run_aofd


@pytest.mark.slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("policy", ["everysec", "always"])
def test_each_fault_of_a_group_leaves_a_clean_audit(policy):
    require_program("etcd")
    flags = ["--faults", len(KINDS), "--appendfsync", policy, "--failover-timeout", 1000]
    ended = run_aofd("chaos", "--nodes", 3, "--seed", 1, "--json", *flags, timeout=380)
    report = json.loads(ended.stdout)
    assert ended.returncode == 0, report
    assert {(fault["action"], fault["target"]) for fault in report["faults"]} == set(KINDS)
    assert report["acknowledged"] > 100


@pytest.mark.parametrize("flags", ["--nodes 2", "--nodes 3 --workers writer"])
def test_options_that_do_not_go_with_a_group_are_refused(flags):
    ended = run_aofd("chaos", *flags.split())
    assert ended.returncode == 2 and "a group has 3 nodes or more" in ended.stderr


def test_a_read_from_a_second_primary_is_reported_as_stale(start_aofd):
    addresses, by_thread = [start_aofd().address, start_aofd().address], {}
    free = list(addresses)

    def locate(wants_primary):
        if threading.get_ident() not in by_thread:
            by_thread[threading.get_ident()] = free.pop()
        return by_thread[threading.get_ident()]

    with GroupWorkload(locate, writers=1, readers=1, seed=0) as load:
        for _ in range(5):
            load.wait_for_writes()
    assert load.audit(addresses[0]).breaches["stale_read"] > 0
