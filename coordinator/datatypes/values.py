"""The types of value, by their kind of record."""

from collections.abc import Iterable
from typing import Any, Final

from coordinator.datatypes.hash import Hash
from coordinator.datatypes.list import List
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.datatypes.stream import Stream
from protocol import records
from protocol.memory.limits import EncodingLimits
from protocol.pieces import Piece

TYPES: Final[dict[int, Any]] = {
    records.LIST: List,
    records.SET: Set,
    records.SORTED_SET: SortedSet,
    records.HASH: Hash,
    records.STREAM: Stream,
}
KINDS: Final = {bytes: records.STRING, bytearray: records.STRING} | {
    value_type: kind for kind, value_type in TYPES.items()
}


def from_pieces(kind: int, pieces: Iterable[Piece], limits: EncodingLimits) -> Any:
    """Raises ValueError if two of them have a member in common."""
    value = TYPES[kind]()
    for piece in pieces:
        value.add_piece(piece, limits)
    return value
