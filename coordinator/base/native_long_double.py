"""`native_long_double.pyx` takes this file's place in a compiled build."""


def add_plain(first: bytes | bytearray, second: bytes) -> bytes | None:
    """The sum of two short decimals to 17 places, or None where the processor cannot give it."""
    return None
