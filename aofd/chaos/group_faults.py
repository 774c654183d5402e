"""The faults of a failover group: which ones a seed stands for, and how each is injected."""

import contextlib
import functools
import itertools
import random
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Final

from aofd.chaos.audit import Audit
from aofd.chaos.fault_injection import FaultInjector
from aofd.chaos.links import ETCD, Links
from aofd.chaos.schedule import Fault
from aofd.client import Address, ReplyError
from aofd.local_group import LocalGroup, node_name
from aofd.managed_server import ServerError, send_signal
from aofd.server import Role, Server

_MAX_DELAY_S: Final = 0.2
_WORKERS: Final[Sequence[Role]] = ("coordinator", "writer", "agent")
_PROBE_KEY: Final = "chaos:probe"


def faults(seed: int, timeout_s: float) -> Iterator[Fault]:
    """Each kind once, in a random order, and so on. Some outlast the failover timeout."""
    rng = random.Random(seed)
    while True:
        for action, target in rng.sample(list(KINDS), len(KINDS)):
            delay_s, seconds = rng.uniform(0, _MAX_DELAY_S), rng.uniform(0, 1.5 * timeout_s)
            yield Fault(action, target, "serving", (), "", delay_s, seconds)


class GroupInjector(FaultInjector):
    def __init__(self, folder: Path, count: int, seed: int) -> None:
        self.group = LocalGroup(folder, count)
        self.servers = self.group.nodes
        self._links = Links()
        self._random = random.Random(seed)
        self.timeout_s = 0.0
        self._stale_reads: list[str] = []
        for node in self.group.nodes:
            node.directives["replica_announce_port"] = self._links.relay_to_node(node.port)
            port = self._links.relay_to_etcd(self.group.etcd.port, node_name(node))
            node.directives["failover_etcd"] = f"http://127.0.0.1:{port}"

    def start(self) -> None:
        with self.group.start().primary().client() as client:
            self.timeout_s = int(client.config("failover-timeout")) / 1000

    def close(self) -> None:
        self.group.close()
        self._links.close()

    def locate(self, wants_primary: bool) -> Address:
        """For the workload's clients."""
        node = self.group.find_primary() if wants_primary else random.choice(self.group.nodes)
        if node is None:
            raise ConnectionError("no node knows of a primary")
        return node.address

    def inject(self, fault: Fault) -> None:
        primary, follower = self.group.primary(), self._random.choice(self.group.followers())
        KINDS[fault.action, fault.target](self, primary, follower, fault.freeze_s)
        self._links.cut(())
        self.group.start_nodes()

    def settle(self) -> None:
        super().settle()
        self.group.wait_until_whole()

    def restart(self) -> None:
        super().restart()
        self.group.wait_until_whole()

    def add_findings(self, audit: Audit) -> None:
        while self._stale_reads:
            audit.add_breach("stale_read", self._stale_reads.pop())

    def _kill_primary(self, primary: Server, follower: Server, seconds: float) -> None:
        primary.crash()
        time.sleep(seconds)

    def _wipe_primary(self, primary: Server, follower: Server, seconds: float) -> None:
        self.group.wipe(primary)
        time.sleep(seconds)

    def _freeze_primary(self, primary: Server, follower: Server, seconds: float) -> None:
        self._check_reads_after_takeover(primary, _frozen(primary))

    def _stall_primary(self, primary: Server, follower: Server, seconds: float) -> None:
        with _frozen(primary):
            time.sleep(seconds)

    def _cut_off_primary(self, primary: Server, follower: Server, seconds: float) -> None:
        self._check_reads_after_takeover(primary, self._isolated(primary))

    def _lose_primary_after_follower(
        self, primary: Server, follower: Server, seconds: float
    ) -> None:
        with _frozen(follower):
            time.sleep(seconds)
            self.group.wipe(primary)
            time.sleep(self._random.uniform(0, 1.5 * self.timeout_s))

    def _switch(self, primary: Server, follower: Server, seconds: float) -> None:
        def has_switched() -> bool:
            client.send("GROUP", "SWITCH", node_name(follower))
            reply = client.read()
            if isinstance(reply, ReplyError) and reply.code != "TRYAGAIN":
                raise reply
            return not isinstance(reply, ReplyError)

        with primary.client() as client:  # A link to etcd may just have been cut.
            primary.wait_for(has_switched, "switch")

    def _kill_follower(self, primary: Server, follower: Server, seconds: float) -> None:
        self._kill_primary(follower, primary, seconds)

    def _wipe_follower(self, primary: Server, follower: Server, seconds: float) -> None:
        self._wipe_primary(follower, primary, seconds)

    def _freeze_follower(self, primary: Server, follower: Server, seconds: float) -> None:
        self._stall_primary(follower, primary, seconds)

    def _kill_worker(self, primary: Server, follower: Server, seconds: float) -> None:
        self._random.choice([primary, follower]).kill(self._random.choice(_WORKERS))

    def _kill_all(self, primary: Server, follower: Server, seconds: float) -> None:
        for node in self.group.nodes:
            node.crash()

    def _cut_links(self, primary: Server, follower: Server, seconds: float) -> None:
        directions = itertools.permutations(self._ends(), 2)
        self._links.cut([each for each in directions if self._random.random() < 0.3])
        time.sleep(2 * seconds)

    def _stop_etcd(self, primary: Server, follower: Server, seconds: float) -> None:
        self.group.etcd.crash()
        time.sleep(2 * seconds)
        try:
            self._count_up(primary)
        except (OSError, ReplyError) as error:
            raise ServerError(f"a whole group does not serve without etcd: {error}") from None
        self.group.etcd.start()
        for node in self.group.nodes:
            node.wait_for(functools.partial(_reaches_etcd, node), "reach etcd again")

    def _ends(self) -> list[str]:
        return [ETCD, *map(node_name, self.group.nodes)]

    @contextlib.contextmanager
    def _isolated(self, node: Server) -> Iterator[None]:
        directions = itertools.permutations(self._ends(), 2)
        self._links.cut([each for each in directions if node_name(node) in each])
        yield

    def _check_reads_after_takeover(
        self, old: Server, absence: contextlib.AbstractContextManager[None]
    ) -> None:
        """A patient client asks the old primary for what the new one has already changed."""
        with old.client() as patient:
            patient.call("PING")
            with absence:
                count = self._count_up_once_possible(self.group.primary(other_than=old))
                with contextlib.suppress(OSError):
                    patient.send("GET", _PROBE_KEY)
            with contextlib.suppress(OSError):
                reply = patient.read()
                if not isinstance(reply, ReplyError) and int(reply or 0) < count:
                    self._stale_reads.append(f"{node_name(old)} gave {reply!r} after {count}")

    def _count_up_once_possible(self, node: Server) -> int:
        counts: list[int] = []

        def has_worked() -> bool:
            with contextlib.suppress(OSError, ReplyError):
                counts.append(self._count_up(node))
            return bool(counts)

        node.wait_for(has_worked, "take a write as the new primary")
        return counts[0]

    def _count_up(self, node: Server) -> int:
        with node.client() as client:
            return int(client.call("INCR", _PROBE_KEY))


def _reaches_etcd(node: Server) -> bool:
    with node.client() as client:
        return not client.info("failover")["failover_etcd_error"]


@contextlib.contextmanager
def _frozen(node: Server) -> Iterator[None]:
    send_signal(node.processes(), signal.SIGSTOP)
    try:
        yield
    finally:
        node.thaw()


KINDS: Final[Mapping[tuple[str, str], Callable[[GroupInjector, Server, Server, float], None]]] = {
    ("kill", "primary"): GroupInjector._kill_primary,
    ("wipe", "primary"): GroupInjector._wipe_primary,
    ("freeze", "primary"): GroupInjector._freeze_primary,
    ("stall", "primary"): GroupInjector._stall_primary,
    ("cut off", "primary"): GroupInjector._cut_off_primary,
    ("freeze, wipe", "two"): GroupInjector._lose_primary_after_follower,
    ("switch", "primary"): GroupInjector._switch,
    ("kill", "follower"): GroupInjector._kill_follower,
    ("wipe", "follower"): GroupInjector._wipe_follower,
    ("freeze", "follower"): GroupInjector._freeze_follower,
    ("kill", "worker"): GroupInjector._kill_worker,
    ("kill", "all"): GroupInjector._kill_all,
    ("cut", "links"): GroupInjector._cut_links,
    ("stop", "etcd"): GroupInjector._stop_etcd,
}
