"""What XINFO tells of a stream, its groups and their consumers."""

from collections.abc import Sequence
from itertools import islice
from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import NO_SUCH_KEY, CommandError, bad_subcommand_syntax
from coordinator.commands.data.streams.access import group_of, idle_since
from coordinator.commands.data.streams.ids import format_id
from coordinator.datatypes.stream import MAX_ID, MIN_ID, Stream
from coordinator.datatypes.stream_group import UNKNOWN_COUNT, Consumer, Group
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.records import StreamEntry

_KEY: Final = (2, 2, 1)
_DEFAULT_COUNT: Final = 10

_Figures = dict[str, object]


@command("XINFO|STREAM", arity=-3, keys=_KEY, flags="readonly")
def xinfo_stream(call: Call, key: bytes, *options: bytes) -> None:
    """Describe a stream, or with FULL all that it holds.

    XINFO STREAM key [FULL [COUNT count]]

    Differs: there is no radix tree, so `radix-tree-keys` and `radix-tree-nodes` both count the
    stream's nodes.
    """
    stream = _existing_stream(call, key)
    figures: _Figures = {
        "length": len(stream),
        "radix-tree-keys": len(stream.nodes),
        "radix-tree-nodes": len(stream.nodes),
        "last-generated-id": format_id(stream.last_id),
        "max-deleted-entry-id": format_id(stream.max_deleted_id),
        "entries-added": stream.entries_added,
        "recorded-first-entry-id": format_id(stream.first_id),
    }
    if options:
        count = _full_count(call, options)
        figures["entries"] = [_entry(entry) for entry in stream.between(MIN_ID, MAX_ID, count)]
        figures["groups"] = [
            _full_group(stream, group, count or None) for group in stream.groups_by_name()
        ]
    else:
        figures["groups"] = len(stream.groups)
        for name, entry_id in (("first-entry", stream.first_id), ("last-entry", stream.top_id)):
            entry = stream.get(entry_id)
            figures[name] = entry and _entry(entry)
    call.reply.value(figures)


@command("XINFO|GROUPS", arity=3, keys=_KEY, flags="readonly")
def xinfo_groups(call: Call, key: bytes) -> None:
    """Describe a stream's consumer groups.

    XINFO GROUPS key
    """
    stream = _existing_stream(call, key)
    call.reply.array(len(stream.groups))
    for group in stream.groups_by_name():
        sizes = {"consumers": len(group.consumers), "pending": len(group.pending)}
        call.reply.value({"name": group.name, **sizes, **_progress(stream, group)})


@command("XINFO|CONSUMERS", arity=4, keys=_KEY, flags="readonly")
def xinfo_consumers(call: Call, key: bytes, name: bytes) -> None:
    """Describe a group's consumers.

    XINFO CONSUMERS key group
    """
    group = group_of(_existing_stream(call, key), key, name)
    call.reply.array(len(group.consumers))
    for consumer in group.consumers_by_name():
        idle_ms = idle_since(call, consumer.seen_ms)
        call.reply.value({"name": consumer.name, "pending": len(consumer.pending), "idle": idle_ms})


def _existing_stream(call: Call, key: bytes) -> Stream:
    stream = call.db.get_as(key, Stream)
    if stream is None:
        raise CommandError(NO_SUCH_KEY)
    return stream


def _full_count(call: Call, options: Sequence[bytes]) -> int:
    """How much of each list FULL shows; 0 is all."""
    words = [option.upper() for option in options]
    if words == [b"FULL"]:
        return _DEFAULT_COUNT
    if words[:-1] != [b"FULL", b"COUNT"]:
        raise bad_subcommand_syntax(call.argv)
    count = to_int(options[-1])
    return count if count >= 0 else _DEFAULT_COUNT


def _entry(entry: StreamEntry) -> tuple[bytes, Sequence[bytes]]:
    return format_id(entry[0]), entry[1]


def _progress(stream: Stream, group: Group) -> _Figures:
    return {
        "last-delivered-id": format_id(group.last_id),
        "entries-read": None if group.entries_read == UNKNOWN_COUNT else group.entries_read,
        "lag": stream.lag(group),
    }


def _full_group(stream: Stream, group: Group, count: int | None) -> _Figures:
    return {
        "name": group.name,
        **_progress(stream, group),
        "pel-count": len(group.pending),
        "pending": [
            (format_id(entry_id), entry.consumer_name, entry.delivered_ms, entry.deliveries)
            for entry_id, entry in islice(group.pending.items(), count)
        ],
        "consumers": [_full_consumer(consumer, count) for consumer in group.consumers_by_name()],
    }


def _full_consumer(consumer: Consumer, count: int | None) -> _Figures:
    return {
        "name": consumer.name,
        "seen-time": consumer.seen_ms,
        "pel-count": len(consumer.pending),
        "pending": [
            (format_id(entry_id), entry.delivered_ms, entry.deliveries)
            for entry_id, entry in islice(consumer.pending.items(), count)
        ],
    }
