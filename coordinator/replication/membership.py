"""What replication needs of the failover group that this server is a node of."""

from typing import Final, Protocol

# As `replicaof`: a node that has no primary to follow. Redis shows an unknown host the same way.
NOBODY: Final = ("?", 0)
NODE_OPTION: Final = b"aofd-node"  # of `REPLCONF`: the replica is this node of the group


class Membership(Protocol):
    node: str
    incarnation: str
    id_prefix: bytes  # of the replication id in the term that it leads or follows
    lacks_members: bool  # it is the primary of a set that is too small for writes

    def on_acknowledgement(self, node: str, incarnation: str, offset: int) -> None: ...

    def before_dropping(self, common_offset: int) -> None:
        """The data is about to be replaced. Raises OSError if that must wait.

        The primary has this node's stream up to `common_offset`, which is -1 if that is unknown.
        """
