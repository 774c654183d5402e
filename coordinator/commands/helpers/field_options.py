# cython: annotation_typing=False, infer_types=True
"""The arguments of the hash commands that take `FIELDS numfields field ...`."""

from typing import Final

from coordinator.base.arguments import is_option, to_int_between
from coordinator.base.errors import CommandError, as_c_text, wrong_arity

_MAX_COUNT: Final = 2**31 - 1
_MAX_LONG: Final = 2**63 - 1


class FieldWords:
    """Goes through a command's options, which may stand on either side of its fields."""

    def __init__(self, words: tuple[bytes, ...], width: int, name: str) -> None:
        """`width` is the number of words for each field. `name` is the command's, for errors."""
        self._words = words
        self._width = width
        self._name = name
        self._at = 0
        self._fields: tuple[bytes, ...] = ()

    def next_option(self) -> bytes | None:
        """In capitals."""
        while self._at < len(self._words):
            self._at += 1
            if not is_option(self._words[self._at - 1], b"FIELDS"):
                return self._words[self._at - 1].upper()
            self._take_fields()
        return None

    def take_time(self) -> bytes:
        if self._at == len(self._words):
            raise CommandError("ERR missing expire time")
        self._at += 1
        return self._words[self._at - 1]

    def unknown_option(self) -> CommandError:
        word = as_c_text(self._words[self._at - 1]).rstrip("\r\n")
        return CommandError(f"ERR unknown argument: {word}")

    def fields(self) -> tuple[bytes, ...]:
        """Once there is no more option."""
        if not self._fields:
            raise CommandError("ERR missing FIELDS argument")
        return self._fields

    def _take_fields(self) -> None:
        if self._fields:
            raise CommandError("ERR FIELDS keyword specified multiple times")
        start = self._at + 1
        if self._name in ("hgetex", "hsetex"):  # Redis words their errors differently.
            if start > len(self._words):
                raise wrong_arity(self._name)
            error = "ERR invalid number of fields"
        else:
            if start >= len(self._words):
                raise CommandError("ERR FIELDS requires at least numfields and one field argument")
            error = "ERR Parameter `numFields` should be greater than 0"
        count = to_int_between(self._words[start - 1], 1, _MAX_COUNT, error)
        self._at = start + count * self._width
        if self._at > len(self._words):
            raise CommandError("ERR wrong number of arguments")
        self._fields = self._words[start : self._at]


def only_fields(words: tuple[bytes, ...]) -> tuple[bytes, ...]:
    """For a command without options."""
    if not is_option(words[0], b"FIELDS"):
        raise CommandError("ERR Mandatory argument FIELDS is missing or not at the right position")
    count = to_int_between(
        words[1], 1, _MAX_LONG, "ERR Number of fields must be a positive integer"
    )
    if count != len(words) - 2:
        raise CommandError("ERR The `numfields` parameter must match the number of arguments")
    return words[2:]
