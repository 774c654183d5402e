"""BITFIELD: integers of any width, at any bit of a string."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.bitmaps import read_bits, to_bit_offset, write_bits
from coordinator.commands.data.strings import editable
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX, parse_int

_ARGUMENT_COUNTS: Final = {b"GET": 2, b"SET": 3, b"INCRBY": 3, b"OVERFLOW": 1}
_MAX_BITS: Final = {b"i": 64, b"u": 63}


class _Step(NamedTuple):
    verb: bytes
    start: int
    stop: int
    lowest: int
    highest: int
    operand: int
    overflow: bytes

    def read(self, data: bytes | bytearray) -> int:
        return self.wrap(read_bits(data, self.start, self.stop))

    def wrap(self, number: int) -> int:
        return (number - self.lowest) % (self.highest - self.lowest + 1) + self.lowest

    def result(self, old: int) -> int | None:
        """What to store, or None if it does not fit and must fail."""
        wanted = old + self.operand if self.verb == b"INCRBY" else self.operand
        if self.lowest <= wanted <= self.highest:
            return wanted
        if self.overflow != b"SAT":
            return self.wrap(wanted) if self.overflow == b"WRAP" else None
        # In Redis's 64-bit arithmetic, these negative numbers are too high. Logs rely on that.
        wraps = self.verb == b"SET" and (self.lowest == 0 or self.highest - wanted > INT64_MAX)
        return self.highest if wanted > self.highest or wraps else self.lowest


def _key_flags(argv: Sequence[bytes]) -> str:
    at = 2
    while at < len(argv) and (verb := argv[at].upper()) in (b"GET", b"OVERFLOW"):
        at += 1 + _ARGUMENT_COUNTS[verb]
    return "RO access" if at == len(argv) else "RW access update"


@command("BITFIELD", arity=-2, keys=(1, 1, 1), key_flags=_key_flags, write=True, flags="denyoom")
def bitfield(call: Call, key: bytes, *words: bytes) -> None:
    """Get, set and add to integers inside a string.

    BITFIELD key [GET encoding offset | SET encoding offset value | INCRBY encoding offset increment
        | OVERFLOW <WRAP | SAT | FAIL>] ...

    Differs: a string that grew is logged and notified even if every write then failed with
    `OVERFLOW FAIL`. A `#` offset whose bit does not fit 64 bits is refused; Redis wraps it around.
    """
    steps = _parse(call, words)
    size_bytes = max([(step.stop + 7) // 8 for step in steps if step.verb != b"GET"], default=0)
    if not size_bytes:
        _reply_reads(call, key, steps)
        return
    value = call.db.get_string(key)
    changed = size_bytes > len(value or b"")
    data = editable(call, key, value, size_bytes)
    results: list[int | None] = []
    for step in steps:
        old = step.read(data)
        if step.verb == b"GET":
            results.append(old)
        elif (new := step.result(old)) is None:
            results.append(None)
        else:
            changed |= write_bits(data, step.start, step.stop, new)
            results.append(old if step.verb == b"SET" else new)
    if changed:
        call.db.changed(key, b"setbit")
        call.log_request()
    call.reply.value(results)


@command("BITFIELD_RO", arity=-2, keys=(1, 1, 1), flags="readonly fast")
def bitfield_ro(call: Call, key: bytes, *words: bytes) -> None:
    """Get integers inside a string.

    BITFIELD_RO key [GET encoding offset [GET encoding offset ...]]
    """
    steps = _parse(call, words)
    if any(step.verb != b"GET" for step in steps):
        raise CommandError("ERR BITFIELD_RO only supports the GET subcommand")
    _reply_reads(call, key, steps)


def _reply_reads(call: Call, key: bytes, steps: list[_Step]) -> None:
    data = call.db.get_string(key) or b""
    call.reply.value([step.read(data) for step in steps])


def _parse(call: Call, words: tuple[bytes, ...]) -> list[_Step]:
    steps, overflow, at = [], b"WRAP", 0
    while at < len(words):
        verb = words[at].upper()
        arguments = words[at + 1 : at + 1 + _ARGUMENT_COUNTS.get(verb, 0)]
        if len(arguments) != _ARGUMENT_COUNTS.get(verb):
            raise CommandError(SYNTAX)
        if verb == b"OVERFLOW":
            overflow = arguments[0].upper()
            if overflow not in (b"WRAP", b"SAT", b"FAIL"):
                raise CommandError("ERR Invalid OVERFLOW type specified")
        else:
            steps.append(_parse_step(call, verb, overflow, *arguments))
        at += 1 + len(arguments)
    return steps


def _parse_step(
    call: Call, verb: bytes, overflow: bytes, kind: bytes, offset: bytes, operand: bytes = b"0"
) -> _Step:
    bits = parse_int(kind[1:])
    if bits is None or not 1 <= bits <= _MAX_BITS.get(kind[:1], 0):
        raise CommandError(
            "ERR Invalid bitfield type. Use something like i16 u8. "
            "Note that u64 is not supported but i64 is."
        )
    start = to_bit_offset(call, offset.removeprefix(b"#"), bits if offset[:1] == b"#" else 1)
    lowest = -(1 << (bits - 1)) if kind.startswith(b"i") else 0
    highest = lowest + (1 << bits) - 1
    return _Step(verb, start, start + bits, lowest, highest, to_int(operand), overflow)
