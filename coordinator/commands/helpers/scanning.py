# cython: annotation_typing=False
"""What SCAN, SSCAN, HSCAN and ZSCAN share: the cursor, the options and the reply."""

import re
from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import is_option, to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.base.patterns import Pattern
from coordinator.session.call import Call
from protocol.memory import integers

# Redis gives a small collection in one step whatever the count, and applications rely on that.
_ONE_STEP_SIZE: Final = 512
_CURSOR: Final = re.compile(rb"(?:([+-]?)(?=\d)0*+(\d{0,20}))?")


_EVERYTHING: Final = Pattern(b"*")


class ScanOptions:
    def __init__(self) -> None:
        self.step_size = 10
        self.pattern = _EVERYTHING
        self.type_name: bytes | None = None
        self.with_values = True

    def matches(self, name: bytes) -> bool:
        return self.pattern.matches(name)


def parse_cursor(text: bytes) -> int:
    """As C's `strtoul` reads it: a sign is allowed, and a negative number wraps around."""
    if integers.is_integer(text) and integers.to_integer(text) >= 0:
        return integers.to_integer(text)
    found = _CURSOR.fullmatch(text)
    if found is None or (magnitude := int(found[2] or 0)) >= 2**64:
        raise CommandError("ERR invalid cursor")
    return -magnitude % 2**64 if found[1] == b"-" else magnitude


def parse_options(
    words: Sequence[bytes], with_type: bool = False, of_hash: bool = False
) -> ScanOptions:
    options, at = ScanOptions(), 0
    while at < len(words):
        if is_option(words[at], b"NOVALUES"):
            if not of_hash:
                raise CommandError("ERR NOVALUES option can only be used in HSCAN")
            options.with_values = False
            at += 1
            continue
        if at + 1 == len(words):
            raise CommandError(SYNTAX)
        if is_option(words[at], b"COUNT"):
            options.step_size = to_int(words[at + 1])
            if options.step_size < 1:
                raise CommandError(SYNTAX)
        elif is_option(words[at], b"MATCH"):
            options.pattern = Pattern(words[at + 1])
        elif with_type and is_option(words[at], b"TYPE"):
            options.type_name = words[at + 1].lower()
        else:
            raise CommandError(SYNTAX)
        at += 2
    return options


def reply_step(call: Call, cursor: int, items: Sequence[bytes]) -> None:
    call.reply.array(2)
    call.reply.bulk(integers.to_text(cursor))
    call.reply.bulks(items)


def scan_elements(
    call: Call, collection: Any, cursor: int, words: Sequence[bytes], width: int
) -> None:
    """Answer one step over a key's value, whose `scan` gives `width` items for each element."""
    if collection is None:
        reply_step(call, 0, ())
        return
    cursor, items = step(collection, cursor, parse_options(words), width)
    reply_step(call, cursor, items)


def step(collection: Any, cursor: int, options: ScanOptions, width: int) -> tuple[int, list[bytes]]:
    if len(collection) <= _ONE_STEP_SIZE:
        cursor, options.step_size = 0, _ONE_STEP_SIZE
    cursor, items = collection.scan(cursor, options.step_size)
    if not options.pattern.matches_all:
        every, items = items, []
        for at in range(0, len(every), width):
            if options.matches(every[at]):
                items += every[at : at + width]
    return cursor, items
