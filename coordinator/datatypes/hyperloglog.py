# cython: annotation_typing=False, infer_types=True, cdivision=True
"""HyperLogLogs, byte for byte as Redis stores them in a string.

The header is `HYLL`, the encoding, three unused bytes, and the last count as 64 bits, lowest byte
first, whose top bit says that it is stale. 16,384 registers follow. *Dense*, they take six bits
each, lowest bit first. *Sparse*, they are runs:

    00xxxxxx           x + 1 registers of 0
    01xxxxxx xxxxxxxx  x + 1 registers of 0
    1vvvvvxx           x + 1 registers of v + 1
"""

import math
from typing import Any, Final

from coordinator.base.errors import CommandError
from protocol.memory import unaligned

REGISTERS: Final = 16384

_HEADER_BYTES: Final = 16
_DENSE_BODY_BYTES: Final = REGISTERS * 6 // 8
_MAGIC: Final = int.from_bytes(b"HYLL", "little")
_ENCODING_AT: Final = 4  # 0 for dense, 1 for sparse
_COUNT_AT: Final = 8
_INDEX_BITS: Final = 14
_RANK_BITS: Final = 50  # the rest of the hash
_MAX_SPARSE_RANK: Final = 32
_CORRUPT: Final = "INVALIDOBJ Corrupted HLL object detected"
# By a run's first byte, or 0 if it has two. Branches on the kind of run cannot be predicted.
_RUN_LENGTHS: Final = bytes(range(1, 65)) + bytes(64) + bytes(range(1, 5)) * 32

_ALL_BITS: Final = 0xFFFF_FFFF_FFFF_FFFF
_MURMUR_FACTOR: Final = 0xC6A4_A793_5BD1_E995
_MURMUR_SEED: Final = 0xADC8_3B19
# Eight registers are worked on at once. These pick the lower of each two groups of 24, 12 and
# 6 bits, and the top bit of each byte.
_LOW_24: Final = 0x0000_0000_00FF_FFFF
_LOW_12: Final = 0x0000_0FFF_0000_0FFF
_LOW_6: Final = 0x003F_003F_003F_003F
_TOP_BITS: Final = 0x8080_8080_8080_8080


def empty() -> bytearray:
    data = bytearray(b"HYLL\1".ljust(_HEADER_BYTES, b"\0"))
    _append_run(data, 0, REGISTERS)
    return data


def is_valid(data: Any) -> bool:
    """The other functions take only a string that is."""
    view = data
    if len(data) < _HEADER_BYTES or unaligned.get_u32(view, 0) != _MAGIC:
        return False
    if is_dense(data):
        return len(data) == _HEADER_BYTES + _DENSE_BODY_BYTES
    return bool(view[_ENCODING_AT] == 1)


def is_dense(data: bytes | bytearray) -> bool:
    view = data
    return view[_ENCODING_AT] == 0


def cached_count(data: bytes | bytearray) -> int:
    """-1 if it is stale."""
    count = unaligned.get_u64(data, _COUNT_AT)
    return -1 if count >> 63 else count


def cache_count(data: bytearray, count: int) -> None:
    unaligned.set_u64(data, _COUNT_AT, count)


def mark_stale(data: bytearray) -> None:
    data[_HEADER_BYTES - 1] |= 0x80


def murmur64(element: bytes) -> int:
    """MurmurHash64A, with Redis's seed."""
    view, size = element, len(element)
    code = _MURMUR_SEED ^ (size * _MURMUR_FACTOR) & _ALL_BITS
    for at in range(0, size - 7, 8):
        block = (unaligned.get_u64(view, at) * _MURMUR_FACTOR) & _ALL_BITS
        block = ((block ^ (block >> 47)) * _MURMUR_FACTOR) & _ALL_BITS
        code = ((code ^ block) * _MURMUR_FACTOR) & _ALL_BITS
    if size & 7:
        block = 0
        for at in range(size - 1, (size & -8) - 1, -1):
            block = block << 8 | view[at]
        code = ((code ^ block) * _MURMUR_FACTOR) & _ALL_BITS
    code = ((code ^ (code >> 47)) * _MURMUR_FACTOR) & _ALL_BITS
    return code ^ (code >> 47)


def add(data: bytearray, element: bytes, max_sparse_bytes: int) -> bool:
    """True if a register changed."""
    code, rank = murmur64(element), 1
    while rank <= _RANK_BITS and not code >> (_INDEX_BITS + rank - 1) & 1:
        rank += 1
    return _raise_register(data, code & (REGISTERS - 1), rank, max_sparse_bytes)


def raise_all(data: bytearray, ranks: bytearray, max_sparse_bytes: int) -> None:
    """One by one, which leaves a sparse value with the bytes that Redis gives it."""
    view = ranks
    for index in range(REGISTERS):
        if view[index]:
            _raise_register(data, index, view[index], max_sparse_bytes)


def store_dense(data: bytearray, ranks: bytearray) -> None:
    body = bytearray(_DENSE_BODY_BYTES + 2)  # A word is written for each six bytes.
    view, packed = ranks, body
    for group in range(REGISTERS // 8):
        word = unaligned.get_u64(view, 8 * group)
        word = word & _LOW_6 | (word >> 8 & _LOW_6) << 6
        word = word & _LOW_12 | (word >> 16 & _LOW_12) << 12
        unaligned.set_u64(packed, 6 * group, word & _LOW_24 | word >> 32 << 24)
    data[_HEADER_BYTES:] = body[:_DENSE_BODY_BYTES]
    data[_ENCODING_AT] = 0


def registers(data: bytes | bytearray) -> bytearray:
    """One byte for each."""
    ranks = bytearray(REGISTERS)
    merge_into(ranks, data)
    return ranks


def merge_into(ranks: bytearray, data: bytes | bytearray) -> None:
    """Raise each of `ranks` to the register of `data`."""
    highest, view, size = ranks, data, len(data)
    if is_dense(data):
        for group in range(REGISTERS // 8):
            word = unaligned.get_u64(view, _HEADER_BYTES - 2 + 6 * group) >> 16
            word = word & _LOW_24 | word >> 24 << 32
            word = word & _LOW_12 | (word >> 12 & _LOW_12) << 16
            word = word & _LOW_6 | (word >> 6 & _LOW_6) << 8
            old = unaligned.get_u64(highest, 8 * group)
            # A byte's top bit survives the subtraction where the old rank is not the lower.
            kept = ((old | _TOP_BITS) - word) & _TOP_BITS
            kept -= kept >> 7
            unaligned.set_u64(highest, 8 * group, word ^ (word ^ old) & kept)
        return
    at, first = _HEADER_BYTES, 0
    while at < size:
        rank, length = _run_rank(view[at]), _run_length(view, at, size)
        if rank and first + length <= REGISTERS:
            for index in range(first, first + length):
                if highest[index] < rank:
                    highest[index] = rank
        at, first = at + _run_bytes(view[at]), first + length
    if first != REGISTERS:
        raise CommandError(_CORRUPT)


def runs(sparse: bytes | bytearray) -> list[tuple[int, int, int]]:
    """The rank, the number of registers and the number of bytes of each."""
    view, at, found = sparse, _HEADER_BYTES, []
    while at < len(sparse):
        length = _run_length(view, at, len(sparse))
        found.append((_run_rank(view[at]), length, _run_bytes(view[at])))
        at += _run_bytes(view[at])
    return found


def estimate(ranks: bytearray) -> int:
    """Otmar Ertl's improved raw estimator, which Redis uses."""
    histogram = _histogram(ranks)
    counts, size = histogram, float(REGISTERS)
    total = size * _tau(1 - _count_of(counts, _RANK_BITS + 1) / size)
    for rank in range(_RANK_BITS, 0, -1):
        total = (total + _count_of(counts, rank)) / 2
    zeros = _count_of(counts, 0)
    if zeros == REGISTERS:
        return 0
    total += size * _sigma(zeros / size)
    count = 0.5 / math.log(2) * size * size / total if total else 2.0**63
    if count >= 2.0**63:
        raise CommandError(_CORRUPT)  # No set of 64-bit hashes fills the registers like this.
    return int(count + 0.5)


def _histogram(ranks: bytearray) -> bytearray:
    """For each rank, four counts of 32 bits. With one, each addition would wait for the last."""
    histogram = bytearray(64 * 16)
    view, counts, zeros = ranks, histogram, 0
    for group in range(REGISTERS // 8):
        word = unaligned.get_u64(view, 8 * group)
        if word == 0:
            zeros += 8
            continue
        for index in range(8):
            at = 16 * view[8 * group + index] + 4 * (index & 3)
            unaligned.set_u32(counts, at, unaligned.get_u32(counts, at) + 1)
    unaligned.set_u32(counts, 0, unaligned.get_u32(counts, 0) + zeros)
    return histogram


def _count_of(counts: bytearray, rank: int) -> int:
    count = 0
    for at in range(16 * rank, 16 * rank + 16, 4):
        count += unaligned.get_u32(counts, at)
    return count


def _sigma(share: float) -> float:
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


def _raise_register(data: bytearray, index: int, rank: int, max_sparse_bytes: int) -> bool:
    """True if the register was lower than `rank`."""
    if not is_dense(data):
        raised = -1
        if rank <= _MAX_SPARSE_RANK:
            raised = _raise_sparse(data, index, rank, max_sparse_bytes)
        if raised >= 0:
            return raised == 1
        store_dense(data, registers(data))
    # The word that ends with the register's last byte, so that it never runs past the string.
    at = _HEADER_BYTES + ((6 * index + 5) >> 3) - 3
    shift = 6 * index - 8 * (at - _HEADER_BYTES)
    word = unaligned.get_u32(data, at)
    old_rank = word >> shift & 63
    if rank > old_rank:
        unaligned.set_u32(data, at, word + ((rank - old_rank) << shift))
    return rank > old_rank


def _raise_sparse(data: bytearray, index: int, rank: int, max_bytes: int) -> int:
    """1 if it was lower, 0 if it was not, and -1 if there is no room."""
    view, size, lengths = data, len(data), _RUN_LENGTHS
    at = previous = _HEADER_BYTES
    first = 0
    while True:
        if at >= size:
            raise CommandError(_CORRUPT)
        length, run_bytes = lengths[view[at]], 1
        if length == 0:
            length, run_bytes = _run_length(view, at, size), 2
        if index < first + length:
            break
        previous, at, first = at, at + run_bytes, first + length
    old_rank, old_bytes = _run_rank(view[at]), _run_bytes(view[at])
    if rank <= old_rank:
        return 0
    split = bytearray()
    _append_run(split, old_rank, index - first)
    _append_run(split, rank, 1)
    _append_run(split, old_rank, first + length - index - 1)
    if len(split) > old_bytes and size + len(split) - old_bytes > max_bytes:
        return -1
    data[at : at + old_bytes] = split
    _join_runs(data, previous)
    return 1


def _join_runs(data: bytearray, at: int) -> None:
    # Redis looks exactly this far, so any other reach would give other bytes.
    for _ in range(5):
        if at + 1 >= len(data):
            return
        rank = _run_rank(data[at])
        if rank and rank == _run_rank(data[at + 1]):
            length = _run_length(data, at, len(data)) + _run_length(data, at + 1, len(data))
            if length <= 4:
                data[at] = data[at] & 0xFC | (length - 1)
                del data[at + 1]
                continue
        at += _run_bytes(data[at])


def _append_run(data: bytearray, rank: int, length: int) -> None:
    if length == 0:
        return
    if rank:
        data.append(0x80 | (rank - 1) << 2 | (length - 1))
        return
    if length > 64:
        data.append(0x40 | (length - 1) >> 8)
    data.append((length - 1) & 0xFF)


def _run_rank(opcode: int) -> int:
    return ((opcode >> 2) & 31) + 1 if opcode >> 7 else 0


def _run_bytes(opcode: int) -> int:
    return 2 if opcode >> 6 == 1 else 1


def _run_length(data: bytes | bytearray, at: int, size: int) -> int:
    opcode = data[at]
    if _RUN_LENGTHS[opcode]:
        return _RUN_LENGTHS[opcode]
    if at + 1 == size:
        raise CommandError(_CORRUPT)
    return ((opcode & 63) << 8 | data[at + 1]) + 1
