"""`vectorcall.pyx` takes this file's place in a compiled build."""

from collections.abc import Callable


def call_with(function: Callable[..., None], first: object, words: list[bytes], start: int) -> None:
    function(first, *words[start:])
