# cython: annotation_typing=False
"""HyperLogLogs, byte for byte as Redis stores them in a string.

The header is `HYLL`, the encoding, three unused bytes, and the last count as 64 bits, lowest byte
first, whose top bit says that it is stale. 16,384 registers follow. *Dense*, they take six bits
each, lowest bit first. *Sparse*, they are runs:

    00xxxxxx           x + 1 registers of 0
    01xxxxxx xxxxxxxx  x + 1 registers of 0
    1vvvvvxx           x + 1 registers of v + 1
"""

import math
from typing import Final

from coordinator.base.errors import CommandError

REGISTERS: Final = 16384

_HEADER_BYTES: Final = 16
_DENSE: Final = b"HYLL\0"
_SPARSE: Final = b"HYLL\1"
_DENSE_BODY_BYTES: Final = REGISTERS * 6 // 8
_COUNT_AT: Final = 8
_INDEX_BITS: Final = 14
_RANK_BITS: Final = 50  # the rest of the hash
_MAX_SPARSE_RANK: Final = 32
_CORRUPT: Final = "INVALIDOBJ Corrupted HLL object detected"

# Three dense bytes hold four registers. For each of those: the byte that it starts in, and the
# tables that give its bits from that byte and from the next.
_DENSE_PARTS: Final = [
    (
        start // 8,
        bytes([(byte >> start % 8) & 63 for byte in range(256)]),
        bytes([(byte << 8 - start % 8) & 63 for byte in range(256)]),
    )
    for start in (0, 6, 12, 18)
]


def empty() -> bytearray:
    return bytearray(_SPARSE.ljust(_HEADER_BYTES, b"\0") + _run(0, REGISTERS))


def is_valid(data: bytes | bytearray) -> bool:
    if is_dense(data):
        return len(data) == _HEADER_BYTES + _DENSE_BODY_BYTES
    return data.startswith(_SPARSE) and len(data) >= _HEADER_BYTES


def is_dense(data: bytes | bytearray) -> bool:
    return data.startswith(_DENSE)


def cached_count(data: bytes | bytearray) -> int | None:
    count = int.from_bytes(data[_COUNT_AT:_HEADER_BYTES], "little", signed=True)
    return count if count >= 0 else None


def cache_count(data: bytearray, count: int) -> None:
    data[_COUNT_AT:_HEADER_BYTES] = count.to_bytes(8, "little")


def mark_stale(data: bytearray) -> None:
    data[_HEADER_BYTES - 1] |= 0x80


def murmur64(element: bytes) -> int:
    """MurmurHash64A, with Redis's seed."""
    view = element
    size = len(element)
    all_bits = 0xFFFF_FFFF_FFFF_FFFF
    factor = 0xC6A4_A793_5BD1_E995
    code = 0xADC8_3B19
    code ^= (size * factor) & all_bits
    for at in range(0, size, 8):
        block = 0
        for index in range(at, min(at + 8, size)):
            byte = view[index]
            block |= byte << (8 * (index - at))
        if at + 8 <= size:
            block = (block * factor) & all_bits
            block = ((block ^ (block >> 47)) * factor) & all_bits
        code = ((code ^ block) * factor) & all_bits
    code = ((code ^ (code >> 47)) * factor) & all_bits
    return code ^ (code >> 47)


def add(data: bytearray, element: bytes, max_sparse_bytes: int) -> bool:
    """True if a register changed."""
    code = murmur64(element)
    rest = (code >> _INDEX_BITS) | (1 << _RANK_BITS)
    return raise_register(data, code % REGISTERS, (rest & -rest).bit_length(), max_sparse_bytes)


def raise_register(data: bytearray, index: int, rank: int, max_sparse_bytes: int) -> bool:
    """True if the register was lower than `rank`."""
    if not is_dense(data):
        if rank <= _MAX_SPARSE_RANK:
            raised = _raise_sparse(data, index, rank, max_sparse_bytes)
            if raised is not None:
                return raised
        store_dense(data, registers(data))
    at, shift = divmod(8 * _HEADER_BYTES + 6 * index, 8)
    pair = data[at : at + 2]
    bits = int.from_bytes(pair, "little")
    old_rank = (bits >> shift) & 63
    if rank <= old_rank:
        return False
    data[at : at + 2] = (bits + ((rank - old_rank) << shift)).to_bytes(len(pair), "little")
    return True


def store_dense(data: bytearray, ranks: bytes | bytearray) -> None:
    packed = 0
    for place, start in enumerate((0, 6, 12, 18)):
        spread = bytearray(_DENSE_BODY_BYTES)
        spread[::3] = ranks[place::4]
        packed |= int.from_bytes(spread, "little") << start
    data[: len(_DENSE)] = _DENSE
    data[_HEADER_BYTES:] = packed.to_bytes(_DENSE_BODY_BYTES, "little")


def registers(data: bytes | bytearray) -> bytearray:
    """One byte for each."""
    ranks = bytearray(REGISTERS)
    if is_dense(data):
        for place, (offset, low_table, high_table) in enumerate(_DENSE_PARTS):
            low = data[_HEADER_BYTES + offset :: 3].translate(low_table)
            high = data[_HEADER_BYTES + offset + 1 :: 3].translate(high_table)
            both = int.from_bytes(low, "little") | int.from_bytes(high, "little")
            ranks[place::4] = both.to_bytes(len(low), "little")
        return ranks
    index = 0
    for rank, length, _ in runs(data):
        if rank and index + length <= REGISTERS:
            ranks[index : index + length] = bytes([rank]) * length
        index += length
    if index != REGISTERS:
        raise CommandError(_CORRUPT)
    return ranks


def runs(sparse: bytes | bytearray) -> list[tuple[int, int, int]]:
    """The rank, the number of registers and the number of bytes of each."""
    data, at = bytearray(sparse), _HEADER_BYTES
    found = []
    while at < len(data):
        found.append((_run_rank(data[at]), _run_length(data, at), _run_bytes(data[at])))
        at += _run_bytes(data[at])
    return found


def estimate(ranks: bytes | bytearray) -> int:
    """Otmar Ertl's improved raw estimator, which Redis uses."""
    size = len(ranks)
    total = size * _tau(1 - ranks.count(_RANK_BITS + 1) / size)
    for rank in range(_RANK_BITS, 0, -1):
        total = (total + ranks.count(rank)) / 2
    total += size * _sigma(ranks.count(0) / size)
    count = 0.5 / math.log(2) * size * size / total if total else math.inf
    if count >= 2.0**63:
        raise CommandError(_CORRUPT)  # No set of 64-bit hashes fills the registers like this.
    return math.floor(count + 0.5)


def _sigma(share: float) -> float:
    if share == 1:
        return math.inf
    total, before, weight = share, -1.0, 1.0
    while total != before:
        share *= share
        before, total = total, total + share * weight
        weight *= 2
    return total


def _tau(share: float) -> float:
    if share in (0, 1):
        return 0.0
    total, before, weight = 1 - share, -1.0, 1.0
    while total != before:
        share, weight = math.sqrt(share), weight / 2
        before, total = total, total - (1 - share) * (1 - share) * weight
    return total / 3


def _raise_sparse(data: bytearray, index: int, rank: int, max_bytes: int) -> bool | None:
    """None if there is no room."""
    previous, at, first, length = _find_run(data, index)
    old_rank, old_bytes = _run_rank(data[at]), _run_bytes(data[at])
    if rank <= old_rank:
        return False
    before = index - first
    split = _run(old_rank, before) + _run(rank, 1) + _run(old_rank, length - before - 1)
    if len(split) > old_bytes and len(data) + len(split) - old_bytes > max_bytes:
        return None
    data[at : at + old_bytes] = split
    _join_runs(data, previous)
    return True


def _find_run(data: bytearray, index: int) -> tuple[int, int, int, int]:
    """Where the run before it and the run with a register start; its first register and length."""
    at = previous = _HEADER_BYTES
    first = 0
    while at < len(data):
        length = _run_length(data, at)
        if index < first + length:
            return previous, at, first, length
        previous = at
        at += _run_bytes(data[at])
        first += length
    raise CommandError(_CORRUPT)


def _join_runs(data: bytearray, at: int) -> None:
    # Redis looks exactly this far, so any other reach would give other bytes.
    for _ in range(5):
        if at + 1 >= len(data):
            return
        rank = _run_rank(data[at])
        if rank and rank == _run_rank(data[at + 1]):
            length = _run_length(data, at) + _run_length(data, at + 1)
            if length <= 4:
                data[at : at + 2] = _run(rank, length)
                continue
        at += _run_bytes(data[at])


def _run(rank: int, length: int) -> bytes:
    if length == 0:
        return b""
    if rank:
        return bytes([0x80 | (rank - 1) << 2 | (length - 1)])
    return bytes([length - 1]) if length <= 64 else (0x4000 | (length - 1)).to_bytes(2, "big")


def _run_rank(opcode: int) -> int:
    return ((opcode >> 2) & 31) + 1 if opcode >> 7 else 0


def _run_bytes(opcode: int) -> int:
    return 2 if opcode >> 6 == 1 else 1


def _run_length(data: bytes | bytearray, at: int) -> int:
    opcode = data[at]
    if opcode >> 7:
        return (opcode & 3) + 1
    if opcode >> 6 == 0:
        return opcode + 1
    if at + 1 == len(data):
        raise CommandError(_CORRUPT)
    return ((opcode & 63) << 8 | data[at + 1]) + 1
