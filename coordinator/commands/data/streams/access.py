# cython: annotation_typing=False
"""A command's hold on one consumer group, which logs what is done to the group."""

from coordinator.base.errors import OUT_OF_MEMORY, CommandError, as_c_text
from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_group import Consumer, Group
from coordinator.session.call import Call
from protocol.memory.integers import to_text
from protocol.numbers import INT64_MAX
from protocol.rebuild.streams import claim_command
from protocol.streams.ids import format_id
from protocol.streams.index import IdList


class GroupAccess:
    """Changes to groups hold readers back, but as in Redis they do not break a WATCH."""

    def __init__(self, call: Call, key: bytes, stream: Stream, group: Group) -> None:
        self.call = call
        self.key = key
        self.stream = stream
        self.group = group

    def consumer(self, name: bytes, reserved: IdList | None) -> Consumer:
        """Made if it is new, and seen just now. `Group.reserve` has been done for `reserved`."""
        group, now_ms = self.group, self.call.db.keyspace.now_ms
        known = group.consumers.get(name)
        consumer = group.add_consumer(name, now_ms) if known is None else known
        try:
            if reserved is not None:
                group.reserve(reserved, consumer)
                consumer.active_ms = now_ms
        except MemoryError:
            if known is None:
                group.remove_consumer(consumer)
            raise CommandError(OUT_OF_MEMORY) from None
        if known is None:
            self.call.db.changed_unwatched(self.key, b"xgroup-createconsumer")
            self.call.log(b"XGROUP", b"CREATECONSUMER", self.key, group.name, name)
        consumer.seen_ms = now_ms
        return consumer

    def note_attempt(self, name: bytes) -> None:
        """A consumer that asks for entries has been seen, even if it gets none."""
        known = self.group.consumers.get(name)
        if known is not None:
            known.seen_ms = self.call.db.keyspace.now_ms

    def log_position(self, subcommand: bytes, options: tuple[bytes, ...]) -> None:
        group = self.group
        position = format_id(group.last_id), b"ENTRIESREAD", to_text(group.entries_read)
        self._log([b"XGROUP", subcommand, self.key, group.name, *position, *options])

    def log_pending(self, consumer: Consumer, ids: IdList) -> None:
        """Log that it now has these entries, since when and after how many deliveries."""
        group = self.group
        alike: list[bytes] = []
        delivered_ms = deliveries = 0
        for index in range(ids.count):
            group.pending.find(ids.get(index))
            if alike and (group.delivered_ms() != delivered_ms or group.deliveries() != deliveries):
                self._log_claim(consumer, alike, delivered_ms, deliveries)
                alike = []
            delivered_ms, deliveries = group.delivered_ms(), group.deliveries()
            alike.append(format_id(ids.get(index)))
        if alike:
            self._log_claim(consumer, alike, delivered_ms, deliveries)

    def acknowledge(self, ids: IdList) -> int:
        """Returns how many of them were pending."""
        words = [b"XACK", self.key, self.group.name]
        for index in range(ids.count):
            if self.group.acknowledge(ids.get(index)):
                words.append(format_id(ids.get(index)))
        if len(words) > 3:
            self._log(words)
        return len(words) - 3

    def _log_claim(
        self, consumer: Consumer, ids: list[bytes], delivered_ms: int, deliveries: int
    ) -> None:
        key, name = self.key, self.group.name
        self._log(claim_command(key, name, consumer.name, ids, delivered_ms, deliveries))

    def _log(self, words: list[bytes]) -> None:
        self.call.db.mark_unsafe(self.key)
        self.call.log_words(words)


def find_stream(call: Call, key: bytes) -> Stream | None:
    return call.db.get_as(key, Stream)


def find_group(call: Call, key: bytes, name: bytes, context: str) -> GroupAccess:
    """`context` ends the error's text."""
    stream = find_stream(call, key)
    if stream is None or name not in stream.groups:
        raise CommandError(
            f"NOGROUP No such key '{as_c_text(key)}' or consumer group '{as_c_text(name)}'{context}"
        )
    return GroupAccess(call, key, stream, stream.groups[name])


def group_of(stream: Stream, key: bytes, name: bytes) -> Group:
    if name not in stream.groups:
        raise CommandError(
            f"NOGROUP No such consumer group '{as_c_text(name)}' for key name '{as_c_text(key)}'"
        )
    return stream.groups[name]


def idle_since(call: Call, time_ms: int) -> int:
    """The clock may have been set back, and a file may hold any time."""
    now_ms = call.db.keyspace.now_ms
    if time_ms >= now_ms:
        return 0
    return INT64_MAX if time_ms < now_ms - INT64_MAX else now_ms - time_ms
