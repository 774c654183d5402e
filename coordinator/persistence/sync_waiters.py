"""The clients that wait in `WAITAOF` until their writes are synced."""

from coordinator.execution.blocking import Blocking
from coordinator.persistence.writer_link import WriterLink
from coordinator.session.call import Call, Wait
from coordinator.session.client import Client
from protocol.settings import Settings


class SyncWaiters:
    def __init__(self, settings: Settings, link: WriterLink, blocking: Blocking) -> None:
        self.waits: dict[Client, Wait | None] = {}
        self._settings = settings
        self._link = link
        self._blocking = blocking

    def is_synced(self, client: Client) -> bool:
        return self._link.has_synced(client.required_frame)

    def reply(self, client: Client) -> None:
        client.reply.value([int(self.is_synced(client)), 0])

    def park(self, client: Client, timeout_ms: int, *, until_synced: bool) -> None:
        """Start an fsync, and reply after the timeout, or as soon as it is done."""

        def answer(call: Call) -> None:
            self.reply(client)

        self._link.sync(client.required_frame)
        client.call.park(timeout_ms, answer)
        if until_synced:
            self.waits[client] = client.call.wait

    def answer_synced(self) -> None:
        for client, wait in list(self.waits.items()):
            is_over = self.is_synced(client) or not self._settings.appendonly
            if client.call.wait is wait and is_over:
                self._blocking.time_out(client)
            if client.call.wait is not wait:
                del self.waits[client]
