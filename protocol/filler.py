"""Prefilled space at the end of a log: an fsync of frames written there commits no new file size.

It is `#`, which Redis skips as a comment, and not zeros: frames that a disk has zeroed must not
pass for unused space. Every mark and frame ends in a line feed, so none ends in filler.
"""

from collections.abc import Callable
from typing import Final

FILLER: Final = b"#"

_READ_BYTES: Final = 64 * 1024


def filler_start(read: Callable[[int, int], bytes], size_bytes: int) -> int:
    """Where the run of filler that ends a file begins. `read` takes an offset and a length.

    It reads backwards, so all before the result has been written even if a writer is at work.
    """
    end = size_bytes
    while end:
        start = max(end - _READ_BYTES, 0)
        if data := read(start, end - start).rstrip(FILLER):
            return start + len(data)
        end = start
    return 0
