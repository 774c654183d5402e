"""What clients have been told, and the promises that this must keep."""

import os


class Breach(Exception):
    pass


class Audit:
    def __init__(self, world):
        self.world = world
        self.committed = b""  # the writes that were acknowledged or seen, in their order
        self.primaries = {}  # by term
        self.first_reply_at = {}  # by term
        self.waived_terms = 0  # Up to this one, a power cut of all members took what it may.

    def on_takeover(self, node):
        term = node.rules.record.term
        if term in self.primaries:
            raise Breach(f"two primaries: term {term} is led twice")
        self.primaries[term] = node.name
        is_current = term == self.world.etcd.record().term
        if is_current and not node.data.startswith(self.committed):
            raise Breach(f"lost write: {node.name} leads term {term} without it")

    def on_primary_read(self, node):
        if not node.data.startswith(self.committed):
            raise Breach(f"stale read: {node.name} serves term {node.rules.record.term}")

    def on_reply(self, node, data, ran_at):
        if node.log().position.term <= self.waived_terms:
            return
        if node.led is not None:
            term = node.led.record.term
            self.first_reply_at.setdefault(term, self.world.time)
            if any(each > term and at < ran_at for each, at in self.first_reply_at.items()):
                raise Breach(f"two primaries: {node.name} acknowledges in term {term}, too late")
        if data.startswith(self.committed):
            self.committed = data
        elif not self.committed.startswith(data):
            raise Breach(f"lost write: {node.name} has shown another history")

    def on_record(self, old, new):
        if old is None:
            return
        if len({each.node for each in new.in_sync}) < len(new.in_sync):
            raise Breach(f"too few copies: a node counts twice in {new.in_sync}")
        if len(new.in_sync) < min(len(old.in_sync), self.world.min_copies) and self.committed:
            raise Breach(f"too few copies: the set has shrunk to {new.in_sync}")
        if new.primary in old.in_sync or not self.committed:
            return
        # All members have lost unsynced frames. What one of them had synced must be kept.
        kept = {
            node.name: os.path.commonprefix(  # noqa: RUF071 - these are no paths
                [node.disk.synced.data, self.committed]
            )
            for node, incarnation in [(self.world.nodes[name], each) for name, each in old.in_sync]
            if incarnation in node.disk.intact_for
        }
        self.committed = max(kept.values(), key=len, default=self.committed)
        self.waived_terms = old.term
