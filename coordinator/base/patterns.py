# cython: annotation_typing=False
"""Redis's glob patterns: `*`, `?`, `[a-z]`, `[^a]`, and `\\` to quote. Any bytes are a pattern."""

from collections.abc import Callable


class Pattern:
    __slots__ = ("_ignore_case", "_text", "matches_all")

    def __init__(self, text: bytes, ignore_case: bool = False) -> None:
        self._text = text.lower() if ignore_case else text
        self._ignore_case = ignore_case
        self.matches_all = text == b"*"

    def matches(self, text: bytes) -> bool:
        """A test of the whole string, whose time is at most the product of the two lengths."""
        if self.matches_all:
            return True
        if not text:
            return not self._text  # In Redis, `**` does not match the empty string.
        if self._ignore_case:
            text = text.lower()
        return _matches(self._text, len(self._text), text, len(text))


def matcher(pattern: bytes, ignore_case: bool = False) -> Callable[[bytes], bool]:
    return Pattern(pattern, ignore_case).matches


def _matches(pattern: bytes, end: int, text: bytes, size: int) -> bool:
    # The first place where a part fits is as good as any, so only the last star is tried again.
    at = index = after_star = star_index = 0
    while index < size:
        if at < end and pattern[at] == ord("*"):
            at += 1
            if at == end:
                return True
            after_star, star_index = at, index
            continue
        at = _step(pattern, at, end, text[index]) if at < end else 0
        if at:
            index += 1
        elif after_star:
            star_index += 1
            at, index = after_star, star_index
        else:
            return False
    while at < end and pattern[at] == ord("*"):
        at += 1
    return at >= end


def _step(pattern: bytes, at: int, end: int, byte: int) -> int:
    """Where the pattern goes on if its symbol at `at` takes `byte`, or else 0."""
    if pattern[at] == ord("?"):
        return at + 1
    if pattern[at] == ord("["):
        return _step_over_choice(pattern, at + 1, end, byte)
    if pattern[at] == ord("\\") and at + 1 < end:
        at += 1
    return at + 1 if pattern[at] == byte else 0


def _step_over_choice(pattern: bytes, at: int, end: int, byte: int) -> int:
    """The brackets need not be closed."""
    negated = at < end and pattern[at] == ord("^")
    at += negated
    found = False
    while at < end and pattern[at] != ord("]"):
        low = high = pattern[at]
        if low == ord("\\") and at + 1 < end:
            low = high = pattern[at + 1]
            at += 1
        elif at + 2 < end and pattern[at + 1] == ord("-"):
            high = pattern[at + 2]
            at += 2
        found = found or low <= byte <= high or high <= byte <= low
        at += 1
    return at + 1 if found != negated else 0
