"""A coordinator inside the test: the test is its clock, its writer, its loader and its rewriter."""

import itertools
import socket
from collections import deque

from aofd.client import encode
from coordinator.base.timers import TICK_SECONDS, Timers
from coordinator.commands import register_all
from coordinator.persistence.overrides import Overrides
from coordinator.server import Server
from protocol import messages, settings
from protocol.marks import LogPosition
from protocol.runtime.bus import Peer

EPOCH = 1
LOG = messages.LogFile(inode=1, log_id=1)
START = LogPosition(0, 50)
NOTHING_TO_LOAD = messages.LoadFinished("", None, START, START, 0, [], "-", 0)
OWN_LOG = NOTHING_TO_LOAD._replace(source="appendonly.aof", file=LOG)


class Bus:
    epoch = EPOCH

    def __init__(self):
        self.inbox, self.outbox = deque(), []
        self._ends = socket.socketpair()
        self.fd = self._ends[0].fileno()

    def has_message(self):
        return bool(self.inbox)

    def receive(self):
        return self.inbox.popleft()

    def send(self, peer, message):
        self.outbox += message.frames if isinstance(message, messages.Frames) else [message]
        return True


class Connection:
    def __init__(self, coordinator):
        self._coordinator = coordinator
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        theirs.setblocking(False)
        self.client = coordinator.server.connections.add(theirs)

    def send(self, *requests):
        """Returns what has come back once the coordinator has nothing more to do."""
        self._socket.sendall(b"".join(encode(request.split()) for request in requests))
        self._coordinator.settle()
        return self.received()

    def received(self):
        """None if the coordinator has closed the connection."""
        try:
            return self._socket.recv(1 << 20).decode() or None
        except BlockingIOError:
            return ""


class Coordinator:
    def __init__(self, folder, **directives):
        register_all()
        directives.setdefault("aof_reply_after", "written")
        (folder / ".aofd").mkdir(exist_ok=True)
        flags = [(f"--{name.replace('_', '-')}", str(value)) for name, value in directives.items()]
        values = settings.load(["--dir", str(folder), *itertools.chain(*flags)])
        self.now = 1000.0
        self.bus = Bus()
        self.server = Server(values, Overrides(values), self.bus, Timers(lambda: self.now))
        self.writer = self.child = None
        self._pids = itertools.count(1)
        children = self.server.persistence.children
        children.fork, children.reap = self._fork, lambda: None
        children.kill = lambda child: self.server.persistence.request_reconcile()
        self.settle()

    def settle(self):
        for _ in range(5):
            self.server.loop.turn(may_sleep=False)

    def pass_time(self, seconds):
        for _ in range(round(seconds / TICK_SECONDS)):
            self.now += TICK_SECONDS * 1.001
            self.server.loop.turn(may_sleep=False)

    def connect(self):
        return Connection(self)

    def sent(self, kind):
        """Takes the messages of one kind that have gone out."""
        taken = [message for message in self.bus.outbox if isinstance(message, kind)]
        self.bus.outbox = [message for message in self.bus.outbox if not isinstance(message, kind)]
        return taken

    def from_writer(self, message):
        self._deliver(self.writer, message)

    def from_child(self, message):
        self._deliver(self.child, message)

    def start_writer(self):
        self.writer = self._peer("writer")
        self.from_writer(messages.Hello())
        self.from_writer(messages.Fenced(EPOCH, self.sent(messages.Fence)[-1].serial))

    def start(self):
        """Go from nothing to an empty log that takes writes."""
        self.start_writer()
        self.from_child(NOTHING_TO_LOAD)
        self.from_writer(messages.Opened(LOG, START))
        self.bus.outbox.clear()
        return self

    def report(self, written, synced=0):
        offsets = START.offset + 100 * written, START.offset + 100 * synced
        self.from_writer(messages.Progress(written, offsets[0], synced, offsets[1]))

    def _deliver(self, peer, message):
        self.bus.inbox.append((peer, message))
        self.server.persistence.on_bus_readable()
        self.settle()

    def _peer(self, role):
        pid = next(self._pids)
        return Peer(role, pid, b"%d" % pid)

    def _fork(self, role, work):
        self.child = self._peer(role)
        return self.child.pid
