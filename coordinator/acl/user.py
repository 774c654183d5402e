# cython: annotation_typing=False
"""A user: its passwords, and the selectors that say what it may do."""

import hashlib
import hmac
from typing import Final

from coordinator.base.patterns import Pattern

# What a key pattern grants, and what a command needs of a key.
READ: Final = 1
WRITE: Final = 2
READ_WRITE: Final = READ | WRITE


class KeyPattern:
    def __init__(self, text: bytes, access: int) -> None:
        self.text = text
        self.access = access
        self.pattern = Pattern(text)


class Selector:
    """A request is allowed if one selector allows its command, its keys and its channels."""

    def __init__(self, all_channels: bool = False) -> None:
        self.all_commands = self.all_keys = False
        self.all_channels = all_channels
        self.commands: set[str] = set()  # by their full names, as in `config|get`
        self.first_arguments: dict[str, frozenset[bytes]] = {}  # as in `+select|0`
        self.command_rules = [b"-@all"]  # those that led to the two above, for showing
        self.keys: list[KeyPattern] = []
        self.channels: dict[bytes, Pattern] = {}

    def copy(self) -> "Selector":
        other = Selector(self.all_channels)
        other.all_commands, other.all_keys = self.all_commands, self.all_keys
        other.commands, other.first_arguments = self.commands.copy(), self.first_arguments.copy()
        other.command_rules = self.command_rules.copy()
        other.keys, other.channels = self.keys.copy(), self.channels.copy()
        return other

    def allows_command(self, name: str, argv: list[bytes]) -> bool:
        if self.all_commands or name in self.commands:
            return True
        return len(argv) > 1 and argv[1].lower() in self.first_arguments.get(name, ())

    def allows_key(self, key: bytes, access: int) -> bool:
        if self.all_keys:
            return True
        for each in self.keys:
            if each.access & access == access and each.pattern.matches(key):
                return True
        return False

    def allows_channel(self, channel: bytes, is_pattern: bool) -> bool:
        """A subscription's pattern must be one of the selector's own, letter for letter."""
        if self.all_channels:
            return True
        if is_pattern:
            return channel in self.channels
        for pattern in self.channels.values():  # noqa: SIM110
            if pattern.matches(channel):
                return True
        return False

    def reads_all_keys(self) -> bool:
        readable = [each.text for each in self.keys if each.access & READ]
        return self.all_keys or b"*" in readable


class User:
    """Connections keep this object, so a change of rules is made on a copy and then adopted."""

    def __init__(self, name: bytes, all_channels: bool = False) -> None:
        self.name = name
        self.enabled = self.nopass = False
        self.sanitize_rule = b""  # It is only shown: every payload is checked in full.
        self.digests: list[bytes] = []  # of the passwords
        self.selectors = [Selector(all_channels)]
        self.restricted = True  # If false, no request of its needs a check.

    def adopt(self, other: "User") -> None:
        self.enabled, self.nopass = other.enabled, other.nopass
        self.sanitize_rule = other.sanitize_rule
        self.digests = other.digests.copy()
        self.selectors = [selector.copy() for selector in other.selectors]
        root = self.selectors[0]
        self.restricted = not (root.all_commands and root.all_keys and root.all_channels)

    def is_open(self) -> bool:
        """Whether it takes no `AUTH` to be this user."""
        return self.enabled and self.nopass

    def accepts(self, password: bytes) -> bool:
        # Digests are compared, so that the time taken does not tell a password's length either.
        given = digest(password)
        matches = [hmac.compare_digest(given, each) for each in self.digests]
        return self.enabled and (self.nopass or any(matches))


def digest(password: bytes) -> bytes:
    return hashlib.sha256(password).hexdigest().encode()


def _system_user() -> User:
    user = User(b"(system)")
    root = user.selectors[0]
    root.all_commands = root.all_keys = root.all_channels = True
    user.restricted = False
    return user


SYSTEM_USER: Final = _system_user()  # who replays a log
