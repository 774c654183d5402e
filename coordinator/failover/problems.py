"""What an operator is told of each problem: its cause, and the way out."""

from typing import Final

from coordinator.failover.rules import Problem

_FORCE: Final = "run `aofd failover force` on the primary, or else on the node that is furthest"

EXPLANATIONS: Final = {
    Problem.RECORD_MISSING: f"etcd has no record of this group, although it has had one; {_FORCE}",
    Problem.RECORD_OLDER: f"etcd's record is older than the one that this node has seen; {_FORCE}",
    Problem.OTHER_GROUP: (
        "etcd's record under this failover-name is that of another group; correct failover-name "
        "or failover-etcd, or start this node with an empty folder"
    ),
    Problem.FOREIGN_DATA: (
        "this node has data that was never in the group, so it does not join; start it with an "
        "empty folder, or without the failover directives to read that data"
    ),
    Problem.SAME_ADDRESS: (
        "another node has started under this address; give each its own replica-announce-ip, "
        "and start this one again"
    ),
    Problem.NO_CANDIDATE: (
        "every member has been emptied, restored or repaired, so none is known to have all "
        "writes; run `aofd failover force` on the node that is furthest"
    ),
}
