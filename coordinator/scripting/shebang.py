"""The `#!` line with which a library must begin, and a script may."""

import re
from typing import Final

from coordinator.base.errors import CommandError, as_text
from protocol.words import split_words

NO_WRITES: Final = b"no-writes"
ALLOW_OOM: Final = b"allow-oom"
# In the order in which FUNCTION LIST shows them.
FLAGS: Final = (NO_WRITES, ALLOW_OOM, b"allow-stale", b"no-cluster", b"allow-cross-slot-keys")


def split_script(source: bytes) -> tuple[frozenset[bytes] | None, bytes]:
    """The flags, which are None without a `#!` line, and the Lua code."""
    if not source.startswith(b"#!"):
        return None, source
    engine, options, code = _split(
        source, "ERR Invalid script shebang", "ERR Invalid engine in script shebang"
    )
    if engine != b"lua":
        raise CommandError(f"ERR Unexpected engine in script shebang: #!{as_text(engine)}")
    flags = set()
    for option in options:
        if not option.startswith(b"flags="):
            raise CommandError(f"ERR Unknown lua shebang option: {as_text(option)}")
        listed = option.removeprefix(b"flags=")
        for flag in listed.split(b",") if listed else ():
            if flag not in FLAGS:
                raise CommandError(f"ERR Unexpected flag in script shebang: {as_text(flag)}")
            flags.add(flag)
    return frozenset(flags), code


def split_library(source: bytes) -> tuple[bytes, bytes]:
    """The library's name and its Lua code."""
    if not source.startswith(b"#!"):
        raise CommandError("ERR Missing library metadata")
    invalid = "ERR Invalid library metadata"
    engine, options, code = _split(source, invalid, invalid)
    name = None
    for option in options:
        if option[:5].lower() != b"name=":
            raise CommandError(f"ERR Invalid metadata value given: {as_text(option)}")
        if name is not None:
            raise CommandError("ERR Invalid metadata value, name argument was given multiple times")
        name = option[5:]
    if name is None:
        raise CommandError("ERR Library name was not given")
    if not re.fullmatch(rb"\w+", name):
        raise CommandError(
            "ERR Library names can only contain letters, numbers, or underscores(_) "
            "and must be at least one character long"
        )
    if engine.lower() != b"lua":
        raise CommandError(f"ERR Engine '{as_text(engine)}' not found")
    return name, code


def _split(source: bytes, unended: str, unreadable: str) -> tuple[bytes, list[bytes], bytes]:
    end = source.find(b"\n")
    if end < 0:
        raise CommandError(unended)
    try:
        engine, *options = split_words(source[:end])
    except ValueError:
        raise CommandError(unreadable) from None
    # The code keeps the line's end, so that errors name the lines that the author sees.
    return engine.removeprefix(b"#!"), options, source[end:]
