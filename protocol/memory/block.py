"""A run of counted bytes. `block.pyx` takes this file's place in a compiled build."""

from typing import Any, Self

from protocol.buffer import Buffer
from protocol.memory.allocator import count_down
from protocol.memory.value import Value


class Block(Value):
    """Compiled subclasses index `data` by single bytes; it is a C pointer there, and it moves.

    Only growing can fail, and then nothing has changed.
    """

    __slots__ = ("data", "size")
    data: bytearray
    size: int

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        self = super().__new__(cls)
        self.data, self.size = bytearray(), 0
        return self

    def copy(self) -> Value:
        copy = type(self)()
        copy.assign(self.to_bytes())
        return copy

    def assign(self, data: bytes) -> None:
        """Take these bytes unchecked."""
        self.splice(0, self.size, len(data))
        self.write(0, data)

    def to_bytes(self) -> bytes:
        return bytes(self.data)

    def splice(self, at: int, removed: int, added: int) -> None:
        """Replace `removed` bytes by room for `added`, which the caller then writes."""
        if added > removed:
            count_down()
        self.data[at : at + removed] = bytes(added)
        self.size += added - removed
        self.charge(added - removed)

    def swap(self, other: "Block") -> None:
        self.charge(other.size - self.size)
        other.charge(self.size - other.size)
        self.data, other.data = other.data, self.data
        self.size, other.size = other.size, self.size

    def read(self, at: int, size: int) -> bytes:
        return bytes(self.data[at : at + size])

    def write(self, at: int, data: bytes) -> None:
        self.data[at : at + len(data)] = data

    def write_from(self, at: int, source: "Block", start: int, size: int) -> None:
        self.write(at, source.read(start, size))

    def compare_bytes(self, at: int, size: int, data: bytes) -> int:
        """-1, 0 or 1, as these bytes sort before, with or after `data`."""
        mine = self.data[at : at + size]
        return (mine > data) - (mine < data)

    def reply_bytes(self, buffer: Buffer, at: int, size: int) -> None:
        """Add them as a bulk string."""
        buffer.add_bulk(self.data[at : at + size])


def bytes_at(blocks: list[Any], index: int) -> bytes:
    """`to_bytes` of one of them, for a forked child: its reference count stays untouched."""
    data: bytes = blocks[index].to_bytes()
    return data
