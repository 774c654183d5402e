# cython: annotation_typing=False
"""Integers in packed blocks: which strings are kept as one, and its little-endian bytes."""

from protocol import digits


def is_integer(text: bytes) -> bool:
    """Whether it is the one way to write some signed 64-bit number, so that nothing is lost."""
    view, size = text, len(text)
    if not 0 < size <= 20:
        return False
    first = 1 if view[0] == ord("-") else 0
    if first == size or view[first] == ord("0"):
        return size == 1 and first == 0
    for at in range(first, size):
        if not ord("0") <= view[at] <= ord("9"):
            return False
    if size - first != 19:
        return size - first < 19
    return text <= (b"-9223372036854775808" if first else b"9223372036854775807")


def to_integer(text: bytes) -> int:
    """For a text that `is_integer`."""
    view = text
    negative = view[0] == ord("-")
    negated = 0  # The lowest number has no positive counterpart.
    for at in range(negative, len(text)):
        negated = negated * 10 - (view[at] - ord("0"))
    return negated if negative else -negated


def to_text(number: int) -> bytes:
    """`b"%d" % number`, in a fraction of its time."""
    magnitude = ~number if number < 0 else number
    return digits.spell(number < 0, magnitude + (number < 0), 0, 0)


def read_signed(data: bytearray, at: int, width: int) -> int:
    number = (data[at + width - 1] ^ 0x80) - 0x80
    for index in range(width - 2, -1, -1):
        number = number * 256 + data[at + index]
    return number


def write_signed(data: bytearray, at: int, width: int, number: int) -> None:
    for index in range(width):
        data[at + index] = number >> 8 * index & 0xFF
