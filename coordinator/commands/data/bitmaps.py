# cython: infer_types=True
"""Commands on the bits of a string. Bit 0 is the highest of the first byte."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import is_option, to_int, to_int_between
from coordinator.base.c_types import CInt
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.strings import editable, from_start
from coordinator.commands.helpers.storing import log_result, store
from coordinator.datatypes import bits
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import integers

_MAX_UNITS: Final = 2**56  # so that 64 times as many bits still fit a C integer
_OLD_OPERATORS: Final = (b"AND", b"OR", b"XOR", b"NOT")  # which Redis 7.0 replays
_FIRST_AGAINST_REST: Final = (b"DIFF", b"DIFF1", b"ANDOR")


def to_bit_offset(call: Call, text: bytes, unit_bits: CInt) -> int:
    units = integers.to_integer(text) if integers.is_integer(text) else -1
    # A log may have been written under a higher limit.
    if not 0 <= units < _MAX_UNITS or (
        (units * unit_bits) >> 3 >= call.settings.proto_max_bulk_len
        and not call.db.keyspace.loading
    ):
        raise CommandError("ERR bit offset is not an integer or out of range")
    return units * unit_bits


def read_bits(data: Any, start: CInt, stop: CInt) -> int:
    """Up to 64 bits of a string, as an unsigned number. Zeros follow the string."""
    view, size = data, len(data)
    number = 0
    while start < stop:
        byte = view[start >> 3] if start >> 3 < size else 0
        following = 8 - (start & 7)
        taken = min(following, stop - start)
        number = number << taken | byte >> (following - taken) & ((1 << taken) - 1)
        start += taken
    return number


def write_bits(data: bytearray, start: CInt, stop: CInt, number: CInt) -> bool:
    """Store the low bits of an unsigned number. True if that changed any."""
    view, changed = data, False
    while start < stop:
        following = 8 - (start & 7)
        taken = min(following, stop - start)
        wanted = number >> (stop - start - taken) << (following - taken)
        flipped = (view[start >> 3] ^ wanted) & ((1 << taken) - 1) << (following - taken)
        view[start >> 3] ^= flipped
        changed |= flipped != 0
        start += taken
    return changed


@command("GETBIT", arity=3, keys=(1, 1, 1), flags="readonly fast")
def getbit(call: Call, key: bytes, offset: bytes) -> None:
    """Get one bit.

    GETBIT key offset
    """
    at = to_bit_offset(call, offset, 1)
    call.reply.integer(read_bits(call.db.get_string(key) or b"", at, at + 1))


@command("SETBIT", arity=4, keys=(1, 1, 1), write=True, flags="denyoom")
def setbit(call: Call, key: bytes, offset: bytes, value: bytes) -> None:
    """Set or clear one bit, and get what it was.

    SETBIT key offset value
    """
    at = to_bit_offset(call, offset, 1)
    bit = to_int_between(value, 0, 1, "ERR bit is not an integer or out of range")
    old = call.db.get_string(key)
    grows = old is None or at >> 3 >= len(old)
    flipped = write_bits(editable(call, key, old, (at >> 3) + 1), at, at + 1, bit)
    if flipped or grows:
        call.db.changed(key, b"setbit")
        call.log_request()
    call.reply.integer(bit ^ flipped)


@command("BITCOUNT", arity=-2, keys=(1, 1, 1), flags="readonly")
def bitcount(call: Call, key: bytes, *bounds: bytes) -> None:
    """Count the bits that are set.

    BITCOUNT key [start end [BYTE | BIT]]
    """
    data = call.db.get_string(key)
    if data is None:
        call.reply.integer(0)
    elif not bounds:
        call.reply.integer(bits.count_ones(data, 0, len(data)))
    elif len(bounds) not in (2, 3):
        raise CommandError(SYNTAX)
    else:
        first, last = to_int(bounds[0]), to_int(bounds[1])
        start, stop = (0, 0) if last < first < 0 else _span(data, first, last, _unit_bits(bounds))
        call.reply.integer(_count(data, start, stop))


@command("BITPOS", arity=-3, keys=(1, 1, 1), flags="readonly")
def bitpos(call: Call, key: bytes, value: bytes, *bounds: bytes) -> None:
    """Find the first bit that is set, or the first that is clear.

    BITPOS key bit [start [end [BYTE | BIT]]]
    """
    bit = to_int(value)
    if bit not in (0, 1):
        raise CommandError("ERR The bit argument must be 1 or 0.")
    data = call.db.get_string(key)
    if data is None:
        call.reply.integer(-bit)
        return
    if len(bounds) > 3:
        raise CommandError(SYNTAX)
    first = to_int(bounds[0]) if bounds else 0
    unit_bits = _unit_bits(bounds)
    start, stop = _span(data, first, to_int(bounds[1]) if len(bounds) > 1 else -1, unit_bits)
    found = _find(data, bit == 1, start, stop)
    if found < 0 and bit == 0 and start < stop and len(bounds) < 2:
        found = stop  # Without an end, the zeros that follow the string count.
    call.reply.integer(found)


@command(
    "BITOP",
    arity=-4,
    keys=(2, -1, 1),
    key_flags="OW update, RO access",
    write=True,
    flags="denyoom",
)
def bitop(call: Call, operation: bytes, destination: bytes, *keys: bytes) -> None:
    """Combine strings bit by bit, and store the result.

    BITOP <AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE> destination key [key ...]
    """
    name = operation.upper()
    if name not in _OLD_OPERATORS + _FIRST_AGAINST_REST and name != b"ONE":
        raise CommandError(SYNTAX)
    if name == b"NOT" and len(keys) > 1:
        raise CommandError("ERR BITOP NOT must be called with a single source key.")
    if name in _FIRST_AGAINST_REST and len(keys) < 2:
        raise CommandError(
            f"ERR BITOP {name.decode()} must be called with at least two source keys."
        )
    result = _operate(name, [call.db.get_string(key) or b"" for key in keys])
    if not store(call, destination, result, b"set"):
        return
    if name in _OLD_OPERATORS:
        call.log_request()
    elif result:
        log_result(call, destination, result)
    else:
        call.log(b"DEL", destination)


def _operate(name: bytes, sources: list[Any]) -> bytearray:
    size = max(map(len, sources))
    result = bytearray(sources[0])
    result += bytes(size - len(result))
    if name == b"NOT":
        bits.invert(result)
    elif name in _OLD_OPERATORS:
        for source in sources[1:]:
            bits.combine(name, result, source)
    elif name == b"ONE":
        _keep_single_bits(result, sources[1:])
    else:
        rest = _operate(b"OR", [bytes(size), *sources[1:]])
        if name != b"ANDOR":
            bits.invert(rest if name == b"DIFF" else result)
        bits.combine(b"AND", result, rest)
    return result


def _keep_single_bits(result: bytearray, others: list[Any]) -> None:
    """Leave the bits that just one of all these strings has."""
    repeated = bytearray(len(result))
    for source in others:
        bits.combine(b"OR", repeated, _operate(b"AND", [result, source]))
        bits.combine(b"OR", result, source)
    bits.combine(b"XOR", result, repeated)


def _unit_bits(bounds: Sequence[bytes]) -> int:
    if len(bounds) < 3 or is_option(bounds[2], b"BYTE"):
        return 8
    if is_option(bounds[2], b"BIT"):
        return 1
    raise CommandError(SYNTAX)


def _span(data: Any, first: CInt, last: CInt, unit_bits: CInt) -> tuple[int, int]:
    units = 8 * len(data) // unit_bits
    start, stop = from_start(first, units), min(from_start(last, units), units - 1) + 1
    if start >= stop:
        return 0, 0
    return start * unit_bits, stop * unit_bits


def _count(data: Any, start: CInt, stop: CInt) -> int:
    """The bits before and after the whole bytes go one by one."""
    count = 0
    while start < stop:
        if start & 7 == 0 and stop - start >= 8:
            count += bits.count_ones(data, start >> 3, stop >> 3)
            start = stop & -8
        else:
            count += read_bits(data, start, start + 1) != 0
            start += 1
    return count


def _find(data: Any, bit: bool, start: CInt, stop: CInt) -> int:
    while start < stop:
        if start & 7 == 0:
            start = 8 * bits.first_byte_with(data, bit, start >> 3, stop >> 3)
        if start < stop and (read_bits(data, start, start + 1) != 0) == bit:
            return start
        start += 1
    return -1
