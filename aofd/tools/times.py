"""Moments as people write them."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Final

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_MS: Final = timedelta(milliseconds=1)
_NUMBER: Final = re.compile(r"[0-9]{1,18}(\.[0-9]+)?")
_FIRST_MS_NUMBER: Final = 10**11  # as seconds, the year 5138; as milliseconds, 1973


def parse_time(text: str) -> int:
    """Unix ms, from Unix seconds or ms or from ISO 8601, which is local without a zone."""
    if _NUMBER.fullmatch(text):
        number = Decimal(text)
        return int(number if number >= _FIRST_MS_NUMBER else number * 1000)
    try:
        return (datetime.fromisoformat(text).astimezone(UTC) - _EPOCH) // _MS
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text!r} is not a time such as 2026-03-01T14:05:00Z, '2026-03-01 14:05' or 1772373900"
        ) from None


def format_time(time_ms: int) -> str:
    """In UTC, in a form that `parse_time` reads back."""
    try:
        moment = _EPOCH + time_ms * _MS
    except OverflowError:
        return str(time_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
