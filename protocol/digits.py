"""Spells a decimal number. `digits.pyx` is the same on raw memory."""


def spell(negative: bool, whole: int, decimals: int, places: int) -> bytes:
    """`whole`, and unless `places` is 0, a point and `decimals` padded to that many digits."""
    sign = b"-" if negative else b""
    return b"%b%d.%0*d" % (sign, whole, places, decimals) if places else b"%b%d" % (sign, whole)
