"""Counts the memory of values. `allocator.pyx` takes this file's place in a compiled build."""

from typing import Any, Final, Self

from protocol.libc import call_libc

_OBJECT_BYTES: Final = 64

_used_bytes = 0
_until_failure = -1


def allocation_bytes(size: int) -> int:
    """What an allocation of this size counts for."""
    return size


def used_bytes() -> int:
    """The memory of all values in this process."""
    return _used_bytes


def trim_heap() -> None:
    """Give the free pages in the middle of the heap back to the kernel, as only glibc needs."""
    call_libc("malloc_trim", 0)


def fail_allocation(after: int) -> None:
    """For tests: let this many allocations succeed and the next one fail. -1 calls that off."""
    global _until_failure
    _until_failure = after


def count_down() -> None:
    """Stands where the compiled build allocates, so that `fail_allocation` works in both."""
    global _until_failure
    if _until_failure >= 0:
        _until_failure -= 1
        if _until_failure < 0:
            raise MemoryError


def account(change_bytes: int) -> None:
    global _used_bytes
    _used_bytes += change_bytes


class Counted:
    """An object that is part of `used_bytes` for as long as it lives."""

    __slots__ = ("charged_bytes",)
    charged_bytes: int

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        self = super().__new__(cls)
        self.charged_bytes = 0
        account(_OBJECT_BYTES)
        return self

    def __del__(self) -> None:
        global _used_bytes
        _used_bytes -= _OBJECT_BYTES + self.charged_bytes

    def charge(self, change_bytes: int) -> None:
        """Count more or less memory that this object holds in plain ones, such as a `list`."""
        self.charged_bytes += change_bytes
        account(change_bytes)

    def own_bytes(self) -> int:
        """The object and what was charged to it."""
        return _OBJECT_BYTES + self.charged_bytes
