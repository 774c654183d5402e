# cython: annotation_typing=False
"""All connections: reading from them, sending what may leave, and closing them."""

import logging
import os
import select
import socket
import sys
from collections.abc import Callable
from operator import attrgetter
from typing import Final

from coordinator.acl.user import User
from coordinator.base.timers import Timers
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.network.client_memory import ClientMemory
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.settings import Settings

log = logging.getLogger(__name__)

READ_BYTES: Final = 64 * 1024
# Where no limit would close it, a client with this much unread output runs no more requests.
CONGESTED_BYTES: Final = 64 * 1024 * 1024
# All the requests and unread replies that a client may pile up before it has authenticated.
UNAUTHENTICATED_BYTES: Final = 1024 * 1024
_IDLE_SECONDS: Final = 2.0  # after which a client's buffer is given back
READABLE: Final = select.EPOLLIN
WRITABLE: Final = select.EPOLLOUT


class Connections:
    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        timers: Timers,
        epoll: select.epoll,
        default_user: User,
        memory: ClientMemory,
    ) -> None:
        self.on_close: list[Callable[[Client], None]] = []  # each is told of every closed client
        self.by_fd: dict[int, Client] = {}
        self.runnable: list[Client] = []  # they were paused, and may have requests waiting
        self.holding: set[Client] = set()  # part of their output waits for a frame
        self.pushes: list[tuple[Client, bytes]] = []
        self.input_bytes = self.output_bytes = self.accepted = 0
        self.reads = self.writes = 0
        self.closed_for_input = self.closed_for_output = 0  # over a buffer's limit
        self.default_user = default_user
        self.memory = memory
        self.has_redirects = False
        self._settings = settings
        self._keyspace = keyspace
        self._journal: Journal = keyspace.journal
        self._timers = timers
        self._epoll = epoll
        self._to_flush: list[Client] = []
        self._released = 0  # `safe` at the last flush
        self._last_id = 0
        self._next_shrink_at = 0.0
        self._over_soft_limit: dict[Client, float] = {}  # since when
        self.apply_settings()

    def apply_settings(self) -> None:
        settings = self._settings
        self._query_limit_bytes = settings.client_query_buffer_limit
        self._push_limit_bytes = settings.client_output_buffer_limit["pubsub"][0] or sys.maxsize
        limits = settings.client_output_buffer_limit.values()
        # No client with less output than this is over any limit.
        sizes = [size for limit in limits for size in limit[:2] if size]
        self.memory.update(settings)
        sizes.append(self.memory.limit_bytes or CONGESTED_BYTES)
        self.output_alarm_bytes = min(sizes + [CONGESTED_BYTES])  # noqa: RUF005 - for Cython
        for client in self.by_fd.values():
            client.parser.max_word_bytes = settings.proto_max_bulk_len
            self.memory.count(client)

    def follow_default_user(self) -> None:
        """A client that has not logged in has tighter limits, while it would have to."""
        is_open = self.default_user.is_open()
        for client in self.by_fd.values():
            client.parser.unauthenticated = not (is_open or client.authenticated)

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def add(self, sock: socket.socket) -> Client:
        self.accepted += 1
        client = Client(Call(self._keyspace, self._settings), sock, self.new_id())
        client.created_at = client.active_at = self._timers.now
        client.parser.max_word_bytes = self._settings.proto_max_bulk_len
        client.log_in(self.default_user, self.default_user.is_open())
        client.epoll_events = READABLE
        self._epoll.register(client.fd, READABLE)
        self.by_fd[client.fd] = client
        return client

    def close(self, client: Client, reason: str = "") -> None:
        """Close at once, dropping its output. A `reason` is logged."""
        if client.closed or client.socket is None:
            return
        if reason:
            log.warning("Closing client %d at %s: %s", client.id, client.address, reason)
        client.closed = client.closing = True
        client.end_transaction()
        self.memory.count(client)
        for hook in self.on_close:
            hook(client)
        self.holding.discard(client)
        self._over_soft_limit.pop(client, None)
        del self.by_fd[client.fd]
        self._epoll.unregister(client.fd)
        if client.tls is not None:
            client.tls.shut_down()
        client.socket.close()

    def close_after_reply(self, client: Client) -> None:
        client.closing = True
        self.flush_later(client)

    def receive(self, client: Client) -> None:
        try:
            if client.tls is None:
                data = os.read(client.fd, READ_BYTES)
                client.input_ended = not data
            else:
                data = client.tls.receive()
                client.input_ended = client.tls.ended
        except BlockingIOError:
            return
        except OSError:
            self.close(client)
            return
        if not data:
            return  # It may have closed only its sending half, and still want its held replies.
        self.reads += 1
        self.input_bytes += len(data)
        client.parser.feed(data)
        if client.parser.pending_bytes() + client.queued_bytes > self._query_limit_bytes:
            self.closed_for_input += 1
            self.close(client, "its requests exceed client-query-buffer-limit")
        elif (
            client.parser.unauthenticated
            and client.parser.pending_bytes() + client.output.size > UNAUTHENTICATED_BYTES
        ):
            self.close(client, "it piles up requests or replies without having authenticated")

    def finish_reply(self, client: Client, start: int) -> None:
        """Hold the reply that begins at offset `start` until all that it shows is safe."""
        if client.muted_replies:
            client.output.truncate(start)
            client.muted_replies -= client.muted_replies > 0
        self.hold(client, start, self._journal.required_frame)
        if client.output.size >= self.output_alarm_bytes:
            self.check_output(client)

    def hold(self, client: Client, start: int, frame: int) -> None:
        client.hold(start, frame, self._journal.safe, self._timers.now)

    def push(self, client: Client, message: bytes) -> None:
        """Send a client something that it did not ask for, after the running request."""
        if client.push_bytes <= self._push_limit_bytes:
            client.push_bytes += len(message)
            self.pushes.append((client, message))

    def deliver_pushes(self) -> None:
        """A message may tell of any write, so it waits for the newest."""
        pushes, self.pushes = self.pushes, []
        for client, message in pushes:
            if client.push_bytes > self._push_limit_bytes:
                self._close_for_output(client)
            client.push_bytes = 0
            if not client.closing:
                self.hold(client, client.output.size, self._journal.newest_write)
                client.output.add(message)
                self.flush_later(client)
                if client.output.size >= self.output_alarm_bytes:
                    self.check_output(client)

    def flush_later(self, client: Client) -> None:
        if not client.flush_pending:
            client.flush_pending = True
            self._to_flush.append(client)

    def flush(self, running: Client | None = None) -> None:
        """Send what may leave, in one write for each client but one whose reply is half made."""
        if self._released != self._journal.safe:
            self._released = self._journal.safe
            for client in self.holding:
                self.flush_later(client)
            self.holding.clear()
        while self._to_flush:
            clients, self._to_flush = self._to_flush, []
            if self.has_redirects:  # An invalidation must not overtake the reply that it is about.
                clients.sort(key=attrgetter("is_redirect_target"))
            for client in clients:
                client.flush_pending = False
                if client is not running and not client.closed:
                    self._send(client)
                    if self.memory.is_counting:
                        self._count_memory(client)

    def check_output(self, client: Client) -> None:
        """Apply `client-output-buffer-limit`, to held replies as well."""
        kind = "pubsub" if client.subscriptions or client.monitoring else "normal"
        kind = "slave" if client.is_replica else kind
        hard, soft, soft_seconds = self._settings.client_output_buffer_limit[kind]
        if hard and client.is_replica:
            hard = max(hard, self._settings.repl_backlog_size)  # A partial sync sends it at once.
        size, now = client.output.size + client.push_bytes, self._timers.now
        if not soft or size < soft:
            self._over_soft_limit.pop(client, None)
        elif not client.closed:
            self._over_soft_limit.setdefault(client, now)
        seconds_over = now - self._over_soft_limit.get(client, now)
        if (hard and size >= hard) or seconds_over > soft_seconds:
            self._close_for_output(client)
        elif not hard and not soft and size >= CONGESTED_BYTES and not client.is_replica:
            client.congested = True
        if self.memory.limit_bytes:
            self._count_memory(client)

    def tick(self) -> None:
        # A client over the soft limit may get no further reply that would have it checked.
        for client in list(self._over_soft_limit):
            self.check_output(client)
        now = self._timers.now
        if now >= self._next_shrink_at:
            self._next_shrink_at = now + _IDLE_SECONDS
            for client in self.by_fd.values():
                if now - client.active_at > _IDLE_SECONDS:
                    client.output.shrink()

    def _close_for_output(self, client: Client) -> None:
        self.closed_for_output += not client.closed
        self.close(client, "its replies exceed client-output-buffer-limit")

    def _count_memory(self, client: Client) -> None:
        self.memory.count(client)
        while self.memory.is_over():
            self.memory.evicted_clients += 1
            largest = max(self.by_fd.values(), key=attrgetter("evictable_bytes"))
            self.close(largest, "its buffers are the largest, and all exceed maxmemory-clients")

    def _send(self, client: Client) -> None:
        if client.is_follower:
            unsent = client.releasable_bytes(self._journal.local_safe)
        else:
            unsent = client.releasable_bytes(self._journal.safe)
        if unsent or client.tls is not None:
            try:
                if client.tls is None:
                    sent = client.output.send(client.fd, unsent)
                else:
                    sent = client.tls.send(client.output, unsent)
                    unsent += len(client.tls.backlog)
            except OSError:
                self.close(client)
                return
            client.sent_bytes += sent
            self.writes += sent > 0
            self.output_bytes += sent
            unsent -= sent
        if client.first_hold is not None:
            self.holding.add(client)
        elif self.holding:
            self.holding.discard(client)
        if client.closing and client.output.size == 0 and not unsent:
            self.close(client)
            return
        if client.congested and client.output.size < CONGESTED_BYTES // 2:
            client.congested = False
            self.runnable.append(client)
        stops_reading = client.input_ended or client.closing or client.postponed is not None
        events = (0 if stops_reading else READABLE) | (WRITABLE if unsent else 0)
        if events != client.epoll_events:
            client.epoll_events = events
            self._epoll.modify(client.fd, events)
