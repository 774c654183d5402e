"""What SCAN, SSCAN, HSCAN and ZSCAN share: the cursor, the options and the reply."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Final, NamedTuple

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.base.patterns import matcher
from coordinator.datatypes.table import Table
from coordinator.session.call import Call

# Redis gives a small collection in one step whatever the count, and applications rely on that.
_ONE_STEP_SIZE: Final = 512
_CURSOR: Final = re.compile(rb"(?:([+-]?)(?=\d)0*+(\d{0,20}))?")


class ScanOptions(NamedTuple):
    step_size: int
    matches: Callable[[bytes], bool]
    type_name: bytes | None


def parse_cursor(text: bytes) -> int:
    """As C's `strtoul` reads it: a sign is allowed, and a negative number wraps around."""
    found = _CURSOR.fullmatch(text)
    if found is None or (magnitude := int(found[2] or 0)) >= 2**64:
        raise CommandError("ERR invalid cursor")
    return -magnitude % 2**64 if found[1] == b"-" else magnitude


def parse_options(words: Sequence[bytes], *, with_type: bool = False) -> ScanOptions:
    count, pattern, type_name = 10, b"*", None
    for at in range(0, len(words), 2):
        name = words[at].upper() if at + 1 < len(words) else None
        if name == b"COUNT":
            count = to_int(words[at + 1])
            if count < 1:
                raise CommandError(SYNTAX)
        elif name == b"MATCH":
            pattern = words[at + 1]
        elif name == b"TYPE" and with_type:
            type_name = words[at + 1].lower()
        else:
            raise CommandError(SYNTAX)
    return ScanOptions(count, matcher(pattern), type_name)


def reply_step(call: Call, cursor: int, items: Sequence[bytes]) -> None:
    call.reply.array(2)
    call.reply.bulk(b"%d" % cursor)
    call.reply.bulks(items)


def scan_collection(
    call: Call,
    table: Table | None,
    cursor: int,
    words: Sequence[bytes],
    show_value: Callable[[Any], bytes] | None = None,
    in_order: Callable[[Table], Iterable[bytes]] = iter,
) -> None:
    """Answer one step over a key's table. With `show_value`, its value follows each member.

    `in_order` lists the members of a table that is small enough for one step.
    """
    if table is None:
        reply_step(call, 0, ())
        return
    options = parse_options(words)
    if table.size <= _ONE_STEP_SIZE:
        cursor, members = 0, list(in_order(table))
    else:
        cursor, members = table.scan(cursor, options.step_size)
    items = []
    for member in filter(options.matches, members):
        items.append(member)
        if show_value is not None:
            items.append(show_value(table.get(member)))
    reply_step(call, cursor, items)
