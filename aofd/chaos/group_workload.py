"""The workload for a failover group: its clients look for the primary, and check what they read."""

import time
from collections.abc import Callable
from typing import Final

from aofd.chaos.audit import Audit
from aofd.chaos.history import History, Kind, entry
from aofd.chaos.workload import ClientState, Workload
from aofd.client import Address, Client
from aofd.managed_server import DEFAULT_TIMEOUT_S

_IMPATIENT_S: Final = 0.2


class GroupWorkload(Workload):
    """Every second writer is patient, and stays on its node for as long as that lets it.

    Every second reader takes any node; the others take the primary, and must see each write that
    was acknowledged before they asked. A pause is a time in which no writer got an acknowledgement.
    """

    def __init__(
        self, locate: Callable[[bool], Address], *, writers: int, readers: int, seed: int
    ) -> None:
        super().__init__(0, writers=writers, readers=readers, seed=seed)
        self._locate = locate
        self._stale_reads: list[str] = []
        self._acknowledged_at_s = time.monotonic()

    def audit(self, address: Address | int | None = None, into: Audit | None = None) -> Audit:
        audit = super().audit(address, into)
        for example in self._stale_reads:
            audit.add_breach("stale_read", example)
        return audit

    def _find_server(self) -> Address:
        return self._locate(True)

    def _connect(self, state: ClientState) -> Client:
        wants_primary = state not in self._readers[1::2]
        timeout_s = DEFAULT_TIMEOUT_S if state in self._writers[1::2] else _IMPATIENT_S
        client = Client(self._locate(wants_primary), timeout_s)
        try:
            # A primary closes its clients when it stops being one, so once is enough to ask.
            if wants_primary and client.call("ROLE")[0] != b"master":
                raise ConnectionError("it is not the primary")
        except BaseException:
            client.close()
            raise
        return client

    def _read_newest(
        self, client: Client, reader: ClientState, history: History, kind: Kind
    ) -> list[bytes]:
        number = history.last_acknowledged(kind)
        newest = super()._read_newest(client, reader, history, kind)
        is_behind = number is not None and (not newest or int(newest[-1].split()[0]) < number)
        if is_behind and number is not None and reader not in self._readers[1::2]:
            self._stale_reads.append(f"{entry(number)[:20]!r} of {history.list_key(kind).key}")
        return newest

    def _pause_before(self, writer: ClientState) -> float:
        before_s, self._acknowledged_at_s = self._acknowledged_at_s, time.monotonic()
        return self._acknowledged_at_s - before_s
