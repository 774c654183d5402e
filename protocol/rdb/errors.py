"""Why a snapshot or a payload is refused."""


class RdbError(Exception):
    """The message names the cause and the key; `offset` is where the refused item begins."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset


class PayloadChecksumError(RdbError):
    """A payload's version or checksum is wrong, so its value was not looked at."""


class PayloadDataError(RdbError):
    """A payload's version and checksum are right, but it does not hold a value."""


class DecodeError(Exception):
    """Raised inside the codec, where neither the key nor the item's offset is known."""
