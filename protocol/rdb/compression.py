# cython: annotation_typing=False
"""LZF, also for strings that are too large to hold twice.

Compressed data is a row of tokens: up to 32 literal bytes, or a reference into the last 8 KB of
output. So compressed slices can be joined, and a long row can be cut between any two tokens.
"""

from collections.abc import Callable, Iterator
from typing import Final

import lzf

from protocol.rdb.errors import DecodeError

BEST_RATIO: Final = 88  # The longest reference takes 3 bytes and gives 264.

_SLICE_BYTES: Final = 256 * 1024
_WINDOW_BYTES: Final = 8 * 1024
_LITERAL_BYTES: Final = 32
_HELD_BYTES: Final = 8 * 1024 * 1024
_MAX_BYTES: Final = 2**31 - 1  # aofd 0.1 decompresses no more
_DAMAGED: Final = "a compressed string is damaged"


def compress(data: bytes) -> bytes | None:
    """None unless that saves a sixteenth."""
    size = len(data)
    packed: bytes | None = lzf.compress(data, size - size // 16)
    return packed


def compress_in_slices(data: memoryview, after_each: Callable[[], None]) -> list[bytes] | None:
    """The compressed size precedes the data, so all of it is held. Beyond `_HELD_BYTES` that is
    worth its memory only while the data shrinks to a fifth.
    """
    size = len(data)
    if size > _MAX_BYTES:
        return None
    slices, held = [], 0
    for start in range(0, size, _SLICE_BYTES):
        plain = bytes(data[start : start + _SLICE_BYTES])
        slices.append(lzf.compress(plain, 2 * _SLICE_BYTES) or _as_literals(plain))
        held += len(slices[-1])
        if held > max(_HELD_BYTES, start // 5):
            return None
        after_each()
    return slices if held <= size - size // 16 else None


def decompress(packed: bytes, size: int) -> bytes:
    try:
        data: bytes | None = lzf.decompress(packed, size)
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise DecodeError(_DAMAGED)
    return data


class Decompressor:
    def __init__(self, size: int) -> None:
        self._missing_bytes = size
        self._rest = b""  # the start of a token
        self._window = b""

    def feed(self, packed: bytes, is_last: bool) -> Iterator[bytes]:
        packed, start = self._rest + packed, 0
        while True:
            stop, size = _measure_tokens(packed, start)
            if size == 0:
                break
            if size > self._missing_bytes:
                raise DecodeError(_DAMAGED)
            self._missing_bytes -= size
            known = len(self._window)
            plain = decompress(_as_literals(self._window) + packed[start:stop], known + size)
            self._window, start = plain[-_WINDOW_BYTES:], stop
            yield plain[known:]
        self._rest = packed[start:]
        if is_last and (self._rest or self._missing_bytes):
            raise DecodeError(_DAMAGED)


def _measure_tokens(packed: bytes, at: int) -> tuple[int, int]:
    """Where the whole tokens of about one slice end, and how many bytes they give."""
    view, end, size = packed, len(packed), 0
    while at < end and size < _SLICE_BYTES:
        first = view[at]
        stop = at + (first + 2 if first < _LITERAL_BYTES else 2 if first < 0xE0 else 3)
        if stop > end:
            break
        if first < _LITERAL_BYTES:
            size += first + 1
        else:
            size += (first >> 5) + 2 + (view[at + 1] if first >= 0xE0 else 0)
        at = stop
    return at, size


def _as_literals(plain: bytes) -> bytes:
    runs = [plain[at : at + _LITERAL_BYTES] for at in range(0, len(plain), _LITERAL_BYTES)]
    return b"".join([bytes([len(run) - 1]) + run for run in runs])
