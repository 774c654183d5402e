"""A stream's consumer group: how far it has read, and who still owes which entry."""

from typing import Final

from sortedcontainers import SortedDict

from protocol.numbers import INT64_MAX
from protocol.records import ConsumerRecord, GroupRecord, PendingRecord, StreamId

UNKNOWN_COUNT: Final = -1


def one_more(count: int) -> int:
    """A client can set a counter to the most that a reply or a file holds. There it stays."""
    return count + 1 if count < INT64_MAX else count


class Pending:
    """An entry that was delivered and is not yet acknowledged."""

    __slots__ = ("consumer_name", "delivered_ms", "deliveries")

    def __init__(self, consumer_name: bytes, delivered_ms: int, deliveries: int) -> None:
        self.consumer_name = consumer_name
        self.delivered_ms = delivered_ms
        self.deliveries = deliveries


class Consumer:
    __slots__ = ("name", "pending", "seen_ms")

    def __init__(self, name: bytes, seen_ms: int) -> None:
        self.name = name
        self.seen_ms = seen_ms
        self.pending: SortedDict[StreamId, Pending] = SortedDict()


class Group:
    def __init__(self, name: bytes, last_id: StreamId, entries_read: int) -> None:
        self.name = name
        self.last_id = last_id
        self.entries_read = entries_read
        self.consumers: dict[bytes, Consumer] = {}
        self.pending: SortedDict[StreamId, Pending] = SortedDict()  # that of all its consumers

    @classmethod
    def from_record(cls, record: GroupRecord) -> "Group":
        name, last_id, entries_read, consumers = record
        group = cls(name, last_id, entries_read)
        for consumer_name, seen_ms, pending in consumers:
            consumer = group.consumers[consumer_name] = Consumer(consumer_name, seen_ms)
            for entry_id, delivered_ms, deliveries in pending:
                group.assign(entry_id, consumer, delivered_ms, min(deliveries, INT64_MAX))
        return group

    def to_record(self) -> GroupRecord:
        consumers = []
        for consumer in self.consumers_by_name():
            pending = [
                PendingRecord(entry_id, entry.delivered_ms, entry.deliveries)
                for entry_id, entry in consumer.pending.items()
            ]
            consumers.append(ConsumerRecord(consumer.name, consumer.seen_ms, pending))
        return GroupRecord(self.name, self.last_id, self.entries_read, consumers)

    def consumers_by_name(self) -> list[Consumer]:
        return [self.consumers[name] for name in sorted(self.consumers)]

    def assign(
        self, entry_id: StreamId, consumer: Consumer, delivered_ms: int, deliveries: int
    ) -> None:
        """Make an entry pending for `consumer`, whoever had it before."""
        before = self.pending.get(entry_id)
        if before is not None and before.consumer_name != consumer.name:
            del self.consumers[before.consumer_name].pending[entry_id]
        entry = Pending(consumer.name, delivered_ms, deliveries)
        self.pending[entry_id] = consumer.pending[entry_id] = entry

    def acknowledge(self, entry_id: StreamId) -> bool:
        entry = self.pending.pop(entry_id, None)
        if entry is not None:
            del self.consumers[entry.consumer_name].pending[entry_id]
        return entry is not None

    def remove_consumer(self, consumer: Consumer) -> None:
        for entry_id in consumer.pending:
            del self.pending[entry_id]
        del self.consumers[consumer.name]
