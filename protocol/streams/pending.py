# cython: annotation_typing=False
"""The row of a pending entry: its raw id, when and how often it was delivered, and its owner."""

from typing import Final

from protocol.memory import integers
from protocol.memory.block import Block

ROW_BYTES: Final = 36
NO_OWNER: Final = -1


def delivered_ms_at(rows: Block, at: int) -> int:
    return integers.read_signed(rows.data, at + 16, 8)


def deliveries_at(rows: Block, at: int) -> int:
    return integers.read_signed(rows.data, at + 24, 8)


def owner_at(rows: Block, at: int) -> int:
    """An index into the group's consumers."""
    return integers.read_signed(rows.data, at + 32, 4)


def write_delivery(rows: Block, at: int, delivered_ms: int, deliveries: int) -> None:
    integers.write_signed(rows.data, at + 16, 8, delivered_ms)
    integers.write_signed(rows.data, at + 24, 8, deliveries)


def write_owner(rows: Block, at: int, owner: int) -> None:
    integers.write_signed(rows.data, at + 32, 4, owner)
