# cython: infer_types=True
"""The longest common subsequence of two strings."""

from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.c_types import CInt
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import unaligned

# A stretch that both strings share: where it starts in each, and its length.
Match = tuple[int, int, int]

_ALL_CELLS: Final = 2**32 - 1


@command("LCS", arity=-3, keys=(1, 2, 1), flags="readonly")
def lcs(call: Call, first_key: bytes, second_key: bytes, *words: bytes) -> None:
    """Find the longest common subsequence of two strings.

    LCS key1 key2 [LEN] [IDX] [MINMATCHLEN len] [WITHMATCHLEN]
    """
    first, second = _string(call, first_key), _string(call, second_key)
    options, min_length = _parse(words)
    # Redis's own table takes four bytes a cell. Here the same limit bounds the time.
    if 4.0 * (len(first) + 1) * (len(second) + 1) > call.settings.proto_max_bulk_len:
        raise CommandError(
            "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len"
        )
    matches = _matches(first, second)
    total = sum([match[2] for match in matches])
    if b"IDX" in options:
        shown = [
            [[one, one + length - 1], [other, other + length - 1]]
            + [length] * (b"WITHMATCHLEN" in options)
            for one, other, length in matches
            if length >= min_length
        ]
        call.reply.value({"matches": shown, "len": total})
    elif b"LEN" in options:
        call.reply.integer(total)
    else:
        call.reply.bulk(b"".join([first[at : at + length] for at, _, length in matches[::-1]]))


def _string(call: Call, key: bytes) -> bytes:
    value = call.db.get(key)
    if value is not None and not isinstance(value, (bytes, bytearray)):
        raise CommandError("ERR The specified keys must contain string values")
    return bytes(value or b"")


def _parse(options: tuple[bytes, ...]) -> tuple[set[bytes], int]:
    chosen, min_length = set(), 0
    words = iter(options)
    for word in words:
        if word.upper() in (b"IDX", b"LEN", b"WITHMATCHLEN"):
            chosen.add(word.upper())
        elif word.upper() == b"MINMATCHLEN" and (text := next(words, None)) is not None:
            min_length = to_int(text)
        else:
            raise CommandError(SYNTAX)
    if {b"IDX", b"LEN"} <= chosen:
        raise CommandError("ERR If you want both the length and indexes, please just use IDX.")
    return chosen, min_length


def _matches(first: bytes, second: bytes) -> list[Match]:
    """From the last to the first. Among subsequences of one length, it is the one Redis picks."""
    row_bytes = 4 * ((len(second) + 31) >> 5)
    table = _table(first, second, row_bytes)
    matches = []
    one, other = len(first) - 1, len(second) - 1
    while one >= 0 and other >= 0:
        length = 0
        while one >= 0 and other >= 0 and first[one] == second[other]:
            one, other, length = one - 1, other - 1, length + 1
        if length:
            matches.append((one + 1, other + 1, length))
        elif table[one * row_bytes + (other >> 3)] >> (other & 7) & 1:
            other -= 1
        else:
            one -= 1
    return matches


def _table(first: bytes, second: bytes, row_bytes: CInt) -> bytearray:
    """The usual table, 32 cells at a time. A cell is a bit: 1 where it equals its left one."""
    row_numbers = bytearray(4 * 256)
    place_rows = _places(first, second, row_bytes, row_numbers)
    table = bytearray(len(first) * row_bytes)
    places, cells = place_rows, table
    for one in range(len(first)):
        places_at = row_bytes * (unaligned.get_u32(row_numbers, 4 * first[one]) - 1)
        carry = 0
        for at in range(0, row_bytes, 4):
            above = unaligned.get_u32(cells, (one - 1) * row_bytes + at) if one else _ALL_CELLS
            matched = above & unaligned.get_u32(places, places_at + at)
            total = above + matched + carry
            unaligned.set_u32(cells, one * row_bytes + at, (total | above - matched) & _ALL_CELLS)
            carry = total >> 32
    return table


def _places(first: bytes, second: bytes, row_bytes: CInt, row_numbers: bytearray) -> bytearray:
    """For each different byte of `first`, a row with a bit wherever `second` has it.

    `row_numbers` gets 32 bits for each byte: its row, counted from 1.
    """
    rows = 0
    for one in range(len(first)):
        if not unaligned.get_u32(row_numbers, 4 * first[one]):
            rows += 1
            unaligned.set_u32(row_numbers, 4 * first[one], rows)
    places = bytearray(rows * row_bytes)
    for other in range(len(second)):
        row = unaligned.get_u32(row_numbers, 4 * second[other])
        if row:
            places[(row - 1) * row_bytes + (other >> 3)] |= 1 << (other & 7)
    return places
