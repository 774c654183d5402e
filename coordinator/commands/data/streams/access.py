"""A command's hold on one consumer group, which logs what is done to the group."""

from collections.abc import Iterable
from itertools import groupby

from coordinator.base.errors import CommandError, as_c_text
from coordinator.commands.data.streams.ids import format_id
from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_group import Consumer, Group
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX
from protocol.records import StreamId


class GroupAccess:
    """Changes to groups hold readers back, but as in Redis they do not break a WATCH."""

    def __init__(self, call: Call, key: bytes, stream: Stream, group: Group) -> None:
        self.call = call
        self.key = key
        self.stream = stream
        self.group = group

    @classmethod
    def find(cls, call: Call, key: bytes, name: bytes, context: str = "") -> "GroupAccess":
        stream = call.db.get_as(key, Stream)
        if stream is None or name not in stream.groups:
            raise CommandError(
                f"NOGROUP No such key '{as_c_text(key)}' or consumer group "
                f"'{as_c_text(name)}'{context}"
            )
        return cls(call, key, stream, stream.groups[name])

    def consumer(self, name: bytes) -> Consumer:
        """Made if it is new, and seen just now."""
        consumer = self.group.consumers.get(name)
        if consumer is None:
            consumer = self.group.consumers[name] = Consumer(name, self.call.now_ms)
            self.call.db.changed_unwatched(self.key, b"xgroup-createconsumer")
            self.call.log(b"XGROUP", b"CREATECONSUMER", self.key, self.group.name, name)
        consumer.seen_ms = self.call.now_ms
        return consumer

    def log_position(self, subcommand: bytes = b"SETID", *options: bytes) -> None:
        group = self.group
        position = format_id(group.last_id), b"ENTRIESREAD", b"%d" % group.entries_read
        self._log(b"XGROUP", subcommand, self.key, group.name, *position, *options)

    def log_pending(self, ids: Iterable[StreamId]) -> None:
        """Log who now has these entries, since when and after how many deliveries."""

        def state(entry_id: StreamId) -> tuple[bytes, int, int]:
            entry = self.group.pending[entry_id]
            return entry.consumer_name, entry.delivered_ms, entry.deliveries

        for (consumer_name, delivered_ms, deliveries), alike in groupby(ids, state):
            self._log(
                *(b"XCLAIM", self.key, self.group.name, consumer_name, b"0"),
                *map(format_id, alike),
                *(b"TIME", b"%d" % delivered_ms, b"RETRYCOUNT", b"%d" % deliveries),
                *(b"FORCE", b"JUSTID"),
            )

    def acknowledge(self, ids: Iterable[StreamId]) -> int:
        """Returns how many of them were pending."""
        done = [format_id(entry_id) for entry_id in ids if self.group.acknowledge(entry_id)]
        if done:
            self._log(b"XACK", self.key, self.group.name, *done)
        return len(done)

    def _log(self, *words: bytes) -> None:
        self.call.db.mark_unsafe(self.key)
        self.call.log_words(words)


def group_of(stream: Stream, key: bytes, name: bytes) -> Group:
    if name not in stream.groups:
        raise CommandError(
            f"NOGROUP No such consumer group '{as_c_text(name)}' for key name '{as_c_text(key)}'"
        )
    return stream.groups[name]


def idle_since(call: Call, time_ms: int) -> int:
    """The clock may have been set back, and a file may hold any time."""
    return min(max(call.now_ms - time_ms, 0), INT64_MAX)
