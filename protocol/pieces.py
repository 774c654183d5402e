"""How a collection travels between memory and files: in pieces of bounded size.

A piece of a list, set, hash or sorted set is a listpack of whole elements, and is never empty:

    list, set     item, item, ...
    hash          field, value, ...
    sorted set    member, score, ...    in ascending order

A score is an integer item if it is whole and at most 2**53 in size, and otherwise a string item
with the 8 bytes of a little-endian double. Any other item that spells an integer is stored as
one, and every item has its shortest encoding.

An element with an item of `LONG_ITEM_BYTES` or more travels alone, as a tuple, so that it need not
be copied and may exceed the 4 GB of a listpack: `(item,)`, `(field, value)` or `(member, score)`,
of `bytes` and a `float`. So does a field with a deadline, as `(field, value, Unix ms)`.

A stream's pieces are tuples that begin with a tag, in this order:

    (STREAM_NODE, base id, listpack)                            for each node
    (STREAM_STATE, last id, max deleted id, entries added)
    (STREAM_GROUP, name, last id, entries read, pending count, consumers)     for each group,
    (STREAM_PENDING, rows)                                      and then its pending entries

Ids are raw. A node (`streams/node.py`) has a live entry. The ids of live entries ascend, from the
node's base id to below the next one's; those of deleted entries may be anything. `consumers` lists
`(name, seen ms)`, and `entries read` is -1 if unknown. `rows` (`streams/pending.py`) ascend.
"""

from collections.abc import Iterable
from typing import Any, Final, Protocol

from protocol.memory.listpack import Listpack
from protocol.records import HASH, NO_DEADLINE, SORTED_SET, STREAM
from protocol.streams.node import live_count

PIECE_BYTES: Final = 8 * 1024  # what to aim for where a value has no blocks of its own
LONG_ITEM_BYTES: Final = 64 * 1024

STREAM_NODE: Final = 0
STREAM_STATE: Final = 1
STREAM_GROUP: Final = 2
STREAM_PENDING: Final = 3

Piece = bytes | tuple[Any, ...]


class Collection(Protocol):
    """A value other than a string, as those who write it see it."""

    def __len__(self) -> int:
        """How many items, members, fields or live entries it has."""

    def pieces(self) -> Iterable[Piece]:
        """Made one at a time, and anew at each call.

        This runs in a forked child, where a write copies a page. So it changes nothing, not even
        the reference count of an object that holds less than `LONG_ITEM_BYTES` of the data.
        """


class Pieces:
    """The `Collection` that was read as these pieces."""

    def __init__(self, kind: int, pieces: Iterable[Piece]) -> None:
        self._kind = kind
        self._pieces = pieces

    def __len__(self) -> int:
        return sum(_element_count(self._kind, piece) for piece in self._pieces)

    def pieces(self) -> Iterable[Piece]:
        return self._pieces

    def earliest_deadline(self) -> int:
        """Of a hash's fields. Every `Collection` that is a hash has this method."""
        found = (piece[2] for piece in self._pieces if has_deadline(piece))
        return min(found, default=NO_DEADLINE)


def has_deadline(piece: Piece) -> bool:
    """For a piece of a hash."""
    return isinstance(piece, tuple) and len(piece) == 3


def open_listpack(data: bytes) -> Listpack:
    """For the bytes of a piece or a node, which are trusted."""
    listpack = Listpack()
    listpack.assign(data)
    return listpack


def _element_count(kind: int, piece: Piece) -> int:
    if isinstance(piece, bytes):
        return open_listpack(piece).count() // (2 if kind in (HASH, SORTED_SET) else 1)
    if kind == STREAM:
        return live_count(open_listpack(piece[2])) if piece[0] == STREAM_NODE else 0
    return 1
