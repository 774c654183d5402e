"""Commands on the bits of a string. Bit 0 is the highest of the first byte."""

import functools
import operator
import re
from typing import Final

from coordinator.base.arguments import to_int, to_int_between
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.strings import clamp, editable
from coordinator.commands.helpers.storing import store
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import parse_int

_UNIT_BITS: Final = {b"BYTE": 8, b"BIT": 1}
_OPERATORS: Final = {b"AND": operator.and_, b"OR": operator.or_, b"XOR": operator.xor}
_INVERSES: Final = bytes(range(255, -1, -1))
_BYTE_WITH: Final = (re.compile(rb"[^\xff]"), re.compile(rb"[^\x00]"))  # a 0 bit, a 1 bit
_CHUNK_BITS: Final = 8 * 2**16


def to_bit_offset(call: Call, text: bytes, unit_bits: int = 1) -> int:
    units = parse_int(text)
    limit_bits = 8 * call.settings.proto_max_bulk_len
    if (
        units is None
        or units < 0
        or (units * unit_bits >= limit_bits and not call.db.keyspace.loading)
    ):
        raise CommandError("ERR bit offset is not an integer or out of range")
    return units * unit_bits


def read_bits(data: bytes | bytearray, start: int, stop: int) -> int:
    """The bits from `start` up to `stop`, as an unsigned number. Zeros follow the data."""
    first, end = start // 8, (stop + 7) // 8
    covering = int.from_bytes(data[first:end].ljust(end - first, b"\0"))
    return (covering >> (-stop % 8)) & ((1 << (stop - start)) - 1)


def write_bits(data: bytearray, start: int, stop: int, number: int) -> bool:
    """Store the low bits of `number`. True if that changed any."""
    first, end = start // 8, (stop + 7) // 8
    flipped = read_bits(data, start, stop) ^ (number % (1 << (stop - start)))
    covering = int.from_bytes(data[first:end]) ^ (flipped << (-stop % 8))
    data[first:end] = covering.to_bytes(end - first)
    return flipped != 0


@command("GETBIT", arity=3, keys=(1, 1, 1), flags="readonly fast")
def getbit(call: Call, key: bytes, offset: bytes) -> None:
    """Get one bit.

    GETBIT key offset
    """
    at = to_bit_offset(call, offset)
    call.reply.integer(read_bits(call.db.get_string(key) or b"", at, at + 1))


@command("SETBIT", arity=4, keys=(1, 1, 1), write=True, flags="denyoom")
def setbit(call: Call, key: bytes, offset: bytes, value: bytes) -> None:
    """Set or clear one bit, and get what it was.

    SETBIT key offset value
    """
    at = to_bit_offset(call, offset)
    bit = to_int_between(value, 0, 1, "ERR bit is not an integer or out of range")
    old = call.db.get_string(key)
    grows = at // 8 >= len(old or b"")
    flipped = write_bits(editable(call, key, old, at // 8 + 1), at, at + 1, bit)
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
        return
    if len(bounds) not in (0, 2, 3):
        raise CommandError(SYNTAX)
    first, last = map(to_int, bounds[:2]) if bounds else (0, -1)
    span = range(0) if last < first < 0 else _span(data, first, last, _unit_bits(bounds))
    starts = span[::_CHUNK_BITS]
    chunks = (read_bits(data, start, min(start + _CHUNK_BITS, span.stop)) for start in starts)
    call.reply.integer(sum(chunk.bit_count() for chunk in chunks))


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
    span = _span(data, first, to_int(bounds[1]) if len(bounds) > 1 else -1, unit_bits)
    found = _find(data, bit, span)
    if found < 0 and bit == 0 and span and len(bounds) < 2:
        found = span.stop  # Without an end, the zeros that follow the string count.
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

    BITOP <AND | OR | XOR | NOT> destination key [key ...]
    """
    name = operation.upper()
    if name not in (*_OPERATORS, b"NOT"):
        raise CommandError(SYNTAX)
    if name == b"NOT" and len(keys) > 1:
        raise CommandError("ERR BITOP NOT must be called with a single source key.")
    sources = [call.db.get_string(key) or b"" for key in keys]
    size = max(map(len, sources))
    if name == b"NOT":
        result = sources[0].translate(_INVERSES)
    else:
        # Lowest byte first, so that a shorter string is as if zeros followed it.
        numbers = (int.from_bytes(source, "little") for source in sources)
        result = functools.reduce(_OPERATORS[name], numbers).to_bytes(size, "little")
    if store(call, destination, bytearray(result), b"set"):
        call.log_request()


def _unit_bits(bounds: tuple[bytes, ...]) -> int:
    unit_bits = _UNIT_BITS.get(bounds[2].upper() if len(bounds) > 2 else b"BYTE")
    if unit_bits is None:
        raise CommandError(SYNTAX)
    return unit_bits


def _span(data: bytes | bytearray, first: int, last: int, unit_bits: int) -> range:
    units = clamp(first, last, 8 * len(data) // unit_bits)
    return range(units.start * unit_bits, units.stop * unit_bits)


def _find(data: bytes | bytearray, bit: int, span: range) -> int:
    # The first byte that has such a bit may have it before the span, so two are looked at.
    at = span.start
    while at < span.stop:
        found = _BYTE_WITH[bit].search(data, at // 8, (span.stop + 7) // 8)
        if found is None:
            break
        for position in range(max(at, 8 * found.start()), min(8 * found.end(), span.stop)):
            if read_bits(data, position, position + 1) == bit:
                return position
        at = 8 * found.end()
    return -1
