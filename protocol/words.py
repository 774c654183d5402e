"""Redis's quoting, as config files and inline commands use it."""

import re
from collections.abc import Sequence
from typing import Final

_SHOWN_WORD_BYTES: Final = 128
_SPACE: Final = re.compile(rb"\s*")
_WORD: Final = re.compile(
    rb"""([^ \t\r\n"']*+)                       # bare bytes, and then
         (?: "((?:[^"\\]++|\\.)*+)"(?=\s|\Z)    # a double-quoted part that ends the word,
           | '((?:[^'\\]++|\\'|\\)*+)'(?=\s|\Z) # or a single-quoted one,
           | (?!["']) )                         # or no quote at all
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPE: Final = re.compile(rb"\\(x[0-9a-fA-F]{2}|.)", re.DOTALL)
_CONTROLS: Final = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"b": b"\b", b"a": b"\a"}
_SPELLINGS: Final = (
    {byte: f"\\x{byte:02x}" for byte in range(256) if not 0x20 <= byte < 0x7F}
    | {byte[0]: "\\" + letter.decode() for letter, byte in _CONTROLS.items()}
    | {ord("\\"): "\\\\", ord('"'): '\\"'}
)


def split_words(line: bytes) -> list[bytes]:
    """Split a line at blanks, honouring quotes. Raise ValueError if they do not balance."""
    words = []
    rest = line.partition(b"\0")[0]  # Redis reads the line as a C string
    position = _skip_space(rest, 0)
    while position < len(rest):
        match = _WORD.match(rest, position)
        if match is None:
            raise ValueError("unbalanced quotes")
        word, double_quoted, single_quoted = match.groups()
        if double_quoted:
            word += _ESCAPE.sub(_unescape, double_quoted)
        elif single_quoted:
            word += single_quoted.replace(b"\\'", b"'")
        words.append(word)
        position = _skip_space(rest, match.end())
    return words


def quote(data: bytes) -> str:
    """Spell any bytes as one printable word, which `split_words` reads back."""
    return '"' + data.decode("latin-1").translate(_SPELLINGS) + '"'


def quote_command(words: Sequence[bytes]) -> str:
    """Enough of a command to recognize it: its name, and what is most often its key."""
    return " ".join(quote(word[:_SHOWN_WORD_BYTES]) for word in words[:2])


def _skip_space(line: bytes, position: int) -> int:
    match = _SPACE.match(line, position)
    return match.end() if match else position


def _unescape(match: re.Match[bytes]) -> bytes:
    code = match[1]
    return bytes([int(code[1:], 16)]) if len(code) == 3 else _CONTROLS.get(code, code)
