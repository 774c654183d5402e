"""The conversation with whichever agent is alive: requests for etcd out, its answers in."""

import logging
from collections.abc import Callable
from typing import Final

from coordinator.failover import codec
from coordinator.failover.record import Record, Registration, is_node
from coordinator.failover.store import RECORD, Request, Store, View
from protocol import messages
from protocol.messages import Message
from protocol.runtime.bus import Peer
from protocol.words import quote

log = logging.getLogger(__name__)

# Below the group's own prefix:
_RECORD_KEY: Final = b"record"
_NODES: Final = b"nodes/"


class AgentLink:
    def __init__(self, send: Callable[[Peer, Message], bool]) -> None:
        self.peer: Peer | None = None
        self._send = send

    def ask(self, store: Store, request: Request) -> None:
        write = request.write
        if write is None:
            message = messages.EtcdRequest(request.serial)
        else:
            key = _RECORD_KEY if write.key == RECORD else _NODES + write.key.encode()
            value = b"" if write.value is None else codec.encode(write.value)
            message = messages.EtcdRequest(request.serial, key, write.revision, value)
        if self.peer is None or not self._send(self.peer, message):
            self.peer = None
            store.fail(request.serial, "no agent is running")

    def receive(self, store: Store | None, peer: Peer, message: Message) -> None:
        is_new, self.peer = peer != self.peer, peer
        if store is None:
            return
        error = store.error
        if isinstance(message, messages.EtcdFailed):
            store.fail(message.serial, message.cause)
        elif isinstance(message, messages.EtcdKeys):
            try:
                store.receive(message.serial, _view(message))
            except ValueError as cause:
                store.fail(message.serial, str(cause))
        elif is_new:
            store.start_anew()
        if store.error and store.error != error:
            log.warning("Cannot use etcd, and keeps trying: %s", store.error)


def _view(answer: messages.EtcdKeys) -> View:
    record, nodes, revisions = None, {}, {}
    for key, revision, value in answer.entries:
        node = key.removeprefix(_NODES).decode("latin-1")
        try:
            if key == _RECORD_KEY:
                record, revisions[RECORD] = codec.decode(Record, value), revision
                if not record.is_sound():
                    raise ValueError("it contradicts itself")
            elif key.startswith(_NODES) and is_node(node):
                nodes[node], revisions[node] = codec.decode(Registration, value), revision
            else:
                raise ValueError("aofd writes no such key")
        except ValueError as error:
            raise ValueError(
                f"the group's key {quote(key[:300])} cannot be understood: {error}. "
                "Remove it with etcdctl"
            ) from None
    return View(record, nodes, revisions)
