"""Config files and command lines as lists of lines. Nothing here touches a file."""

import codecs
import os
from collections.abc import Sequence
from typing import Final, NamedTuple

from protocol.settings.directive import SettingError
from protocol.words import split_words

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKED_ENCODINGS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Line(NamedTuple):
    place: str  # for messages, as in "redis.conf, line 12"
    name: bytes  # in lower case
    values: list[bytes]


class Arguments(NamedTuple):
    config_file: str
    reads_stdin: bool
    lines: list[Line]


def parse_config(data: bytes, source: str) -> list[Line]:
    """The directives in a config file. `source` names it in errors."""
    lines = []
    for number, text in enumerate(text_lines(data, source), 1):
        line = parse_line(text, f"{source}, line {number}")
        if line is not None:
            lines.append(line)
    return lines


def text_lines(data: bytes, source: str) -> list[bytes]:
    """A file's lines in UTF-8, whichever Unicode encoding and line ending it was saved with."""
    encoding = _wide_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise SettingError(f"{source} starts as {encoding.upper()} text but is not") from None
    # Files that were joined have a mark at the start of each part.
    return [line.removeprefix(codecs.BOM_UTF8) for line in data.splitlines()]


def parse_line(text: bytes, place: str) -> Line | None:
    """None for a blank line or a comment. No error shows the line: it may hold a password."""
    text = text.strip()
    if b"\0" in text:
        raise SettingError(f"{place}: a zero byte; is this a config file?")
    if not text or text.startswith(b"#"):
        return None
    try:
        text.decode()
    except UnicodeError:
        raise SettingError(
            f'{place}: not UTF-8; save the file as UTF-8, or write such bytes as "\\xe9"'
        ) from None
    name, *values = _split(text, place)
    return Line(place, name.lower(), values)


def parse_arguments(argv: Sequence[str]) -> Arguments:
    """Read `[CONF] [-] [--directive value ...]` as `redis-server` does. `-` is standard input."""
    words = list(argv)
    config_file = words.pop(0) if words and not words[0].startswith("-") else ""
    reads_stdin = "-" in words[:1] + words[-1:]
    if reads_stdin:
        words.pop(0 if words[0] == "-" else -1)
    lines: list[Line] = []
    for word in map(os.fsencode, words):
        # A flag's first value may start with dashes, but a bare `--save` means no save points.
        wants_value = bool(lines) and not lines[-1].values and lines[-1].name != b"save"
        if word.startswith(b"--") and not wants_value:
            lines.append(_parse_flag(word[2:]))
        elif lines:
            lines[-1].values.append(word)
        else:
            raise SettingError(
                f"command line: {os.fsdecode(word)!r} is not a flag; "
                "the form is [CONF] [--directive value ...]"
            )
    for line in lines:
        if line.name == b"save" and not line.values:
            line.values.append(b"")
    return Arguments(config_file, reads_stdin, lines)


def _parse_flag(text: bytes) -> Line:
    """`name`, `name=value`, or a whole config line in one argument, as Compose files have it."""
    name, equals, value = text.partition(b"=")
    if name.split() in ([name], []):
        return Line("command line", name.lower(), [value] if equals else [])
    name, *values = _split(text, "command line")
    return Line("command line", name.lower(), values)


def _split(text: bytes, place: str) -> list[bytes]:
    try:
        return split_words(text)
    except ValueError:
        raise SettingError(f"{place}: unbalanced quotes") from None


def _wide_encoding(data: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return encoding
    # A config file starts with an ASCII character, so unmarked UTF-16 shows in its first two bytes.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return ""
