"""Names for what another server may have saved, and aofd lacks."""

from string import ascii_lowercase, ascii_uppercase, digits
from typing import Final

from protocol.rdb import format as rdb
from protocol.rdb.errors import UnknownTypeError, UnsupportedError
from protocol.rdb.source import Source

KEY_METADATA: Final = "a module's metadata on a key, and aofd does not support modules"

_MODULE_ALPHABET: Final = ascii_uppercase + ascii_lowercase + digits + "-_"


def type_refusal(source: Source, encoding: int, is_valkey: bool) -> UnsupportedError:
    if encoding in rdb.TYPES_MODULE:
        return module_refusal(source)
    if encoding == rdb.TYPE_ARRAY and not is_valkey:
        return UnsupportedError("an array, which aofd does not support")
    if encoding == rdb.OPCODE_KEY_META and not is_valkey:
        return UnsupportedError(KEY_METADATA)
    return UnknownTypeError(f"unknown value type {encoding}")


def module_refusal(source: Source) -> UnsupportedError:
    """A module's data begins with nine letters of six bits each, and ten bits of version."""
    module_id = source.number()
    name = "".join([_MODULE_ALPHABET[module_id >> shift & 0x3F] for shift in range(58, 4, -6)])
    if name == "vectorset":
        return UnsupportedError("a vector set, which aofd does not support")
    return UnsupportedError(f"data of the module type {name}, and aofd does not support modules")
