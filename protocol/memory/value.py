# cython: annotation_typing=False
"""What the keyspace asks of every type of value but the string."""

from protocol.memory.allocator import Counted


class Value(Counted):
    __slots__ = ()

    def __len__(self) -> int:
        return self.length()

    def encoding(self) -> bytes:
        """The name that OBJECT ENCODING gives its present form."""
        raise NotImplementedError

    def length(self) -> int:
        """How many elements it has."""
        raise NotImplementedError

    def memory_bytes(self) -> int:
        """By how much `used_bytes` falls when it is freed."""
        return self.own_bytes()

    def copy(self) -> "Value":
        """An equal value, in the same form, that shares nothing mutable with this one."""
        raise NotImplementedError

    def free_some(self) -> bool:
        """Free up to about a thousand allocations. False once the rest is no more than that.

        After the first call the value is good for nothing but further ones.
        """
        return False

    def is_block(self) -> bool:
        """Whether this is a `Block` whose bytes are all of its state, every other attribute being
        zero or None. A table may then keep only the bytes, and make the object again on demand.
        """
        return False
