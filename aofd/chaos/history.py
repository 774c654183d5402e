"""What one connection wrote, and what it was told.

A connection has three lists to itself, each in another database. Every write appends its number to
the first. A transaction appends it to the second as well, and a script to the third. An append is
not idempotent and a number is never sent twice, so the lists show what became of each write.
"""

from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Final, NamedTuple

from aofd.client import Argument

_DATABASES: Final = 4
_SCRIPT: Final = """
redis.call('RPUSH', KEYS[1], ARGV[1])
redis.call('SELECT', ARGV[2])
return redis.call('RPUSH', KEYS[2], ARGV[1])
"""
# Now and then an entry spans pages of the file, so that a kill can tear it.
_LONG_EVERY: Final = 101
_LONG_BYTES: Final = 9000


class Kind(IntEnum):
    """How a write is made. The value is the place of its own list."""

    PLAIN = 0
    TRANSACTION = 1
    SCRIPT = 2


class Outcome(Enum):
    UNKNOWN = auto()  # no reply came, so the write may be kept or not
    ACKNOWLEDGED = auto()
    REFUSED = auto()


@dataclass(slots=True)
class Write:
    number: int
    kind: Kind
    outcome: Outcome = Outcome.UNKNOWN


class ListKey(NamedTuple):
    database: int
    key: str


def entry(number: int) -> bytes:
    is_long = number % _LONG_EVERY == _LONG_EVERY - 1
    return (b"%d " % number).ljust(_LONG_BYTES if is_long else 0, b".")


@dataclass
class History:
    name: str
    serial: int = 0
    writes: list[Write] = field(default_factory=list)
    seen: set[bytes] = field(default_factory=set)  # the entries that readers were shown

    def list_key(self, kind: Kind) -> ListKey:
        database = (self.serial + kind) % _DATABASES
        return ListKey(database, f"{self.name}:{self.serial}:{kind.name.lower()}")

    def add(self, kind: Kind) -> Write:
        self.writes.append(Write(len(self.writes), kind))
        return self.writes[-1]

    def last_acknowledged(self, kind: Kind) -> int | None:
        """The number of the last acknowledged write in that kind's list."""
        for write in reversed(self.writes):
            if write.outcome is Outcome.ACKNOWLEDGED and kind in (Kind.PLAIN, write.kind):
                return write.number
        return None

    def commands(self, write: Write) -> list[tuple[Argument, ...]]:
        """The requests for a write, on a connection that has selected the first list's database."""
        first, own, value = (
            self.list_key(Kind.PLAIN),
            self.list_key(write.kind),
            entry(write.number),
        )
        if write.kind is Kind.PLAIN:
            return [("RPUSH", first.key, value)]
        if write.kind is Kind.SCRIPT:
            return [("EVAL", _SCRIPT, 2, first.key, own.key, value, own.database)]
        return [
            ("MULTI",),
            ("RPUSH", first.key, value),
            ("SELECT", own.database),
            ("RPUSH", own.key, value),
            ("SELECT", first.database),
            ("EXEC",),
        ]
