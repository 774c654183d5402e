# cython: annotation_typing=False
"""Whether a user's selectors allow a request, going by its command's declaration."""

import functools
from typing import Final, NamedTuple

from coordinator.acl.user import READ, READ_WRITE, WRITE, Selector, User
from coordinator.base.errors import CommandError
from coordinator.session.command import Command

# In the order in which a selector is asked.
REASONS: Final = ("command", "key", "channel")
_ACCESS_OF_FLAG: Final = {"access": READ, "insert": WRITE, "update": WRITE, "delete": WRITE}


class Denial(NamedTuple):
    reason: str
    position: int  # among the request's keys or channels
    object: bytes  # the name of the command, key or channel


def find_denial(user: User, command: Command, argv: list[bytes]) -> Denial | None:
    """None if it is allowed. Of several selectors' denials, the one that got furthest."""
    furthest = None
    for selector in user.selectors:
        denial = _check(selector, command, argv)
        if denial is None:
            return None
        if furthest is None or _progress(denial) > _progress(furthest):
            furthest = denial
    return furthest


def may_read_any_key(user: User, command: Command, argv: list[bytes]) -> bool:
    """For a request that reads keys which it does not name, as `SORT` does by a pattern."""
    for selector in user.selectors:
        if selector.reads_all_keys() and _check(selector, command, argv) is None:
            return True
    return False


def _progress(denial: Denial) -> tuple[int, int]:
    return REASONS.index(denial.reason), denial.position


def _check(selector: Selector, command: Command, argv: list[bytes]) -> Denial | None:
    if not selector.allows_command(command.name, argv) and "no_auth" not in command.flags:
        return Denial("command", 0, command.name.encode())
    if command.channels is not None:
        return _check_channels(selector, argv[command.channels], command.name == "psubscribe")
    if selector.all_keys or command.key_flags == "not_key":
        return None
    return _check_keys(selector, command, argv)


def _check_channels(selector: Selector, names: list[bytes], are_patterns: bool) -> Denial | None:
    for position, name in enumerate(names):
        if not selector.allows_channel(name, are_patterns):
            return Denial("channel", position, name)
    return None


def _check_keys(selector: Selector, command: Command, argv: list[bytes]) -> Denial | None:
    try:
        keys = command.keys_of(argv)
    except CommandError:
        return None  # The command will refuse the same arguments, before it touches a key.
    for position, key in enumerate(keys):
        # Most patterns grant both rights, and then it does not matter which the command needs.
        if not selector.allows_key(key, READ_WRITE):
            needed = _needed_access(command.flags_of_keys(argv))
            if not selector.allows_key(key, needed[min(position, len(needed) - 1)]):
                return Denial("key", position, key)
    return None


def _parse_access(key_flags: str) -> list[int]:
    by_key = [each.split() for each in key_flags.split(",")]
    return [sum({_ACCESS_OF_FLAG.get(flag, 0) for flag in flags}) for flags in by_key]


_needed_access: Final = functools.cache(_parse_access)
