"""The audit finds each kind of breach, and nothing where the promises hold."""

import pytest

from aofd.chaos import Audit, Workload
from aofd.chaos.audit import BREACHES
from aofd.chaos.history import History, Kind, Outcome, entry

WRITES = [
    (Kind.PLAIN, Outcome.ACKNOWLEDGED),
    (Kind.TRANSACTION, Outcome.ACKNOWLEDGED),
    (Kind.PLAIN, Outcome.REFUSED),
    (Kind.SCRIPT, Outcome.ACKNOWLEDGED),
    (Kind.TRANSACTION, Outcome.UNKNOWN),
    (Kind.PLAIN, Outcome.UNKNOWN),
]
# The three lists, the numbers that readers saw, and the breaches.
CASES = {
    "unanswered writes are gone": ([0, 1, 3], [1], [3], [3], {}),
    "some of them are kept": ([0, 1, 3, 4], [1, 4], [3], [4], {}),
    "all of them are kept": ([0, 1, 3, 4, 5], [1, 4], [3], [5], {}),
    "the last acknowledged is gone": ([0, 1], [1], [], [], {"lost": 1}),
    "everything is gone": ([], [], [], [0], {"lost": 3, "seen_then_lost": 1}),
    "a hole": ([0, 3], [], [3], [], {"lost": 1, "out_of_order": 1}),
    "a hole among the unanswered": ([0, 1, 3, 5], [1], [3], [], {"out_of_order": 1}),
    "two have changed places": ([1, 0, 3], [1], [3], [], {"out_of_order": 1}),
    "a plain write twice": ([0, 0, 1, 3], [1], [3], [], {"doubled": 1}),
    "a replayed frame": ([0, 1, 3, 1, 3], [1, 1], [3, 3], [], {"doubled": 2}),
    "half a transaction": ([0, 1, 3, 4], [1], [3], [], {"partial": 1}),
    "its other half": ([0, 1, 3], [1, 4], [3], [], {"partial": 1}),
    "half a script": ([0, 1, 3], [1], [], [], {"partial": 1}),
    "an unanswered write was seen": ([0, 1, 3], [1], [3], [4], {"seen_then_lost": 1}),
    "a refused write is kept": ([0, 1, 2, 3], [1], [3], [], {"phantom": 1}),
    "a write that nobody sent": ([0, 1, 99, 3], [1], [3], [], {"phantom": 1}),
    "a write in the wrong list": ([0, 1, 3], [0, 1], [3], [], {"phantom": 1}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_audit_names_what_became_of_the_writes(case):
    *lists, seen, breaches = CASES[case]
    history, audit = History("test", seen=set(map(entry, seen))), Audit()
    for kind, outcome in WRITES:
        history.add(kind).outcome = outcome
    audit.check(history, {kind: list(map(entry, lists[kind])) for kind in Kind})
    assert audit.breaches == breaches
    assert audit.is_clean == (not breaches) == (not audit.examples)
    assert (audit.acknowledged, audit.refused, audit.unanswered) == (3, 1, 2)


def test_every_breach_has_a_case():
    with_case = {breach for *_, breaches in CASES.values() for breach in breaches}
    assert with_case | {"stale_read"} == set(BREACHES)  # That one is in `test_group.py`.


def test_a_workload_is_audited_against_the_server_itself(start_aofd):
    server = start_aofd()
    with Workload(server.address) as load:
        load.wait_for_writes(120)
    audit = load.audit()
    assert audit.is_clean and not audit.errors, audit
    assert audit.acknowledged >= 360
    load.delete_keys()
    assert load.audit().breaches == {"lost": audit.acknowledged, "seen_then_lost": audit.seen}
    with server.client() as client:
        assert client.info("keyspace") == {}
