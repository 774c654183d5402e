"""What etcd holds for a group: its record, and a registration for each node."""

import re
from typing import Final, NamedTuple

from coordinator.replication.history import History

GROUP_ID: Final = re.compile(r"[0-9a-f]{16}")
MAX_TERM: Final = 16**8 - 1  # It takes eight digits of a replication id.
_NODE: Final = re.compile(r"([\w.:%-]{1,255}):(\d{1,5})", re.ASCII)


class Member(NamedTuple):
    node: str  # "host:port"
    incarnation: str  # changes whenever the node may have lost what it has acknowledged


class Record(NamedTuple):
    group: str
    term: int  # one primary, for one run of its coordinator
    version: int  # counts the changes: etcd's own revision starts anew with its data
    primary: Member
    in_sync: tuple[Member, ...]  # the primary too

    def is_sound(self) -> bool:
        return (
            GROUP_ID.fullmatch(self.group) is not None
            and 0 < self.term <= min(self.version, MAX_TERM)
            and self.primary in self.in_sync
            and all(is_node(each.node) for each in self.in_sync)
        )

    def with_set(self, in_sync: list[Member]) -> "Record":
        return self._replace(version=self.version + 1, in_sync=tuple(in_sync))

    def with_next_term(self, primary: Member, in_sync: list[Member]) -> "Record":
        return self.with_set(in_sync)._replace(term=self.term + 1, primary=primary)


class Registration(NamedTuple):
    starts: int  # A folder that has counted fewer is a copy from earlier.
    group: str  # empty until the node has seen a record


class Position(NamedTuple):
    """How far a log goes. Within a group, the greater is the further."""

    term: int
    offset: int


def is_node(text: str) -> bool:
    found = _NODE.fullmatch(text)
    return found is not None and 0 < int(found[2]) < 65536


def address_of(node: str) -> tuple[str, int]:
    host, _, port = node.rpartition(":")
    return host, int(port)


def id_prefix(group: str, term: int) -> bytes:
    """A term's replication id begins with this, so a log says whose it is."""
    return b"%b%08x" % (group.encode(), term)


def group_and_position(history: History) -> tuple[str, Position]:
    """A follower has a term only once it has all that the term's primary began with.

    Or it would seem further than a node that has more of the term before.
    """
    group, reached = history.id[:16], history.reached_id()
    term = int(reached[16:24], 16) if reached.startswith(group) else 0
    return group.decode(), Position(term, history.offset)
