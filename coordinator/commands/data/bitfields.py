# cython: infer_types=True
"""BITFIELD: integers of any width, at any bit of a string."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import is_option, to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.bitmaps import read_bits, to_bit_offset, write_bits
from coordinator.commands.data.strings import editable
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX

_ARGUMENT_COUNTS: Final = {b"GET": 2, b"SET": 3, b"INCRBY": 3, b"OVERFLOW": 1}
# Each type's width, and its lowest and highest number.
_TYPES: Final = {
    **{b"i%d" % (n + 1): (n + 1, -(2**n), 2**n - 1) for n in range(64)},
    **{b"u%d" % n: (n, 0, 2**n - 1) for n in range(1, 64)},
}


class _Step:
    """The numbers are Python's, in which a sum cannot overflow."""

    writes: bool
    adds: bool
    start: int
    stop: int
    lowest: int
    highest: int
    operand: int
    overflow: bytes

    def read(self, data: Any) -> int:
        number: int = read_bits(data, self.start, self.stop)
        return number if number <= self.highest else number + 2 * self.lowest

    def write(self, data: bytearray, number: Any) -> bool:
        return write_bits(data, self.start, self.stop, number & (self.highest - self.lowest))

    def result(self, old: Any) -> Any:
        """What to store, or None if it does not fit and must fail."""
        wanted = old + self.operand if self.adds else self.operand
        if self.lowest <= wanted <= self.highest:
            return wanted
        if self.overflow == b"WRAP":
            return ((wanted - self.lowest) & (self.highest - self.lowest)) + self.lowest
        if self.overflow == b"FAIL":
            return None
        # In Redis's 64-bit arithmetic, these negative numbers are too high. Logs rely on that.
        wraps = not self.adds and (self.lowest == 0 or self.highest - wanted > INT64_MAX)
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
    size_bytes = _written_bytes(steps)
    if not size_bytes:
        _reply_reads(call, key, steps)
        return
    value = call.db.get_string(key)
    changed = size_bytes > len(value or b"")
    data = editable(call, key, value, size_bytes)
    call.reply.array(len(steps))
    step: _Step
    for step in steps:
        old = step.read(data)
        if not step.writes:
            call.reply.integer(old)
        elif (new := step.result(old)) is None:
            call.reply.null()
        else:
            changed = step.write(data, new) or changed
            call.reply.integer(new if step.adds else old)
    if changed:
        call.db.changed(key, b"setbit")
        call.log_request()


@command("BITFIELD_RO", arity=-2, keys=(1, 1, 1), flags="readonly fast")
def bitfield_ro(call: Call, key: bytes, *words: bytes) -> None:
    """Get integers inside a string.

    BITFIELD_RO key [GET encoding offset [GET encoding offset ...]]
    """
    steps = _parse(call, words)
    if _written_bytes(steps):
        raise CommandError("ERR BITFIELD_RO only supports the GET subcommand")
    _reply_reads(call, key, steps)


def _written_bytes(steps: Sequence[_Step]) -> int:
    """How long the string must be."""
    size_bytes = 0
    for step in steps:
        if step.writes:
            size_bytes = max(size_bytes, (step.stop + 7) >> 3)
    return size_bytes


def _reply_reads(call: Call, key: bytes, steps: Sequence[_Step]) -> None:
    data = call.db.get_string(key) or b""
    call.reply.array(len(steps))
    for step in steps:
        call.reply.integer(step.read(data))


def _parse(call: Call, words: Sequence[bytes]) -> Sequence[_Step]:
    steps, overflow, at = [], b"WRAP", 0
    while at < len(words):
        verb = words[at]
        adds = is_option(verb, b"INCRBY")
        writes = adds or is_option(verb, b"SET")
        if (writes or is_option(verb, b"GET")) and at + 2 + writes < len(words):
            step = _parse_field(call, words[at + 1], words[at + 2])
            step.writes, step.adds, step.overflow = writes, adds, overflow
            step.operand = to_int(words[at + 3]) if writes else 0
            steps.append(step)
            at += 3 + writes
        elif is_option(verb, b"OVERFLOW") and at + 1 < len(words):
            overflow = words[at + 1].upper()
            if overflow not in (b"WRAP", b"SAT", b"FAIL"):
                raise CommandError("ERR Invalid OVERFLOW type specified")
            at += 2
        else:
            raise CommandError(SYNTAX)
    return steps


def _parse_field(call: Call, kind: bytes, offset: bytes) -> _Step:
    if kind not in _TYPES:
        raise CommandError(
            "ERR Invalid bitfield type. Use something like i16 u8. "
            "Note that u64 is not supported but i64 is."
        )
    step: _Step = _Step.__new__(_Step)
    width, step.lowest, step.highest = _TYPES[kind]
    if offset.startswith(b"#"):
        step.start = to_bit_offset(call, offset[1:], width)
    else:
        step.start = to_bit_offset(call, offset, 1)
    step.stop = step.start + width
    return step
