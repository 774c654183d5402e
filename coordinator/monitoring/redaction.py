"""Takes passwords out of a request before anybody else is shown it."""

from typing import Final

from protocol.settings.directive import find

REDACTED: Final = b"(redacted)"


def redacted(argv: list[bytes]) -> list[bytes]:
    """A request that failed is shown too, so a password need not stand in its right place."""
    name = argv[0].lower()
    subname = argv[1].lower() if len(argv) > 1 else b""
    if name == b"auth":
        return _keep_first(1, argv)
    if name == b"hello":
        return argv[:2] + _hello_options(argv[2:])
    if name == b"migrate":
        return _keep_first(6, argv)
    if (name, subname) == (b"acl", b"setuser"):
        return _keep_first(2, argv)
    if (name, subname) == (b"config", b"set"):
        return argv[:2] + _directives(argv[2:])
    return argv


def _keep_first(count: int, words: list[bytes]) -> list[bytes]:
    return words[:count] + [REDACTED] * len(words[count:])


def _hello_options(words: list[bytes]) -> list[bytes]:
    shown: list[bytes] = []
    while len(shown) < len(words):
        rest = words[len(shown) : len(shown) + 3]
        if rest[0].lower() == b"setname":
            shown += rest[:2]
        else:
            shown += _keep_first(1 if rest[0].lower() == b"auth" else 0, rest)
    return shown


def _directives(words: list[bytes]) -> list[bytes]:
    """From an unknown name on, nothing is shown: it may be a mistyped `requirepass`."""
    shown: list[bytes] = []
    for start in range(0, len(words), 2):
        directive = find(words[start])
        if directive is None or len(words) % 2:
            return shown + _keep_first(0, words[start:])
        shown += _keep_first(1 if directive.secret else 2, words[start : start + 2])
    return shown
