# cython: annotation_typing=False
"""Scores in a listpack: an integer item if it is whole, and else a string with its eight bytes."""

from typing import Final

from protocol.memory import unaligned
from protocol.memory.listpack import Listpack, integer_bytes, item_bytes

_EXACT: Final = 2.0**53


def score_at(listpack: Listpack, at: int) -> float:
    if listpack.data[at] == 0x88:
        return unaligned.get_double(listpack.data, at + 1)
    return float(listpack.integer(at))


def write_score(listpack: Listpack, at: int, score: float) -> int:
    """Into room that was made. Returns the offset after it."""
    if _is_whole(score):
        return listpack.write_integer(at, _as_integer(score))
    # Not by `write_item`: the eight bytes may happen to spell an integer.
    listpack.data[at] = 0x88
    unaligned.set_double(listpack.data, at + 1, score)
    listpack.data[at + 9] = 9
    return at + 10


def entry_bytes(member: bytes, score: float) -> int:
    return item_bytes(member) + (integer_bytes(_as_integer(score)) if _is_whole(score) else 10)


def insert_entry(listpack: Listpack, at: int, member: bytes, score: float) -> int:
    """Returns the offset after it."""
    listpack.make_room(at, 0, entry_bytes(member, score), 2)
    return write_score(listpack, listpack.write_item(at, member), score)


def _is_whole(score: float) -> bool:
    return -_EXACT <= score <= _EXACT and _as_integer(score) == score


def _as_integer(score: float) -> int:
    return int(score)
