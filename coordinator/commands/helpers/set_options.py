# cython: annotation_typing=False
"""The options of SET, MSETEX and GETEX."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import is_option
from coordinator.base.errors import SYNTAX, CommandError

_TIME_FORMS: Final = (b"EX", b"PX", b"EXAT", b"PXAT")
GETEX_OPTIONS: Final = (*_TIME_FORMS, b"PERSIST")
COMPARISONS: Final = (b"IFEQ", b"IFNE", b"IFDEQ", b"IFDNE")
MSETEX_OPTIONS: Final = (b"NX", *_TIME_FORMS, b"XX", b"KEEPTTL")
SET_OPTIONS: Final = (*MSETEX_OPTIONS, b"GET", *COMPARISONS)


class SetOptions:
    """Two different conditions clash, and so do two things about the deadline."""

    def __init__(self) -> None:
        self.condition: bytes | None = None
        self.operand: bytes | None = None  # if `condition` is a comparison
        self.expiry: bytes | None = None
        self.time: bytes | None = None  # if `expiry` takes one
        self.get = False


def parse_options(options: Sequence[bytes], known: tuple[bytes, ...]) -> SetOptions:
    chosen = SetOptions()
    at = 0
    while at < len(options):
        name = _option_name(options[at], known)
        has_argument = name not in (b"NX", b"XX", b"GET", b"KEEPTTL", b"PERSIST")
        at += 1 + has_argument
        if at > len(options):
            raise CommandError(SYNTAX)
        if name == b"GET":
            chosen.get = True
        elif name in (b"NX", b"XX") or name.startswith(b"IF"):
            chosen.condition = _only(chosen.condition, name)
            chosen.operand = options[at - 1] if has_argument else None
        else:
            chosen.expiry = _only(chosen.expiry, name)
            chosen.time = options[at - 1] if has_argument else None
    return chosen


def _option_name(word: bytes, known: tuple[bytes, ...]) -> bytes:
    for name in known:
        if is_option(word, name):
            return name
    raise CommandError(SYNTAX)


def _only(earlier: bytes | None, name: bytes) -> bytes:
    if earlier is not None and earlier != name:
        raise CommandError(SYNTAX)
    return name
