# cython: annotation_typing=False
"""A command's declaration, and its statistics."""

from collections.abc import Callable, Sequence
from typing import Final

KeyFinder = Callable[[Sequence[bytes]], Sequence[bytes]]

_LOGGED_WITHOUT_A_WRITE: Final = ("script|load", "script|flush", "ping")


class Command:
    """See `registry.command` for the meaning of the arguments."""

    def __init__(
        self,
        name: str,
        handler: Callable[..., None],
        arity: int,
        keys: tuple[int, int, int] = (0, 0, 0),
        find_keys: KeyFinder | None = None,
        key_flags: str | Callable[[Sequence[bytes]], str] = "",
        write: bool = False,
        whole_keyspace: bool = False,
        flags: str = "",
        acl: str = "",
        channels: slice | None = None,
        takes_client: bool = False,
        takes_server: bool = False,
    ) -> None:
        self.name = name.lower()
        self.function = self.handler = handler  # `handler` is bound to the server, if it takes one
        self.takes_client = takes_client
        self.takes_server = takes_server
        self.arity = arity
        self.keys = keys
        self.find_keys = find_keys
        self.write = write
        self.whole_keyspace = whole_keyspace
        self.flags = frozenset(flags.split())
        self.may_write = write or "may_replicate" in self.flags
        self.may_grow = "denyoom" in self.flags
        # A script's keys are tracked as its commands read them.
        self.is_cacheable = "readonly" in self.flags and not takes_client
        self.touches = "no_touch" not in self.flags
        # A log says what the data is. It must not configure, save or stop whoever reads it.
        self.replayable = not takes_client or self.may_write or self.name in _LOGGED_WITHOUT_A_WRITE
        self.key_flags = key_flags or ("RW access update" if self.may_write else "RO access")
        self.channels = channels
        self.acl = acl
        self.categories: list[str] = []  # of ACL; known once all commands are registered
        self.name_words = name.count("|") + 1
        self.subcommands: dict[bytes, Command] = {}
        self.reset_stats()

    def reset_stats(self) -> None:
        self.calls = self.total_us = self.rejected_calls = self.failed_calls = 0
        # At `n`: the calls that took up to 2**n microseconds, and more than half of that.
        self.durations = [0] * 64

    def count(self, duration_us: int) -> None:
        self.calls += 1
        self.total_us += duration_us
        power, rest = 0, duration_us - 1
        while rest > 0:
            power += 1
            rest >>= 1
        self.durations[power] += 1

    def takes(self, word_count: int) -> bool:
        return word_count == self.arity if self.arity > 0 else word_count >= -self.arity

    def flags_of_keys(self, argv: Sequence[bytes]) -> str:
        return self.key_flags if isinstance(self.key_flags, str) else self.key_flags(argv)

    def keys_of(self, argv: Sequence[bytes]) -> Sequence[bytes]:
        if self.find_keys is not None:
            return self.find_keys(argv)
        first, last, step = self.keys
        if first == 0:
            return ()
        return argv[first : (last if last >= 0 else len(argv) + last) + 1 : step]
