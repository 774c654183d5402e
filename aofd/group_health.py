"""What a node says of its failover group, read from `INFO failover`."""

import re
from dataclasses import dataclass
from typing import Final

from protocol.phrases import printable

_NODE: Final = re.compile(
    r"address=(\S+?),up=([01]),in_sync=([01]),term=(-?\d+),offset=(-?\d+),lag_bytes=(-?\d+),"
    r"error=(.*)"
)


@dataclass
class Node:
    address: str
    up: bool  # its heartbeats arrive
    in_sync: bool
    term: int | None  # with `offset`, how far its log goes
    offset: int | None
    lag_bytes: int | None  # only the primary knows
    error: str  # why heartbeats cannot be sent to it


@dataclass
class Group:
    name: str
    node: str  # the one that was asked
    role: str
    term: int
    primary: str  # empty while none is known to work
    min_copies: int
    lacks_members: bool
    problem: str  # what only an operator can mend
    etcd_error: str
    nodes: list[Node]

    def problems(self) -> list[str]:
        """What keeps this node from serving."""
        problems = [self.problem] if self.problem else []
        if self.lacks_members:
            wanted = f"failover-min-copies is {self.min_copies}"
            problems.append(f"writes are refused: too few members are in sync, and {wanted}")
        elif not self.primary and self.etcd_error:
            problems.append(f"no primary is known, and etcd cannot be used: {self.etcd_error}")
        elif not (self.primary or problems):
            problems.append("no primary is known to work")
        return problems

    def warnings(self) -> list[str]:
        warnings = [f"{each.address} is down: {each.error}" for each in self.nodes if each.error]
        if self.primary and self.etcd_error:
            warnings.append(f"no node could take over, as etcd cannot be used: {self.etcd_error}")
        return warnings


def read_group(info: dict[str, str]) -> Group | None:
    if "failover_name" not in info:
        return None
    found = [_NODE.fullmatch(printable(text)) for name, text in info.items() if "_node" in name]
    return Group(
        name=printable(info["failover_name"]),
        node=printable(info["failover_node"]),
        role=printable(info["failover_role"]),
        term=int(info["failover_term"]),
        primary=printable(info["failover_primary"]),
        min_copies=int(info["failover_min_copies"]),
        lacks_members=info["failover_lacks_members"] == "1",
        problem=printable(info["failover_problem"]),
        etcd_error=printable(info["failover_etcd_error"]),
        nodes=[_node(*each.groups()) for each in found if each],
    )


def _node(address: str, up: str, in_sync: str, *rest: str) -> Node:
    term, offset, lag_bytes = [None if text == "-1" else int(text) for text in rest[:3]]
    return Node(address, up == "1", in_sync == "1", term, offset, lag_bytes, rest[3])
