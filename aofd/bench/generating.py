"""Makes the requests of a data set or a load from templates, the same for every server."""

import base64
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Final

Command = list[bytes]

VALUE_BYTES: Final = 64
GROUP_SIZE: Final = 10
_ELEMENTS_PER_COMMAND: Final = 1000
_SCATTER: Final = 0x9E3779B97F4A7C15  # odd, so multiplying by it is one to one
# Far more than LZF's window, so that a value compresses no better than a real one.
_TEXT: Final = base64.urlsafe_b64encode(random.Random(0).randbytes(3 << 18)).decode()


def text(number: int, size_bytes: int) -> str:
    start = number * size_bytes % (len(_TEXT) - size_bytes)
    return _TEXT[start : start + size_bytes]


def expand(
    template: str, numbers: Iterable[int], value_bytes: int = VALUE_BYTES
) -> Iterator[Command]:
    """The template's commands, which "; " divides, for each number.

    `{n}` is the number, `{g}` its group of ten and `{i}` its place in that. `{r}` is a scattered
    number below a million, `{id}` 16 characters that depend on `{n}`, and `{v}` a value.
    """
    for position, number in enumerate(numbers):
        group, index = divmod(number, GROUP_SIZE)
        lines = template.format(
            n=number,
            g=group,
            i=index,
            r=(number * _SCATTER + position * position) % 999_983,
            id=f"{(number + 1) * _SCATTER % 2**64:016x}",
            v=text(number, value_bytes),
        )
        for line in lines.encode().split(b"; "):
            yield line.split()


def one_key(
    prefix: str, element: str, count: int, value_bytes: int = VALUE_BYTES
) -> Iterator[Command]:
    """Commands that begin with `prefix` and add `count` elements, many at a time."""
    head = prefix.encode().split()
    for first in range(0, count, _ELEMENTS_PER_COMMAND):
        numbers = range(first, min(first + _ELEMENTS_PER_COMMAND, count))
        yield head + [word for words in expand(element, numbers, value_bytes) for word in words]


def long_string(key: str, size_bytes: int) -> Iterator[Command]:
    step = len(_TEXT) // 2
    # From the end, so that the server allocates the string once and with no room to spare.
    for index, start in reversed(list(enumerate(range(0, size_bytes, step)))):
        part = text(index, step)[: size_bytes - start]
        yield [b"SETRANGE", key.encode(), b"%d" % start, part.encode()]


def items(template: str, value_bytes: int = VALUE_BYTES) -> Callable[[int], Iterator[Command]]:
    """A data set that runs the template once for each of its items."""
    return lambda count: expand(template, range(count), value_bytes)
