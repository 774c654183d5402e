# cython: annotation_typing=False
"""Who listens to which channel, and the delivery of messages to them."""

from collections.abc import Callable, Collection

from coordinator.base.patterns import Pattern
from coordinator.session.client import Client
from coordinator.session.reply import Reply


def matches_channel(pattern: Pattern, channel: bytes) -> bool:
    """In Redis a lone `*` matches the empty key, but not the empty channel."""
    return bool(channel) if pattern.matches_all else pattern.matches(channel)


class Subscriptions:
    """Those of one kind: to channels, to patterns or to shard channels."""

    def __init__(self, prefix: bytes) -> None:
        self.prefix = prefix  # of the kind's commands and messages, as in `psubscribe`
        self.message_word = prefix + b"message"
        self.listeners: dict[bytes, dict[Client, None]] = {}
        self._names: dict[Client, dict[bytes, None]] = {}

    def of(self, client: Client) -> Collection[bytes]:
        return self._names.get(client, ())

    def add(self, client: Client, name: bytes) -> None:
        if name not in self.of(client):
            self._names.setdefault(client, {})[name] = None
            self.listeners.setdefault(name, {})[client] = None
            client.subscriptions += 1

    def remove(self, client: Client, name: bytes) -> None:
        if name in self.of(client):
            del self._names[client][name], self.listeners[name][client]
            if not self._names[client]:
                del self._names[client]
            if not self.listeners[name]:
                del self.listeners[name]
            client.subscriptions -= 1


class PatternSubscriptions(Subscriptions):
    def __init__(self) -> None:
        super().__init__(b"p")
        self.compiled: dict[bytes, Pattern] = {}

    def add(self, client: Client, name: bytes) -> None:
        self.compiled.setdefault(name, Pattern(name))
        super().add(client, name)

    def remove(self, client: Client, name: bytes) -> None:
        super().remove(client, name)
        if name not in self.listeners:
            self.compiled.pop(name, None)


class PubSub:
    def __init__(self, push: Callable[[Client, bytes], None]) -> None:
        self.channels = Subscriptions(b"")
        self.patterns = PatternSubscriptions()
        self.shard_channels = Subscriptions(b"s")
        self._push = push
        self._scratch = Reply()

    def unsubscribe_all(self, client: Client) -> None:
        """Without a word to the client."""
        for kind in (self.channels, self.patterns, self.shard_channels):
            for name in list(kind.of(client)):
                kind.remove(client, name)

    def count(self, client: Client, kind: Subscriptions) -> int:
        """The figure in a confirmation: channels and patterns together, shard channels apart."""
        shard_count = len(self.shard_channels.of(client))
        return shard_count if kind is self.shard_channels else client.subscriptions - shard_count

    def publish(self, channel: bytes, message: bytes) -> int:
        """Returns how many messages were sent."""
        sent = self._send(self.channels, channel, (message,))
        for name, pattern in self.patterns.compiled.items():
            if matches_channel(pattern, channel):
                sent += self._send(self.patterns, name, (channel, message))
        return sent

    def publish_to_shard(self, channel: bytes, message: bytes) -> int:
        return self._send(self.shard_channels, channel, (message,))

    def _send(self, kind: Subscriptions, name: bytes, words: tuple[bytes, ...]) -> int:
        listeners = kind.listeners.get(name)
        if listeners is None:
            return 0
        encoded = [b"", b""]  # once for each protocol, however many listen
        for client in listeners:
            resp3 = client.reply.resp3
            if not encoded[resp3]:
                encoded[resp3] = self._encode(resp3, (kind.message_word, name, *words))
            self._push(client, encoded[resp3])
        return len(listeners)

    def _encode(self, resp3: bool, words: tuple[bytes, ...]) -> bytes:
        self._scratch.resp3 = resp3
        self._scratch.push(len(words))
        for word in words:
            self._scratch.bulk(word)
        return self._scratch.buffer.take()
