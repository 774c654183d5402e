"""Redis's glob patterns: `*`, `?`, `[a-z]`, `[^a]`, and `\\` to quote. Any bytes are a pattern."""

import re
from collections.abc import Callable


def matcher(pattern: bytes, ignore_case: bool = False) -> Callable[[bytes], bool]:
    """A test of whole strings, whose time is at most the product of the two lengths."""
    if pattern == b"*":
        return lambda text: True
    first, *others = _between_stars(pattern)
    # The first place where a part fits is as good as any, so the search never goes back to it.
    middle = b"".join(b"(?>.*?%b)" % part for part in others[:-1] if part)
    source = first + middle + (b".*" + others[-1] if others else b"")
    if pattern:
        source = b"(?=.)" + source  # In Redis, `**` does not match the empty string.
    fullmatch = re.compile(source, re.DOTALL | (re.IGNORECASE if ignore_case else 0)).fullmatch
    return lambda text: fullmatch(text) is not None


def _between_stars(pattern: bytes) -> list[bytes]:
    """A regular expression of fixed width for each part."""
    parts: list[list[bytes]] = [[]]
    at = 0
    while at < len(pattern):
        symbol = pattern[at : at + 1]
        at += 1
        if symbol == b"*":
            parts.append([])
        elif symbol == b"?":
            parts[-1].append(b".")
        elif symbol == b"[":
            choice, at = _choice(pattern, at)
            parts[-1].append(choice)
        else:
            if symbol == b"\\" and at < len(pattern):
                symbol = pattern[at : at + 1]
                at += 1
            parts[-1].append(re.escape(symbol))
    return [b"".join(part) for part in parts]


def _choice(pattern: bytes, at: int) -> tuple[bytes, int]:
    """Translate the brackets whose contents start at `at`. They need not be closed."""
    negated = pattern.startswith(b"^", at)
    at += negated
    ranges = b""
    while at < len(pattern) and pattern[at] != ord("]"):
        if pattern[at] == ord("\\") and at + 1 < len(pattern):
            width, ends = 2, (pattern[at + 1], pattern[at + 1])
        elif at + 2 < len(pattern) and pattern[at + 1] == ord("-"):
            width, ends = 3, (pattern[at], pattern[at + 2])
        else:
            width, ends = 1, (pattern[at], pattern[at])
        ranges += b"\\x%02x-\\x%02x" % (min(ends), max(ends))
        at += width
    if not ranges:
        return (b"." if negated else b"(?!)"), at + 1
    return b"[%b%b]" % (b"^" if negated else b"", ranges), at + 1
