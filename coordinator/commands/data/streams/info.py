"""What XINFO tells of a stream, its groups and their consumers."""

from typing import Final

from coordinator.base.arguments import is_option, to_int
from coordinator.base.c_types import CBool, CInt, Words
from coordinator.base.errors import NO_SUCH_KEY, CommandError, bad_subcommand_syntax
from coordinator.commands.data.streams.access import find_stream, group_of, idle_since
from coordinator.commands.data.streams.replies import reply_range
from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_group import NEVER, UNKNOWN_COUNT, Consumer, Group
from coordinator.execution.registry import command
from coordinator.session.call import Call
from coordinator.session.reply import Reply
from protocol.numbers import INT64_MAX
from protocol.streams.ids import MAX_ID, reply_id
from protocol.streams.index import IdTable

_KEY: Final = (2, 2, 1)
_DEFAULT_COUNT: Final = 10


@command("XINFO|STREAM", arity=-3, keys=_KEY, flags="readonly")
def xinfo_stream(call: Call, key: bytes, *options: bytes) -> None:
    """Describe a stream, or with FULL all that it holds.

    XINFO STREAM key [FULL [COUNT count]]

    Differs: there is no radix tree, so `radix-tree-keys` and `radix-tree-nodes` both count the
    stream's nodes.
    """
    stream, reply = _existing_stream(call, key), call.reply
    count = _full_count(call, options) if options else 0
    reply.map(9 if options else 10)
    _number(reply, b"length", stream.count)
    _number(reply, b"radix-tree-keys", stream.nodes.block_count)
    _number(reply, b"radix-tree-nodes", stream.nodes.block_count)
    _id(reply, b"last-generated-id", stream.last_id)
    _id(reply, b"max-deleted-entry-id", stream.max_deleted_id)
    _number(reply, b"entries-added", stream.entries_added)
    _id(reply, b"recorded-first-entry-id", stream.first_id)
    if options:
        reply.bulk(b"entries")
        reply_range(reply, stream, 0, MAX_ID, count, False)
        reply.bulk(b"groups")
        reply.array(len(stream.groups))
        for group in stream.groups_by_name():
            _full_group(reply, stream, group, count)
    else:
        _number(reply, b"groups", len(stream.groups))
        _entry(reply, b"first-entry", stream, False)
        _entry(reply, b"last-entry", stream, True)


@command("XINFO|GROUPS", arity=3, keys=_KEY, flags="readonly")
def xinfo_groups(call: Call, key: bytes) -> None:
    """Describe a stream's consumer groups.

    XINFO GROUPS key
    """
    stream = _existing_stream(call, key)
    call.reply.array(len(stream.groups))
    for group in stream.groups_by_name():
        _group(call.reply, stream, group)


@command("XINFO|CONSUMERS", arity=4, keys=_KEY, flags="readonly")
def xinfo_consumers(call: Call, key: bytes, name: bytes) -> None:
    """Describe a group's consumers.

    XINFO CONSUMERS key group

    Differs: a snapshot holds one time for a consumer, so after it is loaded `inactive` is `idle`.
    """
    group = group_of(_existing_stream(call, key), key, name)
    call.reply.array(len(group.consumers))
    for consumer in group.consumers_by_name():
        _consumer(call, consumer)


def _existing_stream(call: Call, key: bytes) -> Stream:
    stream = find_stream(call, key)
    if stream is None:
        raise CommandError(NO_SUCH_KEY)
    return stream


def _full_count(call: Call, options: Words) -> int:
    """How much of each list FULL shows."""
    has_count = len(options) == 3 and is_option(options[1], b"COUNT")
    if not is_option(options[0], b"FULL") or not (has_count or len(options) == 1):
        raise bad_subcommand_syntax(call.argv)
    count = to_int(options[2]) if has_count else -1
    return _DEFAULT_COUNT if count < 0 else count or INT64_MAX


def _number(reply: Reply, name: bytes, number: CInt) -> None:
    reply.bulk(name)
    reply.integer(number)


def _id(reply: Reply, name: bytes, stream_id: CInt) -> None:
    reply.bulk(name)
    reply_id(reply.buffer, stream_id)


def _begin_named(reply: Reply, pairs: CInt, name: bytes) -> None:
    reply.map(pairs)
    reply.bulk(b"name")
    reply.bulk(name)


def _entry(reply: Reply, name: bytes, stream: Stream, is_last: CBool) -> None:
    reply.bulk(name)
    cursor = stream.cursor()
    if cursor.seek_back(MAX_ID) if is_last else cursor.seek(0):
        cursor.reply(reply.buffer)
    else:
        reply.null()


def _group(reply: Reply, stream: Stream, group: Group) -> None:
    _begin_named(reply, 6, group.name)
    _number(reply, b"consumers", len(group.consumers))
    _number(reply, b"pending", group.pending.row_count)
    _progress(reply, stream, group)


def _consumer(call: Call, consumer: Consumer) -> None:
    _begin_named(call.reply, 4, consumer.name)
    _number(call.reply, b"pending", consumer.pending.row_count)
    _number(call.reply, b"idle", idle_since(call, consumer.seen_ms))
    inactive_ms = NEVER if consumer.active_ms == NEVER else idle_since(call, consumer.active_ms)
    _number(call.reply, b"inactive", inactive_ms)


def _progress(reply: Reply, stream: Stream, group: Group) -> None:
    _id(reply, b"last-delivered-id", group.last_id)
    _number_or_null(
        reply, b"entries-read", None if group.entries_read == UNKNOWN_COUNT else group.entries_read
    )
    _number_or_null(reply, b"lag", stream.lag(group))


def _number_or_null(reply: Reply, name: bytes, number: CInt | None) -> None:
    reply.bulk(name)
    if number is None:
        reply.null()
    else:
        reply.integer(number)


def _full_group(reply: Reply, stream: Stream, group: Group, count: CInt) -> None:
    _begin_named(reply, 7, group.name)
    _progress(reply, stream, group)
    _pending(reply, group, group.pending, count)
    reply.bulk(b"consumers")
    reply.array(len(group.consumers))
    for consumer in group.consumers_by_name():
        _begin_named(reply, 5, consumer.name)
        _number(reply, b"seen-time", consumer.seen_ms)
        _number(reply, b"active-time", consumer.active_ms)
        _pending(reply, group, consumer.pending, count)


def _pending(reply: Reply, group: Group, table: IdTable, count: CInt) -> None:
    """`table` is the group's, whose entries name their owners, or a consumer's."""
    _number(reply, b"pel-count", table.row_count)
    reply.bulk(b"pending")
    reply.array(min(count, table.row_count))
    table.seek(0)
    for _ in range(min(count, table.row_count)):
        reply.array(4 if table is group.pending else 3)
        reply_id(reply.buffer, table.id())
        if table is group.pending:
            reply.bulk(group.owner().name)
        else:
            group.pending.find(table.id())
        reply.integer(group.delivered_ms())
        reply.integer(group.deliveries())
        table.step()
