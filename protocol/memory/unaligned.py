"""Little-endian numbers at any offset of a block's `data`. Compiled, each is one load or store."""

from struct import Struct
from typing import Final

_U32: Final = Struct("<I")
_U64: Final = Struct("<Q")
_DOUBLE: Final = Struct("<d")


def get_u32(data: bytearray, at: int) -> int:
    number: int = _U32.unpack_from(data, at)[0]
    return number


def set_u32(data: bytearray, at: int, number: int) -> None:
    _U32.pack_into(data, at, number)


def get_u64(data: bytes | bytearray, at: int) -> int:
    number: int = _U64.unpack_from(data, at)[0]
    return number


def set_u64(data: bytearray, at: int, number: int) -> None:
    _U64.pack_into(data, at, number)


def get_double(data: bytearray, at: int) -> float:
    number: float = _DOUBLE.unpack_from(data, at)[0]
    return number


def set_double(data: bytearray, at: int, number: float) -> None:
    _DOUBLE.pack_into(data, at, number)
