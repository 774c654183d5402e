"""Publishing and subscribing."""

from collections.abc import Sequence

from coordinator.base.errors import CommandError, bad_subcommand_syntax
from coordinator.base.patterns import Pattern
from coordinator.execution.registry import server_command
from coordinator.pubsub.channels import PubSub, Subscriptions, matches_channel
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client

_LOOKS = "pubsub loading stale"
_LISTENS = f"{_LOOKS} noscript"
_PUBLISHES = f"{_LOOKS} fast may_replicate"


@server_command("SUBSCRIBE", arity=-2, flags=_LISTENS, channels=slice(1, None))
def subscribe(server: Server, client: Client, *channels: bytes) -> None:
    """Listen to channels.

    SUBSCRIBE channel [channel ...]
    """
    _subscribe(server, client, server.pubsub.channels, channels)


@server_command("PSUBSCRIBE", arity=-2, flags=_LISTENS, channels=slice(1, None))
def psubscribe(server: Server, client: Client, *patterns: bytes) -> None:
    """Listen to all channels that match patterns.

    PSUBSCRIBE pattern [pattern ...]
    """
    _subscribe(server, client, server.pubsub.patterns, patterns)


@server_command(
    "SSUBSCRIBE",
    arity=-2,
    keys=(1, -1, 1),
    key_flags="not_key",
    flags=_LISTENS,
    channels=slice(1, None),
)
def ssubscribe(server: Server, client: Client, *channels: bytes) -> None:
    """Listen to shard channels.

    SSUBSCRIBE channel [channel ...]
    """
    if not client.call.can_block:
        raise CommandError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
    _subscribe(server, client, server.pubsub.shard_channels, channels)


@server_command("UNSUBSCRIBE", arity=-1, flags=_LISTENS)
def unsubscribe(server: Server, client: Client, *channels: bytes) -> None:
    """Stop listening to channels, or to all.

    UNSUBSCRIBE [channel [channel ...]]
    """
    _unsubscribe(server, client, server.pubsub.channels, channels)


@server_command("PUNSUBSCRIBE", arity=-1, flags=_LISTENS)
def punsubscribe(server: Server, client: Client, *patterns: bytes) -> None:
    """Stop listening to patterns, or to all.

    PUNSUBSCRIBE [pattern [pattern ...]]
    """
    _unsubscribe(server, client, server.pubsub.patterns, patterns)


@server_command("SUNSUBSCRIBE", arity=-1, keys=(1, -1, 1), key_flags="not_key", flags=_LISTENS)
def sunsubscribe(server: Server, client: Client, *channels: bytes) -> None:
    """Stop listening to shard channels, or to all.

    SUNSUBSCRIBE [channel [channel ...]]
    """
    _unsubscribe(server, client, server.pubsub.shard_channels, channels)


@server_command("PUBLISH", arity=3, flags=_PUBLISHES, channels=slice(1, 2))
def publish(server: Server, client: Client, channel: bytes, message: bytes) -> None:
    """Send a message to a channel's listeners.

    PUBLISH channel message

    Differs: a message leaves once all writes before it are safe. A client that hears its own
    message or keyspace event gets it after the reply, never before or inside it.
    """
    pubsub: PubSub = server.pubsub
    client.reply.integer(pubsub.publish(channel, message) if _is_new(client) else 0)


@server_command(
    "SPUBLISH", arity=3, keys=(1, 1, 1), key_flags="not_key", flags=_PUBLISHES, channels=slice(1, 2)
)
def spublish(server: Server, client: Client, channel: bytes, message: bytes) -> None:
    """Send a message to a shard channel's listeners.

    SPUBLISH channel message
    """
    client.reply.integer(server.pubsub.publish_to_shard(channel, message) if _is_new(client) else 0)


@server_command("PUBSUB|CHANNELS", arity=-2, flags=_LOOKS)
def pubsub_channels(server: Server, client: Client, *pattern: bytes) -> None:
    """List the channels that have listeners.

    PUBSUB CHANNELS [pattern]
    """
    _list_channels(client.call, server.pubsub.channels, pattern)


@server_command("PUBSUB|SHARDCHANNELS", arity=-2, flags=_LOOKS)
def pubsub_shardchannels(server: Server, client: Client, *pattern: bytes) -> None:
    """List the shard channels that have listeners.

    PUBSUB SHARDCHANNELS [pattern]
    """
    _list_channels(client.call, server.pubsub.shard_channels, pattern)


@server_command("PUBSUB|NUMSUB", arity=-2, flags=_LOOKS)
def pubsub_numsub(server: Server, client: Client, *channels: bytes) -> None:
    """Count the listeners of channels, leaving out those of patterns.

    PUBSUB NUMSUB [channel [channel ...]]
    """
    _count_listeners(client.call, server.pubsub.channels, channels)


@server_command("PUBSUB|SHARDNUMSUB", arity=-2, flags=_LOOKS)
def pubsub_shardnumsub(server: Server, client: Client, *channels: bytes) -> None:
    """Count the listeners of shard channels.

    PUBSUB SHARDNUMSUB [channel [channel ...]]
    """
    _count_listeners(client.call, server.pubsub.shard_channels, channels)


@server_command("PUBSUB|NUMPAT", arity=2, flags=_LOOKS)
def pubsub_numpat(server: Server, client: Client) -> None:
    """Count the patterns that have listeners."""
    client.reply.integer(len(server.pubsub.patterns.listeners))


def _is_new(client: Client) -> bool:
    """False for a message in the log, where it stands as a part of the replication stream.

    A new one is put into that stream, unless the log can take nothing more.
    """
    keyspace = client.call.db.keyspace
    if keyspace.journal.streaming and not keyspace.write_gate.error:
        keyspace.journal.propagate(client.call.db.index, client.call.argv)
    return not (keyspace.loading and keyspace.write_gate.loading)


def _subscribe(server: Server, client: Client, kind: Subscriptions, names: Sequence[bytes]) -> None:
    for name in names:
        kind.add(client, name)
        _confirm(server, client, kind, b"subscribe", name)


def _unsubscribe(
    server: Server, client: Client, kind: Subscriptions, names: Sequence[bytes]
) -> None:
    names = names or list(kind.of(client))
    for name in names:
        kind.remove(client, name)
        _confirm(server, client, kind, b"unsubscribe", name)
    if not names:
        _confirm(server, client, kind, b"unsubscribe", None)


def _confirm(
    server: Server, client: Client, kind: Subscriptions, verb: bytes, name: bytes | None
) -> None:
    client.reply.push(3)
    client.reply.bulk(kind.prefix + verb)
    client.reply.bulk(name)
    client.reply.integer(server.pubsub.count(client, kind))


def _list_channels(call: Call, kind: Subscriptions, pattern: Sequence[bytes]) -> None:
    if len(pattern) > 1:
        raise bad_subcommand_syntax(call.argv)
    wanted = Pattern(pattern[0]) if pattern else None
    call.reply.bulks(
        [name for name in kind.listeners if not wanted or matches_channel(wanted, name)]
    )


def _count_listeners(call: Call, kind: Subscriptions, channels: Sequence[bytes]) -> None:
    call.reply.array(2 * len(channels))
    for channel in channels:
        call.reply.bulk(channel)
        call.reply.integer(len(kind.listeners.get(channel, ())))
