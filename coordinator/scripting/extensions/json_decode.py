# cython: annotation_typing=False
"""The parser of `cjson.decode`. Like Redis's, it takes any number that C's `strtod` does."""

from typing import Final

from coordinator.scripting import binding
from coordinator.scripting.errors import LibraryError
from coordinator.scripting.stack import Lua
from protocol.buffer import Buffer

ESCAPES: Final = dict(zip(b'bfnrt"\\/', b'\b\f\n\r\t"\\/', strict=True))  # by their letters

# A token is its punctuation mark, or one of these. `_scan` has pushed the value of all but two.
_END, _BAD, _STRING, _NUMBER, _BOOLEAN, _NULL = range(6)
_TOKEN_NAMES: Final = {
    _END: "T_END", _STRING: "T_STRING", _NUMBER: "T_NUMBER", _BOOLEAN: "T_BOOLEAN", _NULL: "T_NULL",
    ord("{"): "T_OBJ_BEGIN", ord("}"): "T_OBJ_END", ord(":"): "T_COLON",
    ord("["): "T_ARR_BEGIN", ord("]"): "T_ARR_END", ord(","): "T_COMMA",
}  # fmt: skip
_EXACT_DIGITS: Final = 15


def decode(lua: Lua, max_depth: int, lenient: bool) -> None:
    """Push the value of the first argument. `lenient` allows numbers that JSON does not."""
    text, size = lua.check_string(1), lua.length(1)
    if size >= 2 and not (text[0] and text[1]):
        raise LibraryError("JSON parser does not support UTF-16 or UTF-32")
    lua.spend(size)
    parser = _Parser()
    parser.parse(lua, text, max_depth, lenient)


class _Parser:
    """The text ends at its first zero byte, which no step passes."""

    def parse(self, lua: Lua, text: bytes, max_depth: int, lenient: bool) -> None:
        self._lua = lua
        self._text = text
        self._max_depth = max_depth
        self._lenient = lenient
        self._at = self._token_at = 0
        self._problem = ""  # of a bad token
        self._value(self._scan(), 0)
        self._expect(self._scan(), _END, "the end")

    def _expect(self, token: int, wanted: int, name: str) -> None:
        if token != wanted:
            raise self._unexpected(token, name)

    def _unexpected(self, token: int, name: str) -> LibraryError:
        found = self._problem if token == _BAD else _TOKEN_NAMES[token]
        return LibraryError(f"Expected {name} but found {found} at character {self._token_at + 1}")

    def _value(self, token: int, depth: int) -> None:
        if token in b"{[":
            self._table(token == ord("{"), depth + 1)
        elif not _STRING <= token <= _NULL:
            raise self._unexpected(token, "value")

    def _table(self, is_object: bool, depth: int) -> None:
        lua = self._lua
        if depth > self._max_depth or not lua.reserve(4):
            raise LibraryError(
                f"Found too many nested data structures ({depth}) at character {self._at}"
            )
        lua.push_table(0, 0)
        closer, position = ord("}") if is_object else ord("]"), 0
        token = self._scan()
        if token == closer:
            return
        while True:
            if is_object:
                self._expect(token, _STRING, "object key string")
                self._expect(self._scan(), ord(":"), "colon")
                self._value(self._scan(), depth)
                lua.set(-3)
            else:
                self._value(token, depth)
                position += 1
                lua.set_item(-2, position)
            token = self._scan()
            if token == closer:
                return
            self._expect(
                token, ord(","), "comma or object end" if is_object else "comma or array end"
            )
            token = self._scan()

    def _scan(self) -> int:
        while self._text[self._at] in b" \t\r\n":
            self._at += 1
        self._token_at = self._at
        first = self._text[self._at]
        if first == ord('"'):
            return self._scan_string()
        if first in b"{}[]:,":
            self._at += 1
            return first
        if first == 0:
            return _END
        if first == ord("t") and self._skip(b"true"):
            self._lua.push_boolean(True)
            return _BOOLEAN
        if first == ord("f") and self._skip(b"false"):
            self._lua.push_boolean(False)
            return _BOOLEAN
        if first == ord("n") and self._skip(b"null"):
            self._lua.push_null()
            return _NULL
        return self._scan_number(first)

    def _skip(self, word: bytes) -> bool:
        at = self._at
        for letter in word:
            if self._text[at] != letter:
                return False
            at += 1
        self._at = at
        return True

    def _bad(self, problem: str) -> int:
        self._problem, self._token_at = problem, self._at
        return _BAD

    def _scan_number(self, first: int) -> int:
        text = self._text
        start = at = self._at + (first == ord("-"))
        whole = 0
        while ord("0") <= text[at] <= ord("9") and at - start <= _EXACT_DIGITS:
            whole = whole * 10 + text[at] - ord("0")
            at += 1
        is_json = at > start and not (
            text[start] == ord("0") and (at > start + 1 or text[at] in b"xX")
        )
        if is_json and at - start <= _EXACT_DIGITS and text[at] not in b".eE":
            number = float(whole)
            self._lua.push_number(-number if first == ord("-") else number)
            self._at = at
            return _NUMBER
        is_numeric = at > self._at or (self._lenient and first == ord("+"))
        if is_json or (self._lenient and (is_numeric or first in b"iInN")):
            number, at = binding.read_double(text, self._at)
            if at > self._at:
                self._lua.push_number(number)
                self._at = at
                return _NUMBER
        return self._bad("invalid number" if is_numeric else "invalid token")

    def _scan_string(self) -> int:
        text, unescaped = self._text, None
        self._at += 1
        while True:
            start = at = self._at
            while text[at] not in b'"\\\0':
                at += 1
            self._at = at
            if text[at] == 0:
                return self._bad("unexpected end of string")
            if unescaped is None:
                if text[at] == ord('"'):
                    self._lua.push_slice(text, start, at - start)
                    break
                unescaped = Buffer()
            binding.add_slice(unescaped, text, start, at - start)
            if text[at] == ord('"'):
                self._lua.push_buffer(unescaped)
                break
            if text[at + 1] == ord("u"):
                if not self._unescape_unicode(unescaped):
                    return self._bad("invalid unicode escape code")
            elif text[at + 1] in ESCAPES:
                unescaped.add_byte(ESCAPES[text[at + 1]])
                self._at += 2
            else:
                return self._bad("invalid escape code")
        self._at += 1
        return _STRING

    def _unescape_unicode(self, output: Buffer) -> bool:
        code, size = self._code_unit(self._at), 6
        if 0xD800 <= code < 0xDC00:
            second = self._code_unit(self._at + 6)
            if not 0xDC00 <= second <= 0xDFFF:
                return False
            code, size = 0x10000 + (code - 0xD800) * 0x400 + second - 0xDC00, 12
        elif code < 0 or 0xDC00 <= code <= 0xDFFF:
            return False
        output.add(chr(code).encode())
        self._at += size
        return True

    def _code_unit(self, start: int) -> int:
        """Of the escape at `start`, or -1 if there is none."""
        if self._text[start] != ord("\\") or self._text[start + 1] != ord("u"):
            return -1
        code = 0
        for at in range(start + 2, start + 6):
            digit = self._text[at]
            if ord("0") <= digit <= ord("9"):
                code = code * 16 + digit - ord("0")
            elif ord("a") <= digit | 32 <= ord("f"):
                code = code * 16 + (digit | 32) - ord("a") + 10
            else:
                return -1
        return code
