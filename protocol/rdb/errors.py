"""Why a snapshot or a payload is refused."""


class RdbError(Exception):
    """The message names the cause and the key; `offset` is where the refused item begins.

    `unsupported`: another server may have written just these bytes.
    """

    def __init__(self, message: str, offset: int, *, unsupported: bool = False) -> None:
        super().__init__(message)
        self.offset = offset
        self.unsupported = unsupported


class PayloadChecksumError(RdbError):
    """A payload's version or checksum is wrong, so its value was not looked at."""


class PayloadDataError(RdbError):
    """A payload's version and checksum are right, but it does not hold a value."""


class DecodeError(Exception):
    """Raised inside the codec, where neither the key nor the item's offset is known."""


class UnsupportedError(DecodeError):
    """A version, a type or a feature that aofd lacks."""


class UnknownTypeError(UnsupportedError):
    """One that aofd has no name for."""


class NotPortableError(Exception):
    """Servers encode a value in ways that the others cannot read. The message says which."""
