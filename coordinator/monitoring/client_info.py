"""A connection as `CLIENT LIST` shows it."""

import os
import select

from coordinator.pubsub.channels import PubSub
from coordinator.session.client import Client


def describe(client: Client, pubsub: PubSub, now: float) -> bytes:
    call, queued = client.call, client.transaction
    input_bytes = client.parser.pending_bytes()
    queued_bytes = client.queued_bytes
    events = {"r": select.EPOLLIN, "w": select.EPOLLOUT}
    fields = {
        "id": client.id,
        "addr": client.address,
        "laddr": client.local_address,
        "fd": client.fd,
        "name": client.name.decode(),
        "age": int(now - client.created_at),
        "idle": int(now - client.active_at),
        "flags": _flags(client),
        "db": call.db.index,
        "sub": len(pubsub.channels.of(client)),
        "psub": len(pubsub.patterns.of(client)),
        "ssub": len(pubsub.shard_channels.of(client)),
        "multi": -1 if queued is None else len(queued),
        "watch": len(client.watched),
        "qbuf": input_bytes,
        "qbuf-free": 0,
        "argv-mem": sum(map(len, call.argv)),
        "multi-mem": queued_bytes,
        # All output is in one buffer, without Redis's fixed part and list.
        "rbs": 0,
        "rbp": 0,
        "obl": 0,
        "oll": int(client.output.size > 0),
        "omem": client.output.size,
        "tot-mem": client.buffer_bytes(),
        "events": "".join(letter for letter, bit in events.items() if client.epoll_events & bit),
        "cmd": call.name,
        "user": os.fsdecode(call.user.name),
        "redir": -1 if call.tracking is None else call.tracking.redirect_id,
        "resp": 3 if call.reply.resp3 else 2,
        "lib-name": client.lib_name.decode(),
        "lib-ver": client.lib_version.decode(),
    }
    return os.fsencode(" ".join(f"{name}={value}" for name, value in fields.items()) + "\n")


def _flags(client: Client) -> str:
    tracking = client.call.tracking
    flags = {
        "O": client.monitoring,
        "S": client.is_replica,
        "M": client.is_primary,
        "P": client.subscriptions,
        "x": client.transaction is not None,
        "b": client.is_blocked(),
        "t": tracking is not None,
        "R": tracking is not None and tracking.redirect_broken,
        "B": tracking is not None and tracking.bcast,
        "d": client.watch_broken,
        "c": client.closing,
        "U": client.is_unix(),
        "e": client.no_evict,
        "T": client.call.no_touch,
    }
    return "".join(letter for letter, is_set in flags.items() if is_set) or "N"
