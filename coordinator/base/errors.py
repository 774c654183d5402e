"""The error that a command raises to refuse a request, and the texts that many share."""

from collections.abc import Sequence
from typing import Final

WRONG_TYPE: Final = "WRONGTYPE Operation against a key holding the wrong kind of value"
SYNTAX: Final = "ERR syntax error"
NO_SUCH_KEY: Final = "ERR no such key"
NOT_AN_INTEGER: Final = "ERR value is not an integer or out of range"
NOT_A_FLOAT: Final = "ERR value is not a valid float"
OUT_OF_MEMORY: Final = "OOM the server could not allocate memory for this command"
NO_SUCH_DB: Final = "ERR DB index is out of range"


class CommandError(Exception):
    """Becomes the reply, in place of any begun. Raise it before changing anything.

    The text starts with its code, such as `ERR`. Put users' bytes into it with `as_text`.
    """


def as_text(data: bytes | bytearray) -> str:
    """Bytes as part of an error's text, to come out as the same bytes."""
    return data.decode("latin-1")


def as_c_text(data: bytes) -> str:
    """`as_text` up to the first zero byte, where Redis's error texts stop quoting."""
    return as_text(data.partition(b"\0")[0])


def bad_subcommand_syntax(argv: Sequence[bytes]) -> CommandError:
    return CommandError(
        f"ERR unknown subcommand or wrong number of arguments for '{as_text(argv[1])}'. "
        f"Try {as_text(argv[0].upper())} HELP."
    )


def not_supported(feature: str) -> CommandError:
    return CommandError(f"ERR {feature} is not supported by aofd")


def wrong_arity(name: str) -> CommandError:
    return CommandError(f"ERR wrong number of arguments for '{name}' command")
