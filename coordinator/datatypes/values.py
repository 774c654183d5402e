"""Converts between values in memory and the plain data of `protocol.records`."""

from typing import Any

from coordinator.datatypes.hash import Hash
from coordinator.datatypes.list import List
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.datatypes.stream import Stream
from protocol import records
from protocol.memory.limits import EncodingLimits


def to_plain(value: Any) -> tuple[int, Any]:
    """The kind of record and its value, which shares nothing mutable with `value`."""
    if isinstance(value, (bytes, bytearray)):
        return records.STRING, bytes(value)
    if isinstance(value, List):
        return records.LIST, list(value)
    if isinstance(value, Set):
        return records.SET, list(value)
    if isinstance(value, Hash):
        items = value.scan(0, len(value))[1]
        return records.HASH, dict(zip(items[::2], items[1::2], strict=True))
    if isinstance(value, Stream):
        return records.STREAM, value.to_record()
    if isinstance(value, SortedSet):
        return records.SORTED_SET, dict(zip(*value.between(0, len(value)), strict=True))
    raise TypeError(f"{type(value).__name__} is not a type of value")


def from_plain(kind: int, plain: Any, limits: EncodingLimits) -> Any:
    """The reverse. Off the bus, every list and named tuple in `plain` is a bare tuple."""
    if kind == records.STRING:
        return plain
    if kind == records.LIST:
        items = List()
        items.push_all(plain, False, limits)
        return items
    if kind == records.SET:
        members = Set()
        for member in plain:
            members.add(member, limits)
        return members
    if kind == records.HASH:
        fields = Hash()
        for field, value in plain.items():
            fields.put(field, value, limits)
        return fields
    if kind == records.STREAM:
        return Stream.from_record(plain)
    if kind == records.SORTED_SET:
        return SortedSet(plain)
    raise ValueError(f"{kind} is not a kind of record")
