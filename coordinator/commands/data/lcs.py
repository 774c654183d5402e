"""The longest common subsequence of two strings."""

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call

# A stretch that both strings share: where it starts in each, and its length.
Match = tuple[int, int, int]


@command("LCS", arity=-3, keys=(1, 2, 1), flags="readonly")
def lcs(call: Call, first_key: bytes, second_key: bytes, *words: bytes) -> None:
    """Find the longest common subsequence of two strings.

    LCS key1 key2 [LEN] [IDX] [MINMATCHLEN len] [WITHMATCHLEN]
    """
    first, second = _string(call, first_key), _string(call, second_key)
    options, min_length = _parse(words)
    # Redis's own table takes four bytes a cell. Here the same limit bounds the time.
    if 4 * (len(first) + 1) * (len(second) + 1) > call.settings.proto_max_bulk_len:
        raise CommandError(
            "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len"
        )
    matches = _matches(first, second)
    total = sum(length for _, _, length in matches)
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
        call.reply.bulk(b"".join(first[at : at + length] for at, _, length in reversed(matches)))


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
    if not first or not second:
        return []
    table, row_bytes = _table(first, second)
    matches: list[Match] = []
    one, other = len(first) - 1, len(second) - 1
    while one >= 0 and other >= 0:
        if first[one] == second[other]:
            joins = matches and matches[-1][:2] == (one + 1, other + 1)
            matches.append((one, other, 1 + (matches.pop()[2] if joins else 0)))
            one, other = one - 1, other - 1
        elif (table[one * row_bytes + other // 8] >> other % 8) & 1:
            other -= 1
        else:
            one -= 1
    return matches


def _table(first: bytes, second: bytes) -> tuple[bytearray, int]:
    """The usual table and the size of its rows. A cell is a bit: 1 where it equals its left one."""
    backwards = second[::-1]
    places = {
        byte: int(b"0" + backwards.translate(b"0" * byte + b"1" + b"0" * (255 - byte)), 2)
        for byte in set(first)
    }
    row = all_cells = (1 << len(second)) - 1
    table, row_bytes = bytearray(), len(second) // 8 + 1
    for byte in first:
        matched = row & places[byte]
        row = ((row + matched) | (row - matched)) & all_cells
        table += row.to_bytes(row_bytes, "little")
    return table, row_bytes
