"""The kinds of value that a directive can have: how each is parsed, checked and formatted.

A bad value raises ValueError with the reason that Redis gives.
"""

import os
import re
from abc import ABC, abstractmethod
from typing import Final, Generic, TypeVar

T = TypeVar("T")
SavePoints = list[tuple[int, int]]
BufferLimits = dict[str, tuple[int, int, int]]

INT_MAX: Final = 2**31 - 1
LONG_MAX: Final = 2**63 - 1

_UNITS: Final = {
    b"": 1,
    b"b": 1,
    b"k": 1000,
    b"kb": 1024,
    b"m": 1000**2,
    b"mb": 1024**2,
    b"g": 1000**3,
    b"gb": 1024**3,
}
_MAX_BIND_ADDRESSES: Final = 16


class Kind(ABC, Generic[T]):
    many_words = False

    @abstractmethod
    def parse(self, text: bytes) -> T: ...

    def format(self, value: T) -> bytes:
        return os.fsencode(str(value))

    def merge(self, earlier: T, later: T, *, in_file: bool) -> T:
        """The value after a directive is given once more."""
        return later


class Flag(Kind[bool]):
    def parse(self, text: bytes) -> bool:
        if text.lower() not in (b"yes", b"no"):
            raise ValueError("argument must be 'yes' or 'no'")
        return text.lower() == b"yes"

    def format(self, value: bool) -> bytes:
        return b"yes" if value else b"no"


class Integer(Kind[int]):
    def __init__(self, low: int = 0, high: int = LONG_MAX) -> None:
        self.low = low
        self.high = high

    def parse(self, text: bytes) -> int:
        value = self._number(text)
        if not self.low <= value <= self.high:
            low, high = self.format(self.low).decode(), self.format(self.high).decode()
            raise ValueError(f"argument must be between {low} and {high} inclusive")
        return value

    def _number(self, text: bytes) -> int:
        if re.fullmatch(rb"0|-?[1-9]\d{0,18}", text) and -LONG_MAX - 1 <= int(text) <= LONG_MAX:
            return int(text)
        raise ValueError("argument couldn't be parsed into an integer")


class Size(Integer):
    """A number of bytes, with or without a unit."""

    def _number(self, text: bytes) -> int:
        digits = text.lower().rstrip(b"kmgb")
        unit = text[len(digits) :].lower()
        if not digits.isdigit() or len(digits) > 20 or unit not in _UNITS:
            raise ValueError("argument must be a memory value")
        return int(digits) * _UNITS[unit]


class SizeOrPercent(Kind[int]):
    """A percentage is kept as a negative number."""

    def parse(self, text: bytes) -> int:
        if re.fullmatch(rb"\d{1,18}%", text):
            if int(text[:-1]) > 100:
                raise ValueError("percentage argument must be less or equal to 100")
            return -int(text[:-1])
        try:
            return Size().parse(text)
        except ValueError:
            raise ValueError("argument must be a memory or percent value") from None

    def format(self, value: int) -> bytes:
        return b"%d" % value if value >= 0 else b"%d%%" % -value


class Octal(Integer):
    def _number(self, text: bytes) -> int:
        if not re.fullmatch(rb"[0-7]{1,20}", text):
            raise ValueError("argument couldn't be parsed as an octal number")
        return int(text, 8)

    def format(self, value: int) -> bytes:
        return b"%o" % value


class Choice(Kind[str]):
    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def parse(self, text: bytes) -> str:
        choice = text.lower().decode("latin-1")
        if choice not in self.choices:
            raise ValueError(f"argument(s) must be one of the following: {', '.join(self.choices)}")
        return choice


class Raw(Kind[bytes]):
    def parse(self, text: bytes) -> bytes:
        return text

    def format(self, value: bytes) -> bytes:
        return value


class Words(Raw):
    many_words = True


class Primary(Kind[tuple[str, int] | None]):
    """A host and a port, or `no one`."""

    many_words = True

    def parse(self, text: bytes) -> tuple[str, int] | None:
        if text.lower() in (b"", b"no one"):
            return None
        host, _, port = text.partition(b" ")
        if not (is_host_name(host) and port.isdigit() and len(port) < 6 and int(port) < 65536):
            raise ValueError("it takes a host and a port")
        return host.decode(), int(port)

    def format(self, value: tuple[str, int] | None) -> bytes:
        return b"" if value is None else b"%b %d" % (value[0].encode(), value[1])


def is_host_name(text: bytes) -> bool:
    return re.fullmatch(rb"[\w.:%-]{1,255}", text) is not None


class Text(Kind[str]):
    def parse(self, text: bytes) -> str:
        if any(byte < 0x20 for byte in text):
            raise ValueError("argument can't hold a control character")
        return os.fsdecode(text)


class Path(Text):
    """Made absolute once `dir` is known. Empty means none."""


class Name(Text):
    """The name of a file or folder inside `dir`."""

    def __init__(self, directive: str, noun: str = "filename") -> None:
        self.directive = directive
        self.noun = noun

    def parse(self, text: bytes) -> str:
        if not text:
            raise ValueError(f"{self.directive} can't be empty")
        if b"/" in text or b"\\" in text or text in (b".", b".."):
            raise ValueError(f"{self.directive} can't be a path, just a {self.noun}")
        return super().parse(text)


class Addresses(Kind[list[str]]):
    many_words = True

    def parse(self, text: bytes) -> list[str]:
        if len(text.split()) > _MAX_BIND_ADDRESSES:
            raise ValueError("Too many bind addresses specified.")
        return [Text().parse(word) for word in text.split()]

    def format(self, value: list[str]) -> bytes:
        return os.fsencode(" ".join(value))


class Endpoints(Addresses):
    """URLs with no more than a scheme, a host and a port."""

    def parse(self, text: bytes) -> list[str]:
        if b"@" in text:
            raise ValueError("give the user and the password in directives of their own")
        urls = text.replace(b",", b" ").split()
        for url in urls:
            found = re.fullmatch(rb"https?://([\w.-]{1,255}|\[[\da-fA-F:]+\]):(\d{1,5})/?", url)
            if found is None or not 0 < int(found[2]) < 65536:
                raise ValueError("it takes URLs such as http://10.0.0.1:2379")
        return [url.decode().removesuffix("/") for url in urls]


class Saves(Kind[SavePoints]):
    """Pairs of seconds and changes."""

    many_words = True

    def parse(self, text: bytes) -> SavePoints:
        words = text.split()
        try:
            return [
                (Integer(1).parse(seconds), Integer(0).parse(changes))
                for seconds, changes in zip(words[::2], words[1::2], strict=True)
            ]
        except ValueError:
            raise ValueError("Invalid save parameters") from None

    def format(self, value: SavePoints) -> bytes:
        return b" ".join(b"%d %d" % point for point in value)

    def merge(self, earlier: SavePoints, later: SavePoints, *, in_file: bool) -> SavePoints:
        return earlier + later if in_file and later else later


class Limits(Kind[BufferLimits]):
    """For each class of client: a hard limit, a soft limit and the seconds allowed above that."""

    many_words = True

    def parse(self, text: bytes) -> BufferLimits:
        words = text.split()
        if not words or len(words) % 4:
            raise ValueError("Wrong number of arguments in buffer limit configuration.")
        limits = {}
        for start in range(0, len(words), 4):
            group, hard, soft, seconds = words[start : start + 4]
            if group.lower() not in (b"normal", b"slave", b"replica", b"pubsub"):
                raise ValueError("Invalid client class specified in buffer limit configuration.")
            try:
                limit = Size().parse(hard), Size().parse(soft), Integer().parse(seconds)
            except ValueError:
                raise ValueError(
                    "Error in hard, soft or soft_seconds setting in buffer limit configuration."
                ) from None
            limits[group.lower().decode().replace("replica", "slave")] = limit
        return limits

    def format(self, value: BufferLimits) -> bytes:
        return b" ".join(b"%b %d %d %d" % (name.encode(), *value[name]) for name in value)

    def merge(self, earlier: BufferLimits, later: BufferLimits, *, in_file: bool) -> BufferLimits:
        return earlier | later


class EventFlags(Kind[str]):
    """Keyspace event classes in Redis's order, with `A` in place of all that it stands for."""

    ALL: Final = "g$lshzxetd"

    def parse(self, text: bytes) -> str:
        flags = set(text.decode("latin-1").replace("A", self.ALL)) - {"a"}  # There are no arrays.
        order = self.ALL + "nKEm"
        unknown = flags - set(order)
        if unknown and unknown <= set("ocSTIV"):
            raise ValueError(f"aofd does not support Redis 8's event class '{min(unknown)}'")
        if unknown:
            raise ValueError("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")
        return "".join(flag for flag in order if flag in flags).replace(self.ALL, "A")
