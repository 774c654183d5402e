"""A failover group on one machine: an etcd and its nodes, which this program starts and owns."""

import contextlib
import random
import shutil
from pathlib import Path
from typing import Any, Final, Self

from aofd.client import ReplyError
from aofd.local_etcd import LocalEtcd
from aofd.managed_server import DEFAULT_TIMEOUT_S
from aofd.server import Server

NAME: Final = "mymaster"  # Sentinel's customary one
_ANSWER_S: Final = 0.1  # A node that takes longer is passed over, as a Sentinel client would.


class LocalGroup:
    """Nothing runs before `start`. `directives` are given to each node, as to `aofd.Server`."""

    def __init__(self, folder: Path, count: int = 3, **directives: Any) -> None:
        self.folder = folder
        self.etcd = LocalEtcd(folder / "etcd")
        self.nodes: list[Server] = []
        self._directives = directives
        for _ in range(count):
            self.add_node()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add_node(self, **directives: Any) -> Server:
        joining: dict[str, Any] = {"failover_etcd": self.etcd.url, "failover_name": NAME}
        folder = self.folder / f"node-{len(self.nodes) + 1}"
        self.nodes.append(Server(folder, **joining | self._directives | directives))
        return self.nodes[-1]

    def start(self) -> Self:
        """Start etcd and the nodes, and wait until they are a whole group."""
        self.etcd.start()
        self.start_nodes()
        self.wait_until_whole()
        return self

    def start_nodes(self) -> None:
        """Those that are not running."""
        for node in [each.start(wait=False) for each in self.nodes if not each.is_running]:
            node.wait_ready()

    def close(self) -> None:
        for node in self.nodes:
            node.crash()
            node.close()
        self.etcd.close()

    def wipe(self, node: Server) -> None:
        """Lose a node with its disk."""
        node.crash()
        shutil.rmtree(node.dir)

    def find_primary(self) -> Server | None:
        """The one that the first node to know of any names."""
        by_name = {node_name(node): node for node in self.nodes}
        for node in random.sample(self.nodes, len(self.nodes)):
            if primary := by_name.get(_info(node, _ANSWER_S).get("failover_primary", "")):
                return primary
        return None

    def primary(self, *, other_than: Server | None = None) -> Server:
        """Wait until there is one."""
        found: list[Server | None] = [None]

        def look() -> bool:
            found[0] = self.find_primary()
            return found[0] not in (None, other_than)

        self._running()[0].wait_for(look, "learn of a primary")
        assert found[0] is not None
        return found[0]

    def followers(self) -> list[Server]:
        primary = self.primary()
        return [node for node in self.nodes if node is not primary]

    def wait_until_whole(self, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """Until all running nodes know one primary, and know themselves as its whole set."""
        running = self._running()
        members = {f"address={node_name(node)},up=1,in_sync=1" for node in running}

        def is_whole() -> bool:
            infos = [_info(node, timeout_s) for node in running]
            primaries = {info.get("failover_primary", "") for info in infos}
            return (
                len(primaries) == 1
                and all(primaries)
                and all(_members(info) == members for info in infos)
                and all(info.get("master_link_status", "up") == "up" for info in infos)
            )

        running[0].wait_for(is_whole, "become part of a whole group", timeout_s)

    def _running(self) -> list[Server]:
        return [node for node in self.nodes if node.is_running] or self.nodes


def node_name(node: Server) -> str:
    """As the group knows it."""
    return f"127.0.0.1:{node.directives.get('replica_announce_port') or node.address.port}"


def _info(node: Server, timeout_s: float) -> dict[str, str]:
    with contextlib.suppress(OSError, ReplyError), node.client(timeout_s) as client:
        return client.info("failover", "replication")
    return {}


def _members(info: dict[str, str]) -> set[str]:
    return {text.partition(",term=")[0] for text in info.values() if ",in_sync=1," in text}
