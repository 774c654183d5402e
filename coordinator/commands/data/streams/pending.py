"""Acknowledging and listing a group's pending entries."""

from coordinator.base.arguments import is_option, to_int
from coordinator.base.c_types import CInt, Words
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.streams.access import (
    GroupAccess,
    find_group,
    find_stream,
    idle_since,
)
from coordinator.commands.data.streams.ids import to_end, to_ids, to_start
from coordinator.datatypes.stream_group import Group
from coordinator.execution.registry import command
from coordinator.session.call import Call
from coordinator.session.reply import Reply
from protocol.streams.ids import reply_id
from protocol.streams.index import IdList


@command("XACK", arity=-4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def xack(call: Call, key: bytes, name: bytes, *ids: bytes) -> None:
    """Acknowledge entries, so that they are pending no more.

    XACK key group id [id ...]
    """
    stream = find_stream(call, key)
    if stream is None or name not in stream.groups:
        call.reply.integer(0)
    else:
        access = GroupAccess(call, key, stream, stream.groups[name])
        call.reply.integer(access.acknowledge(to_ids(ids)))


@command("XPENDING", arity=-3, keys=(1, 1, 1), flags="readonly")
def xpending(call: Call, key: bytes, name: bytes, *words: bytes) -> None:
    """Sum up or list a group's pending entries.

    XPENDING key group [[IDLE min-idle-time] start end count [consumer]]
    """
    if not words:
        _reply_summary(call.reply, find_group(call, key, name, "").group)
    elif 3 <= len(words) <= 6 and is_option(words[0], b"IDLE"):
        _list_pending(call, key, name, words[2:], to_int(words[1]))
    else:
        _list_pending(call, key, name, words, 0)


def _reply_summary(reply: Reply, group: Group) -> None:
    reply.array(4)
    reply.integer(group.pending.row_count)
    if not group.pending.seek(0):
        reply.null()
        reply.null()
        reply.null_array()
        return
    reply_id(reply.buffer, group.pending.id())
    reply_id(reply.buffer, group.pending.last_id())
    owners = []
    for consumer in group.consumers_by_name():
        if consumer.pending.row_count:
            owners.append(consumer)
    reply.array(len(owners))
    for consumer in owners:
        reply.array(2)
        reply.bulk(consumer.name)
        reply.buffer.add_bulk_integer(consumer.pending.row_count)


def _list_pending(call: Call, key: bytes, name: bytes, words: Words, min_idle_ms: CInt) -> None:
    if not 3 <= len(words) <= 6:
        raise CommandError(SYNTAX)
    count = to_int(words[2])
    low = to_start(words[0])
    high = to_end(words[1])
    group, ids = find_group(call, key, name, "").group, IdList()
    consumer = group.consumers.get(words[3]) if len(words) > 3 else None
    table = group.pending if consumer is None else consumer.pending
    more = (len(words) == 3 or consumer is not None) and table.seek(low)
    while more and ids.count < count and table.id() <= high:
        if min_idle_ms > 0 and consumer is not None:
            group.pending.find(table.id())
        if min_idle_ms <= 0 or idle_since(call, group.delivered_ms()) >= min_idle_ms:
            ids.append(table.id())
        more = table.step()
    _reply_pending(call, group, ids)


def _reply_pending(call: Call, group: Group, ids: IdList) -> None:
    reply = call.reply
    reply.array(ids.count)
    for index in range(ids.count):
        group.pending.find(ids.get(index))
        reply.array(4)
        reply_id(reply.buffer, ids.get(index))
        reply.bulk(group.owner().name)
        reply.integer(idle_since(call, group.delivered_ms()))
        reply.integer(group.deliveries())
