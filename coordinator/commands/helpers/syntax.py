"""A command's syntax, in the notation of Redis's manual, as the tree that `COMMAND DOCS` gives.

`WORD` is typed as it stands and `word` is a value. `[a]` may be left out, `<a | b>` is a choice,
and both `a [a ...]` and `<a> ...` may be repeated.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final

_PIECES: Final = re.compile(r"[\[\]<>|]|[^\s\[\]<>|]+")
_CLOSING: Final = {"[": "]", "<": ">"}
_MORE: Final = "..."


@dataclass(frozen=True)
class Argument:
    kind: str  # "string", "pure-token", "block" or "oneof"
    name: str
    token: str | None = None  # the word that comes before it
    parts: tuple["Argument", ...] = ()
    optional: bool = False
    multiple: bool = False
    multiple_token: bool = False  # the token is repeated too


def parse(syntax: str) -> list[Argument]:
    (arguments,) = _alternatives(iter([*_PIECES.findall(syntax), ""]), "")
    return _attach_tokens(arguments)


def _alternatives(pieces: Iterator[str], closing: str) -> list[list[Argument]]:
    found: list[list[Argument]] = [[]]
    while (piece := next(pieces)) != closing:
        if piece == "|":
            found.append([])
        elif piece in _CLOSING:
            _add_group(found[-1], _alternatives(pieces, _CLOSING[piece]), optional=piece == "[")
        elif piece == _MORE and found[-1][-1].parts:
            found[-1][-1] = replace(found[-1][-1], multiple=True)
        elif piece in ("", *_CLOSING.values()):
            raise ValueError("the brackets of a command's syntax do not match")
        elif piece.islower() or piece == _MORE:
            found[-1].append(Argument("string", piece))
        else:
            found[-1].append(Argument("pure-token", piece.lower(), piece.strip('"')))
    return found


def _add_group(before: list[Argument], choices: list[list[Argument]], *, optional: bool) -> None:
    *repeated, last = choices[0]
    if last.name == _MORE:
        if before[-len(repeated) :] != repeated:
            raise ValueError("a command's syntax repeats what does not come before")
        one = _as_one(repeated)
        before[-len(repeated) :] = [replace(one, multiple=True, multiple_token=bool(one.token))]
    elif len(choices) == 1:
        before.append(replace(_as_one(choices[0]), optional=optional))
    else:
        parts = tuple(map(_as_one, choices))
        before.append(Argument("oneof", _name(parts, "-or-"), parts=parts, optional=optional))


def _as_one(arguments: list[Argument]) -> Argument:
    parts = tuple(_attach_tokens(arguments))
    return parts[0] if len(parts) == 1 else Argument("block", _name(parts, "-"), parts=parts)


def _attach_tokens(arguments: list[Argument]) -> list[Argument]:
    """Make one argument of a word and the value that must follow it."""
    found: list[Argument] = []
    for each in arguments:
        follows_word = found and found[-1].kind == "pure-token" and not found[-1].optional
        if follows_word and each.token is None and not each.optional:
            found[-1] = replace(each, token=found[-1].token)
        else:
            found.append(each)
    return found


def _name(parts: tuple[Argument, ...], joint: str) -> str:
    return joint.join((part.token or part.name).lower() for part in parts)
