"""A quick share of `make simulate`, and the proof that it notices a missing rule."""

import math

import pytest

from coordinator.failover import in_sync, rules, store
from coordinator.failover.record import Member
from tests.simulation import node
from tests.simulation.audit import Breach
from tests.simulation.world import Etcd, World

MOST_SCHEDULES = 6000


@pytest.mark.parametrize("first_seed", range(0, 400, 100))
def test_seeded_schedules_lose_nothing(first_seed):
    counts = [World(seed).run() for seed in range(first_seed, first_seed + 100)]
    assert sum(each["terms"] for each in counts) > 200
    assert sum(each["writes kept"] for each in counts) > 1000


def test_a_first_primarys_own_data_outranks_an_empty_log_after_a_power_cut():
    assert World(2170).run()["writes kept"]


def test_a_follower_that_is_still_catching_up_does_not_outrank_one_with_more():
    assert World(3422).run()["writes kept"]


def test_two_incarnations_of_a_node_do_not_count_as_two_copies():
    assert World(46279).run()["writes kept"]


def rule_1_replies_do_not_wait_for_the_set(patch):
    patch.setattr(in_sync.InSyncSet, "advance", lambda self, own_offset: own_offset)


def rule_1_the_set_may_shrink(patch):
    for module in (in_sync, rules):
        patch.setattr(module, "filled", lambda members, record, min_copies: members)


def rule_2_a_member_is_recorded_before_it_has_all(patch):
    patch.setattr(in_sync.InSyncSet, "has_all_that_counts", lambda self, member: True)


def rule_2_a_member_is_dropped_before_that_is_recorded(patch):
    def wait_for_live_members(self, own_offset):
        if self.in_sync is None:
            return safe_offset(self, own_offset)
        followers, live = self.in_sync.followers, self.live_members()
        return min([own_offset, *(followers[m].acked_offset for m in live if m != self.member)])

    safe_offset = rules.Rules.safe_offset
    patch.setattr(rules.Rules, "safe_offset", wait_for_live_members)


def rule_3_any_node_takes_over(patch):
    def anyone(record, heard):
        return sorted([each.sender for each in heard if each.is_healthy])

    patch.setattr(rules.election, "candidates", anyone)


def rule_3_a_write_to_etcd_is_unconditional(patch):
    def run(self, write):
        current = write and write._replace(revision=self.revisions.get(write.key, 0))
        return compare_and_set(self, current if write and write.key == store.RECORD else write)

    compare_and_set = Etcd.run
    patch.setattr(Etcd, "run", run)


def rule_4_a_follower_keeps_what_the_new_primary_lacks(patch):
    def keep_own_frames(self, link, id, data):
        if self.takes_up(link, id):
            self.load(node.File(self.data[: len(data)] + data[len(self.data) :], id))

    patch.setattr(node.Node, "on_full_sync", keep_own_frames)


def rule_4_a_new_primary_takes_its_log_for_safe(patch):
    begin = in_sync.InSyncSet.__init__

    def begin_as_safe(self, record, offset, *arguments):
        begin(self, record, offset, *arguments)
        self.safe_offset = offset

    patch.setattr(in_sync.InSyncSet, "__init__", begin_as_safe)


def rule_5_a_node_never_changes_its_incarnation(patch):
    patch.setattr(rules.Rules, "member", property(lambda self: Member(self.node, "same")))


def rule_5_a_power_cut_goes_unnoticed(patch):
    resume = node.resume

    def overlook(saved, evidence, incarnation):
        return resume(saved, evidence._replace(had_power_cut=False), incarnation)

    patch.setattr(node, "resume", overlook)


def rule_6_a_primary_needs_no_lease(patch):
    patch.setattr(in_sync.InSyncSet, "lease_until", lambda self: math.inf)


def rule_6_a_follower_does_not_hold_reads(patch):
    safe_offset = rules.Rules.safe_offset

    def own_on_a_follower(self, own_offset):
        return own_offset if self.in_sync is None else safe_offset(self, own_offset)

    patch.setattr(rules.Rules, "safe_offset", own_on_a_follower)


@pytest.mark.slow
@pytest.mark.parametrize("take_out", [v for k, v in globals().items() if k.startswith("rule_")])
def test_a_missing_rule_is_a_breach_of_safety(take_out, monkeypatch):
    take_out(monkeypatch)
    for seed in range(MOST_SCHEDULES):
        try:
            World(seed).run()
        except Breach as breach:
            print(f"seed {seed}: {breach}")
            if not str(breach).startswith("no progress"):
                return
    pytest.fail(f"{MOST_SCHEDULES} schedules did not miss it")
