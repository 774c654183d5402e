"""Checks a state machine's transitions against its table."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import TypeVar

State = TypeVar("State", bound=Enum)


def transition(table: Mapping[State, Collection[State]], old: State, new: State) -> State:
    """Returns `new`. The table lists, for each state, the others that may follow it."""
    if new is not old and new not in table[old]:
        raise RuntimeError(f"{new} cannot follow {old}")
    return new
