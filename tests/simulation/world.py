"""One seeded schedule: nodes, a network, etcd and faults, all on one clock of whole ticks."""

import random
from collections import Counter, defaultdict

from coordinator.failover.rules import Problem, Role
from coordinator.failover.store import RECORD, View
from tests.simulation.audit import Audit, Breach
from tests.simulation.faults import FAULTS, leave_alone
from tests.simulation.node import TIMEOUT, WRITE_BYTES, File, Node

CALM_TICKS = 14  # for the group to form, mostly
FAULTY_TICKS = 90
RECOVERY_TICKS = 150
ETCD = "etcd"


class Etcd:
    def __init__(self, on_record):
        self.values, self.revisions, self.revision, self.on_record = {}, {}, 0, on_record

    def record(self):
        return self.values.get(RECORD)

    def run(self, write):
        if write is not None and self.revisions.get(write.key, 0) == write.revision:
            if write.key == RECORD:
                self.on_record(self.record(), write.value)
            self.revision += 1
            self.values[write.key], self.revisions[write.key] = write.value, self.revision
        nodes = {key: value for key, value in self.values.items() if key != RECORD}
        return View(self.record(), nodes, dict(self.revisions))


class World:
    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.time = self.writes = 0
        self.syncs_always = rng.random() < 0.5
        size, self.min_copies = rng.choice([(3, 2)] * 6 + [(2, 2), (4, 2), (4, 3), (3, 1)])
        self.loss, self.lateness = rng.choice([0, 0, 0.02, 0.1]), rng.choice([0, 0.02, 0.1])
        self.audit = Audit(self)
        self.etcd = Etcd(self.on_record)
        self.strikes_at_joins = seed % 2 == 1
        self.nodes = {name: Node(self, name) for name in [f"n{i}:1" for i in range(size)]}
        self.cut_until = defaultdict(int)  # by sender and receiver
        self.copies = {}  # of disks, by node
        self.counts = Counter()
        self._events = defaultdict(list)

    def new_id(self):
        return f"{self.random.getrandbits(64):016x}"

    def next_write(self):
        self.writes += 1
        return self.writes.to_bytes(WRITE_BYTES)

    def at(self, time, action, *arguments):
        self._events[time].append((action, arguments))

    def delay(self):
        return self.random.randint(1, 12) if self.random.random() < self.lateness else 0

    def is_cut(self, sender, receiver):
        return self.time < self.cut_until[sender, receiver]

    def send(self, sender, receiver, handle, *arguments):
        if not self.is_cut(sender.name, receiver.name) and self.random.random() >= self.loss:
            self._deliver_at(self.time + self.delay(), receiver, handle, arguments)

    def send_on(self, link, sender, receiver, handle, *arguments):
        if receiver.rules is None or self.random.random() < self.loss / 10:
            link.is_open = False
        if link.is_open:
            earliest = max(
                self.time + self.delay() // 3, self.cut_until[sender.name, receiver.name]
            )
            last = link.arrives_at.get(receiver.name, -1)
            link.arrives_at[receiver.name] = time = max(earliest, last)
            if time <= self.time and last >= self.time:
                link.arrives_at[receiver.name] = time = self.time + 1  # behind what is queued
            self._deliver_at(time, receiver, handle, arguments, link)

    def ask_etcd(self, node, request):
        rules = node.rules

        def land():
            view = self.etcd.run(request.write)
            if node.rules is rules and not self.is_cut(ETCD, node.name):
                self._deliver_at(self.time + self.delay(), node, Node.on_view, (request[0], view))

        if self.is_cut(node.name, ETCD):
            node.inbox.append((Node.on_etcd_failure, (request.serial,)))
        elif request.write is not None and self.random.random() < 2 * self.lateness:
            node.inbox.append((Node.on_etcd_failure, (request.serial,)))
            self.at(self.time + self.random.randint(1, 30), land)
            self.counts["late compare-and-sets"] += 1
        else:
            land()

    def on_record(self, old, new):
        self.audit.on_record(old, new)
        if self.strikes_at_joins and CALM_TICKS < self.time < CALM_TICKS + FAULTY_TICKS and old:
            for member in new.in_sync:
                if member not in old.in_sync and self.random.random() < 0.5:
                    self.counts[leave_alone.__name__] += 1
                    leave_alone(self, self.nodes[member.node])

    def run(self):
        """Raises Breach. Returns counts of what has happened."""
        rng, nodes = self.random, list(self.nodes.values())
        if rng.random() < 0.15:  # A single server becomes a group.
            nodes[0].disk.written = nodes[0].disk.synced = File(self.next_write())
        for node in nodes:
            self.at(rng.randint(1, 4), self.start, node)
        faults = rng.sample(FAULTS, rng.randint(2, len(FAULTS)))
        rate = rng.choice([0.04, 0.08, 0.15])
        while self.time < CALM_TICKS + FAULTY_TICKS:
            if self.time > CALM_TICKS and rng.random() < rate:
                fault = rng.choice(faults)
                self.counts[fault.__name__] += 1
                fault(self, self.primary() if rng.random() < 0.5 else rng.choice(nodes))
            self.tick()
        self.recover()
        self.counts["terms"] += len(self.audit.primaries)
        self.counts["writes kept"] += len(self.audit.committed) // WRITE_BYTES
        return self.counts

    def primary(self):
        record = self.etcd.record()
        return self.nodes[record.primary.node] if record else next(iter(self.nodes.values()))

    def start(self, node):
        if node.rules is None:
            node.start()

    def tick(self):
        self.time += 1
        for action, arguments in self._events.pop(self.time, ()):
            action(*arguments)
        nodes = list(self.nodes.values())
        self.random.shuffle(nodes)
        for node in nodes:
            if node.rules is not None and self.time >= node.paused_until:
                node.turn()

    def recover(self):
        """Without faults, writes resume, unless every copy is gone and the nodes say so."""
        self.loss = self.lateness = 0
        before, end = self.writes, self.time + RECOVERY_TICKS
        while int.from_bytes(self.audit.committed[-WRITE_BYTES:]) <= before:
            self.tick()
            if self.time > end - RECOVERY_TICKS + 5 * TIMEOUT and self._needs_operator():
                self.counts["left to an operator"] += 1
                return
            if self.time == end:
                raise Breach(f"no progress: {self.describe()}")

    def describe(self):
        states = [
            (node.name, rules.member.incarnation, rules.role.name, rules.problem)
            for node in self.nodes.values()
            if (rules := node.rules)
        ]
        return f"{self.etcd.record()} {states}"

    def _needs_operator(self):
        running = [node.rules for node in self.nodes.values() if node.rules]
        problems = {each.problem for each in running}
        is_led = any(each.role is Role.PRIMARY for each in running)
        return Problem.FOREIGN_DATA in problems or (Problem.NO_CANDIDATE in problems and not is_led)

    def _deliver_at(self, time, receiver, handle, arguments, link=None):
        rules = receiver.rules

        def deliver():
            if rules is not None and receiver.rules is rules and (link is None or link.is_open):
                receiver.inbox.append((handle, arguments))

        if time <= self.time:
            deliver()
        else:
            self.at(time, deliver)
