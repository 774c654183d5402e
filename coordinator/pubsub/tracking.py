# cython: annotation_typing=False
"""Client tracking: tells a client when a key that it may have cached has changed."""

from collections.abc import Callable
from typing import Final

from coordinator.acl.user import READ
from coordinator.base.errors import CommandError
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.pubsub.tracking_table import TrackingTable
from coordinator.session.call import TrackingMode
from coordinator.session.client import Client
from coordinator.session.command import Command
from coordinator.session.reply import Reply

CHANNEL: Final = b"__redis__:invalidate"
# Of a table whose bound was lowered, so many keys go in one turn of the loop.
TRIM_STEP: Final = 1000


class Prefix:
    """The clients that hear of every key that begins with it, and what they are yet to hear."""

    def __init__(self) -> None:
        self.clients: dict[Client, None] = {}
        self.changed: dict[bytes, TrackingMode | None] = {}  # by whom, if by one client alone


class Tracking:
    """`push` holds a message until the change that it tells of is safe, and with that every reply
    that showed the old value.
    """

    def __init__(
        self, keyspace: Keyspace, timers: Timers, push: Callable[[Client, bytes], None]
    ) -> None:
        self.clients: dict[int, Client] = {}  # by id
        self.redirect_targets: dict[int, Client] = {}
        self.table = TrackingTable(self.clients, keyspace.lazy_free)
        self.prefixes: dict[bytes, Prefix] = {}
        self.running: TrackingMode | None = None  # of the client whose command runs
        self._keyspace = keyspace
        self._timers = timers
        self._push = push
        self._max_keys = 0
        self._prefix_sizes: list[int] = []
        self._changed_prefixes: list[Prefix] = []
        self._scratch = Reply()

    def set_max_keys(self, max_keys: int) -> None:
        self._max_keys = max_keys
        self._trim_in_steps()

    def enable(self, client: Client, mode: TrackingMode, target: Client | None) -> None:
        """In place of any mode that it had, whose prefixes must be among the new ones."""
        client.call.tracking, self.clients[client.id] = mode, client
        if target is not None:
            target.is_redirect_target, self.redirect_targets[target.id] = True, target
        for text in mode.prefixes:
            self.prefixes.setdefault(text, Prefix()).clients[client] = None
        self._note_prefix_sizes(mode)
        self._keyspace.invalidate = self.invalidate

    def disable(self, client: Client) -> None:
        mode, client.call.tracking = client.call.tracking, None
        if mode is None:
            return
        del self.clients[client.id]
        for text in mode.prefixes:
            del self.prefixes[text].clients[client]
            if not self.prefixes[text].clients:
                del self.prefixes[text]
        self._note_prefix_sizes(mode)
        if not self.clients:
            self._keyspace.invalidate = None
            self.table.clear()

    def forget(self, client: Client) -> None:
        self.disable(client)
        self.redirect_targets.pop(client.id, None)

    def after_command(self, mode: TrackingMode, command: Command, argv: list[bytes]) -> None:
        self.running = None
        is_wanted = mode.caching if mode.optin else not (mode.bcast or mode.caching)
        if not (command.is_cacheable and is_wanted and mode.client_id in self.clients):
            return
        try:
            keys = command.keys_of(argv)
        except CommandError:
            return  # The command has refused the same arguments.
        for key in keys:
            self.table.add(key, mode.client_id)
        self._trim(len(keys))

    def invalidate(self, key: bytes | None, has_expired: bool) -> None:
        if key is None:
            self.table.clear()
            for client in self.clients.values():
                self._send(client, None)
            return
        writer = None if has_expired else self.running
        self._tell_readers(key, writer)
        for size in self._prefix_sizes:
            prefix = self.prefixes.get(key[:size]) if size <= len(key) else None
            if prefix is not None:
                self._note_change(prefix, key, writer)

    def _tell_readers(self, key: bytes, writer: TrackingMode | None) -> None:
        for client_id in self.table.pop(key) or ():
            client = self.clients[client_id]
            mode = client.call.tracking
            if mode is not None and not mode.bcast and not (mode.noloop and mode is writer):
                self._send(client, [key])

    def _note_change(self, prefix: Prefix, key: bytes, writer: TrackingMode | None) -> None:
        if not prefix.changed:
            if not self._changed_prefixes:
                self._timers.after(0, self._broadcast)
            self._changed_prefixes.append(prefix)
        if prefix.changed.setdefault(key, writer) is not writer:
            prefix.changed[key] = None

    def _broadcast(self) -> None:
        """One message for each prefix and turn. It names no key that its user may not read."""
        prefixes, self._changed_prefixes = self._changed_prefixes, []
        for prefix in prefixes:
            changed, prefix.changed = prefix.changed, {}
            all_keys = sorted(changed)
            for client in prefix.clients:
                keys, mode = all_keys, client.call.tracking
                if mode is not None and mode.noloop:
                    keys = [key for key in keys if changed[key] is not mode]
                if client.call.user.restricted:
                    keys = [key for key in keys if _may_read(client, key)]
                if keys:
                    self._send(client, keys)

    def _send(self, client: Client, keys: list[bytes] | None) -> None:
        """In RESP2 only a subscriber can take a message, and only another client's."""
        mode, reply = client.call.tracking, self._scratch
        assert mode is not None
        target = self.redirect_targets.get(mode.redirect_id) if mode.redirect_id else client
        if target is None:
            mode.redirect_broken = True
            if client.reply.resp3:
                self._push(
                    client, b">2\r\n$21\r\ntracking-redir-broken\r\n:%d\r\n" % mode.redirect_id
                )
            return
        reply.resp3 = target.reply.resp3
        if reply.resp3:
            reply.push(2)
            reply.bulk(b"invalidate")
        elif mode.redirect_id and target.subscriptions:
            reply.push(3)
            reply.bulk(b"message")
            reply.bulk(CHANNEL)
        else:
            return
        if keys is None:
            reply.null()
        else:
            reply.bulks(keys)
        self._push(target, reply.buffer.take())

    def _trim(self, most: int) -> bool:
        """A key that the table has no room for is invalidated. True if it is still too large."""
        while 0 < self._max_keys < self.table.keys.size:
            if most == 0:
                return True
            self._tell_readers(self.table.keys.random_key(), None)
            most -= 1
        return False

    def _trim_in_steps(self) -> None:
        if self._trim(TRIM_STEP):
            self._timers.after(0, self._trim_in_steps)

    def _note_prefix_sizes(self, mode: TrackingMode) -> None:
        if mode.prefixes:
            self._prefix_sizes = sorted(set(map(len, self.prefixes)))


def _may_read(client: Client, key: bytes) -> bool:
    return any(selector.allows_key(key, READ) for selector in client.call.user.selectors)
