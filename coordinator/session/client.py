# cython: annotation_typing=False
"""One connection: its state, and its replies until they may leave."""

import socket
from typing import TYPE_CHECKING

from coordinator.acl.user import User
from coordinator.db.keyspace import Database
from coordinator.session.call import Call
from coordinator.session.command import Command
from protocol.resp import WORD_OVERHEAD_BYTES, RequestParser

if TYPE_CHECKING:
    from protocol.tls.stream import TlsStream


class Hold:
    """From byte `offset` of all a client's output on, it waits for `frame`."""

    __slots__ = ("frame", "next", "offset", "since")

    frame: int
    next: "Hold | None"
    offset: int
    since: float  # on the monotonic clock


class Client:
    """Without a socket, it runs the commands of a script or of a replay."""

    def __init__(self, call: Call, sock: socket.socket | None = None, id: int = 0) -> None:
        self.id = id
        self.socket = sock
        self.fd = -1 if sock is None else sock.fileno()
        self.tls: TlsStream | None = None
        self.parser = RequestParser()
        self.call = call
        self.reply = call.reply
        self.output = call.reply.buffer
        self.created_at = self.active_at = 0.0  # on the monotonic clock
        self.address = self.local_address = ""
        self.name = self.lib_name = self.lib_version = b""
        self.authenticated = True
        self.is_local = False  # it came over loopback or the Unix socket
        self.no_evict = False
        self.counted_bytes = self.evictable_bytes = 0  # as `ClientMemory` last found them

        self.subscriptions = 0  # channels and patterns of all kinds
        self.monitoring = False
        self.is_replica = self.is_primary = False  # what the other end is to this server
        self.is_follower = False  # a replica in this server's group: it waits for this disk only
        self.is_redirect_target = False  # it has been named to get another's invalidations
        self.muted_replies = 0  # how many of the next replies are dropped; -1 for all

        self.transaction: list[tuple[Command, list[bytes]]] | None = None
        self.transaction_failed = False
        self.queued_bytes = 0
        self.watched: list[tuple[Database, bytes]] = []
        self.watch_broken = False

        # Its next requests do not run while `call.wait` or any of these is set.
        self.postponed: list[bytes] | None = None  # a request that may not start yet
        self.congested = False  # it does not read its replies
        self.closing = False  # it is closed once its replies have left

        self.input_ended = False
        self.closed = False
        self.flush_pending = False
        self.epoll_events = 0

        self.required_frame = 0  # the newest frame that any of its replies has waited for
        self.sent_bytes = 0
        self.push_bytes = 0  # that wait outside `output`, for a request or a sync to end
        self.first_hold: Hold | None = None
        self._last_hold: Hold | None = None

    def log_in(self, user: User, authenticated: bool) -> None:
        self.call.user = user
        self.authenticated = authenticated
        self.parser.unauthenticated = not authenticated

    def is_paused(self) -> bool:
        return self.is_blocked() or self.congested or self.closing

    def is_blocked(self) -> bool:
        return self.call.wait is not None or self.postponed is not None

    def buffer_bytes(self) -> int:
        return self.parser.pending_bytes() + self.queued_bytes + self.output.size

    def is_unix(self) -> bool:
        return self.socket is not None and self.socket.family == socket.AF_UNIX

    def hold(self, start: int, frame: int, safe: int, now: float) -> None:
        """Keep back the output from offset `start` on, until `frame` is safe."""
        if frame > safe and (frame > self.required_frame or self._last_hold is None):
            hold = Hold.__new__(Hold)
            hold.offset, hold.frame, hold.next = self.sent_bytes + start, frame, None
            hold.since = now
            if self._last_hold is None:
                self.first_hold = hold
            else:
                self._last_hold.next = hold
            self._last_hold = hold
        if frame > self.required_frame:
            self.required_frame = frame

    def releasable_bytes(self, safe: int) -> int:
        while self.first_hold is not None:
            if self.first_hold.frame > safe:
                return self.first_hold.offset - self.sent_bytes
            self.first_hold = self.first_hold.next
        self._last_hold = None
        return self.output.size

    def end_caching(self) -> None:
        """After a request. `CLIENT CACHING` holds for the next command or transaction."""
        mode = self.call.tracking
        if mode is not None and mode.caching and self.transaction is None:
            mode.caching = self.call.name.startswith("client|")

    def unwatch(self) -> None:
        for db, key in self.watched:
            db.watchers[key].discard(self)
            if not db.watchers[key]:
                del db.watchers[key]
        self.watched.clear()
        self.watch_broken = False

    def enqueue(self, command: Command, argv: list[bytes]) -> None:
        assert self.transaction is not None
        self.transaction.append((command, argv))
        for word in argv:
            self.queued_bytes += len(word) + WORD_OVERHEAD_BYTES

    def end_transaction(self) -> None:
        self.transaction, self.queued_bytes = None, 0
        self.transaction_failed = False
        self.unwatch()
