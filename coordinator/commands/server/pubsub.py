"""Publishing and subscribing."""

from collections.abc import Sequence

from coordinator.base.errors import CommandError, bad_subcommand_syntax
from coordinator.execution.registry import command
from coordinator.pubsub.channels import Subscriptions, channel_matcher
from coordinator.session.call import Call

_LOOKS = "pubsub loading stale"
_LISTENS = f"{_LOOKS} noscript"
_PUBLISHES = f"{_LOOKS} fast may_replicate"


@command("SUBSCRIBE", arity=-2, flags=_LISTENS)
def subscribe(call: Call, *channels: bytes) -> None:
    """Listen to channels.

    SUBSCRIBE channel [channel ...]
    """
    _subscribe(call, call.server.pubsub.channels, channels)


@command("PSUBSCRIBE", arity=-2, flags=_LISTENS)
def psubscribe(call: Call, *patterns: bytes) -> None:
    """Listen to all channels that match patterns.

    PSUBSCRIBE pattern [pattern ...]
    """
    _subscribe(call, call.server.pubsub.patterns, patterns)


@command("SSUBSCRIBE", arity=-2, keys=(1, -1, 1), key_flags="not_key", flags=_LISTENS)
def ssubscribe(call: Call, *channels: bytes) -> None:
    """Listen to shard channels.

    SSUBSCRIBE channel [channel ...]
    """
    if not call.can_block:
        raise CommandError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
    _subscribe(call, call.server.pubsub.shard_channels, channels)


@command("UNSUBSCRIBE", arity=-1, flags=_LISTENS)
def unsubscribe(call: Call, *channels: bytes) -> None:
    """Stop listening to channels, or to all.

    UNSUBSCRIBE [channel [channel ...]]
    """
    _unsubscribe(call, call.server.pubsub.channels, channels)


@command("PUNSUBSCRIBE", arity=-1, flags=_LISTENS)
def punsubscribe(call: Call, *patterns: bytes) -> None:
    """Stop listening to patterns, or to all.

    PUNSUBSCRIBE [pattern [pattern ...]]
    """
    _unsubscribe(call, call.server.pubsub.patterns, patterns)


@command("SUNSUBSCRIBE", arity=-1, keys=(1, -1, 1), key_flags="not_key", flags=_LISTENS)
def sunsubscribe(call: Call, *channels: bytes) -> None:
    """Stop listening to shard channels, or to all.

    SUNSUBSCRIBE [channel [channel ...]]
    """
    _unsubscribe(call, call.server.pubsub.shard_channels, channels)


@command("PUBLISH", arity=3, flags=_PUBLISHES)
def publish(call: Call, channel: bytes, message: bytes) -> None:
    """Send a message to a channel's listeners.

    PUBLISH channel message

    Differs: a message leaves once all writes before it are safe. A client that hears its own
    message or keyspace event gets it after the reply, never before or inside it.
    """
    call.reply.integer(call.server.pubsub.publish(channel, message))


@command("SPUBLISH", arity=3, keys=(1, 1, 1), key_flags="not_key", flags=_PUBLISHES)
def spublish(call: Call, channel: bytes, message: bytes) -> None:
    """Send a message to a shard channel's listeners.

    SPUBLISH channel message
    """
    call.reply.integer(call.server.pubsub.publish_to_shard(channel, message))


@command("PUBSUB|CHANNELS", arity=-2, flags=_LOOKS)
def pubsub_channels(call: Call, *pattern: bytes) -> None:
    """List the channels that have listeners.

    PUBSUB CHANNELS [pattern]
    """
    _list_channels(call, call.server.pubsub.channels, pattern)


@command("PUBSUB|SHARDCHANNELS", arity=-2, flags=_LOOKS)
def pubsub_shardchannels(call: Call, *pattern: bytes) -> None:
    """List the shard channels that have listeners.

    PUBSUB SHARDCHANNELS [pattern]
    """
    _list_channels(call, call.server.pubsub.shard_channels, pattern)


@command("PUBSUB|NUMSUB", arity=-2, flags=_LOOKS)
def pubsub_numsub(call: Call, *channels: bytes) -> None:
    """Count the listeners of channels, leaving out those of patterns.

    PUBSUB NUMSUB [channel [channel ...]]
    """
    _count_listeners(call, call.server.pubsub.channels, channels)


@command("PUBSUB|SHARDNUMSUB", arity=-2, flags=_LOOKS)
def pubsub_shardnumsub(call: Call, *channels: bytes) -> None:
    """Count the listeners of shard channels.

    PUBSUB SHARDNUMSUB [channel [channel ...]]
    """
    _count_listeners(call, call.server.pubsub.shard_channels, channels)


@command("PUBSUB|NUMPAT", arity=2, flags=_LOOKS)
def pubsub_numpat(call: Call) -> None:
    """Count the patterns that have listeners."""
    call.reply.integer(len(call.server.pubsub.patterns.listeners))


def _subscribe(call: Call, kind: Subscriptions, names: Sequence[bytes]) -> None:
    for name in names:
        call.server.pubsub.subscribe(call.client, kind, name)
        _confirm(call, kind, b"subscribe", name)


def _unsubscribe(call: Call, kind: Subscriptions, names: Sequence[bytes]) -> None:
    names = names or list(kind.of(call.client))
    for name in names:
        kind.remove(call.client, name)
        _confirm(call, kind, b"unsubscribe", name)
    if not names:
        _confirm(call, kind, b"unsubscribe", None)


def _confirm(call: Call, kind: Subscriptions, verb: bytes, name: bytes | None) -> None:
    call.reply.push(3)
    call.reply.bulk(kind.prefix + verb)
    call.reply.bulk(name)
    call.reply.integer(call.server.pubsub.count(call.client, kind))


def _list_channels(call: Call, kind: Subscriptions, pattern: Sequence[bytes]) -> None:
    if len(pattern) > 1:
        raise bad_subcommand_syntax(call.argv)
    names = filter(channel_matcher(pattern[0]), kind.listeners) if pattern else kind.listeners
    call.reply.bulks(list(names))


def _count_listeners(call: Call, kind: Subscriptions, channels: Sequence[bytes]) -> None:
    call.reply.array(2 * len(channels))
    for channel in channels:
        call.reply.bulk(channel)
        call.reply.integer(len(kind.listeners.get(channel, ())))
