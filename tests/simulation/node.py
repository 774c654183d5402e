"""A simulated server: the real rules and replication history, over a model of disk and streams."""

from dataclasses import dataclass, field, replace

from coordinator.failover.identity import Evidence, Identity, resume
from coordinator.failover.record import group_and_position, id_prefix
from coordinator.failover.rules import Log, Role, Rules
from coordinator.replication.history import History

TIMEOUT = 8.0  # in ticks
WRITE_BYTES = 2
NO_GROUP = b"f" * 40


@dataclass(frozen=True)
class File:
    data: bytes = b""
    id: bytes = NO_GROUP
    earlier: tuple = ()


@dataclass
class Disk:
    written: File = File()
    synced: File = File()
    identity: Identity | None = None
    is_copy: bool = False
    had_power_cut: bool = False
    # The truth, for the audit: the incarnations of which nothing synced has been lost.
    intact_for: frozenset = frozenset()

    def copy(self):
        return replace(self, intact_for=frozenset())


@dataclass(eq=False)
class Link:
    """A replication connection. What is sent on it arrives in order, or it breaks."""

    follower: str
    primary: str
    term: int
    sent: int = -1  # how much of the stream; -1 until the primary has answered
    is_streaming: bool = False
    is_open: bool = True
    arrives_at: dict = field(default_factory=dict)  # the last message, by its receiver


class Node:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.disk = Disk()
        self.rate = world.random.uniform(0.955, 1.045)
        self.rules = None
        self.paused_until = self.disk_fails_until = 0
        self.inbox, self.links = [], []

    @property
    def now(self):
        return 100 + self.world.time * self.rate

    def start(self):
        disk, world = self.disk, self.world
        evidence = Evidence(disk.is_copy, False, disk.had_power_cut and not world.syncs_always)
        identity = resume(disk.identity, evidence, world.new_id())
        self.load(disk.written)
        self.led = None
        self.has_new_log = False  # after a full sync; it takes the old one's place synced
        self.held = []  # replies: the data that each has seen, and when its request ran
        self.rules = Rules(
            self.name, identity, self.log(), TIMEOUT, world.min_copies, world.new_id, self.now
        )

    def crash(self):
        self.rules, self.inbox, self.paused_until = None, [], 0
        self.close_links()

    def load(self, file):
        self.data, self.history = file.data, History()
        self.history.backlog_limit_bytes = 1 << 20
        self.history.start(file.id, 0, 0)
        self.history.feed(file.data)
        self.history.earlier[:] = file.earlier

    def append(self, data):
        self.data += data
        self.history.feed(data)

    def safe_file(self):
        return self.disk.synced if self.world.syncs_always else self.disk.written

    def safe_offset(self):
        file = self.safe_file()
        return len(file.data) if file.id == self.history.id else -1

    def log(self):
        group, position = group_and_position(self.history)
        is_healthy = self.world.time >= self.disk_fails_until
        return Log(group, position, self.safe_offset(), bool(self.data), is_healthy)

    def turn(self):
        rules, world = self.rules, self.world
        self.serve_clients()  # First, as after a thaw: with what it knew before.
        inbox, self.inbox = self.inbox, []
        for handle, arguments in inbox:
            handle(self, *arguments)
        rules.step(self.log(), self.now)
        self.save_identity()
        self.follow_role()
        self.write_log()
        self.release_replies()
        self.replicate()
        if request := rules.store.next_request(self.now):
            world.ask_etcd(self, request)
        heartbeat = rules.heartbeat(self.now)
        for other in world.nodes.values():
            if other is not self:
                world.send(self, other, Node.on_heartbeat, heartbeat)

    def save_identity(self):
        self.disk.identity = self.rules.identity
        self.disk.is_copy = self.disk.had_power_cut = False
        if self.rules.role is not Role.STARTING:  # Until then, a copy passes for its original.
            self.disk.intact_for |= {self.rules.identity.incarnation}

    def write_log(self):
        disk, chance = self.disk, self.world.random.random()
        if self.world.time >= self.disk_fails_until and chance < 0.9:
            disk.written = File(self.data, self.history.id, tuple(self.history.earlier))
            if self.has_new_log or chance < (0.75 if self.world.syncs_always else 0.15):
                disk.synced, self.has_new_log = disk.written, False

    def follow_role(self):
        rules = self.rules
        if rules.in_sync is not self.led:
            self.close_links()
            if self.led is not None:
                self.held = []  # A deposed primary closes its clients.
            self.led = rules.in_sync
            if self.led is not None:
                prefix = id_prefix(rules.record.group, rules.record.term)
                self.history.branch(prefix + self.world.new_id().encode())
                self.world.audit.on_takeover(self)
        self.links = [each for each in self.links if each.is_open]
        if self.led is None:
            term = rules.followed and rules.followed.term
            if self.links and self.links[0].term != term:
                self.close_links()
            if term and not self.links:
                link = Link(self.name, rules.followed.primary.node, term)
                self.links = [link]
                self.send(link, Node.on_psync, self.history.id, len(self.data))

    def close_links(self):
        for link in self.links:
            if self.world.random.random() < 0.5:  # Or else what is under way still arrives.
                link.is_open = False
            self.world.at(self.world.time + 2, setattr, link, "is_open", False)
        self.links = []

    def send(self, link, handle, *arguments):
        other = link.primary if link.follower == self.name else link.follower
        self.world.send_on(link, self, self.world.nodes[other], handle, link, *arguments)

    def serve_clients(self):
        rules, world = self.rules, self.world
        if rules.role is Role.PRIMARY:
            if self.now >= rules.in_sync.lease_until():
                return
            world.audit.on_primary_read(self)
            if self.log().is_healthy and rules.accepts_writes() and world.random.random() < 0.7:
                self.append(world.next_write())
        if not self.held or self.held[-1][0] != self.data:
            self.held.append((self.data, world.time))

    def release_replies(self):
        safe = min(self.rules.safe_offset(self.safe_offset()), self.safe_offset())
        while self.held and len(self.held[0][0]) <= safe:
            self.world.audit.on_reply(self, *self.held.pop(0))

    def replicate(self):
        safe = self.safe_offset()
        for link in self.links:
            if link.primary != self.name:
                if link.is_streaming and safe >= 0:
                    self.send(link, Node.on_ack, self.rules.member, safe)
            elif safe > link.sent:
                self.send(link, Node.on_stream, self.data[link.sent : safe])
                link.sent = safe

    def on_heartbeat(self, heartbeat):
        self.rules.on_heartbeat(heartbeat, self.now)

    def on_view(self, serial, view):
        self.rules.store.receive(serial, view)

    def on_etcd_failure(self, serial):
        self.rules.store.fail(serial, "timed out")

    def on_psync(self, link, id, offset):
        if self.led is None or self.safe_offset() < 0:
            link.is_open = False
            return
        self.links.append(link)
        if self.history.since(id, offset) is None:
            link.sent = self.safe_offset()
            self.send(link, Node.on_full_sync, self.history.id, self.data[: link.sent])
        else:
            link.sent = offset
            self.send(link, Node.on_continue, self.history.id, list(self.history.earlier))

    def takes_up(self, link, id):
        followed = self.rules.followed
        is_wanted = followed and id.startswith(id_prefix(followed.group, followed.term))
        link.is_streaming = bool(link in self.links and is_wanted)
        link.is_open &= link.is_streaming
        return link.is_streaming

    def on_continue(self, link, id, earlier):
        if self.takes_up(link, id) and id != self.history.id:
            self.history.adopt(id, earlier)

    def on_full_sync(self, link, id, data):
        if self.takes_up(link, id):
            self.rules.before_full_sync()
            self.disk.intact_for = frozenset()
            self.save_identity()
            self.held, self.has_new_log = [], True
            self.load(File(data, id))

    def on_stream(self, link, data):
        if link in self.links:
            self.append(data)

    def on_ack(self, link, member, offset):
        if link in self.links:
            self.rules.on_acknowledgement(member, offset)
