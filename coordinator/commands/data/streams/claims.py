"""Handing pending entries to another consumer."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_int, to_int_between
from coordinator.base.errors import SYNTAX, CommandError, as_c_text
from coordinator.commands.data.streams.access import GroupAccess, idle_since
from coordinator.commands.data.streams.ids import (
    format_id,
    parse_id,
    reply_entries,
    to_id,
    to_start,
)
from coordinator.datatypes.stream import MIN_ID
from coordinator.datatypes.stream_group import one_more
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX
from protocol.records import StreamEntry, StreamId

_DEFAULT_COUNT: Final = 100
_MAX_COUNT: Final = INT64_MAX // 16
_ATTEMPTS_PER_COUNT: Final = 10


class _Claim:
    """The terms of one command, and what came of them."""

    def __init__(self, call: Call, consumer_name: bytes, min_idle: bytes) -> None:
        self.call = call
        self.consumer_name = consumer_name
        error = f"ERR Invalid min-idle-time argument for {call.name.upper()}"
        self.min_idle_ms = to_int(min_idle, error)
        self.delivered_ms = call.now_ms
        self.deliveries = -1  # if not given
        self.force = self.just_ids = False
        self.last_id: StreamId = MIN_ID
        self.claimed: list[StreamEntry] = []
        self.deleted: list[StreamId] = []  # They are no longer in the stream.

    def read_options(self, options: Sequence[bytes]) -> None:
        now_ms, words = self.call.now_ms, iter(options)
        for word in words:
            option = word.upper()
            if option == b"FORCE":
                self.force = True
            elif option == b"JUSTID":
                self.just_ids = True
            elif (
                option not in (b"IDLE", b"TIME", b"RETRYCOUNT", b"LASTID")
                or (text := next(words, None)) is None
            ):
                raise CommandError(f"ERR Unrecognized XCLAIM option '{as_c_text(word)}'")
            elif option == b"LASTID":
                self.last_id = to_id(text)
            else:
                number = to_int(text, f"ERR Invalid {option.decode()} option argument for XCLAIM")
                if option == b"RETRYCOUNT":
                    self.deliveries = number
                else:
                    time_ms = number if option == b"TIME" else now_ms - number
                    self.delivered_ms = time_ms if 0 <= time_ms <= now_ms else now_ms

    def attempt(self, access: GroupAccess, entry_id: StreamId) -> None:
        entry, pending = access.stream.get(entry_id), access.group.pending.get(entry_id)
        if entry is None:
            self.deleted.append(entry_id)
            return
        if pending is None and not self.force:
            return
        if pending is not None and idle_since(self.call, pending.delivered_ms) < self.min_idle_ms:
            return
        deliveries = self.deliveries
        if deliveries < 0:
            deliveries = 1 if pending is None else pending.deliveries
            if not self.just_ids:
                deliveries = one_more(deliveries)
        consumer = access.consumer(self.consumer_name)
        access.group.assign(entry_id, consumer, self.delivered_ms, deliveries)
        self.claimed.append(entry)

    def finish(self, access: GroupAccess) -> None:
        """Log the outcome, and reply with what was claimed."""
        access.acknowledge(self.deleted)
        ids = [entry_id for entry_id, _ in self.claimed]
        access.log_pending(ids)
        if self.just_ids:
            self.call.reply.bulks([format_id(entry_id) for entry_id in ids])
        else:
            reply_entries(self.call.reply, self.claimed)


@command("XCLAIM", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def xclaim(
    call: Call, key: bytes, name: bytes, consumer_name: bytes, min_idle: bytes, *words: bytes
) -> None:
    """Take over the pending entries with the given ids.

    XCLAIM key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds]
        [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]
    """
    access = GroupAccess.find(call, key, name)
    claim = _Claim(call, consumer_name, min_idle)
    ids = []
    for word in words:
        if (entry_id := parse_id(word)) is None:
            break
        ids.append(entry_id)
    claim.read_options(words[len(ids) :])
    if claim.last_id > access.group.last_id:
        access.group.last_id = claim.last_id
        access.log_position()
    for entry_id in ids:
        claim.attempt(access, entry_id)
    claim.finish(access)


@command("XAUTOCLAIM", arity=-6, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def xautoclaim(
    call: Call,
    key: bytes,
    name: bytes,
    consumer_name: bytes,
    min_idle: bytes,
    start: bytes,
    *options: bytes,
) -> None:
    """Take over the pending entries that have been idle for long enough.

    XAUTOCLAIM key group consumer min-idle-time start [COUNT count] [JUSTID]
    """
    claim = _Claim(call, consumer_name, min_idle)
    low, count, words = to_start(start), _DEFAULT_COUNT, iter(options)
    for word in words:
        if word.upper() == b"JUSTID":
            claim.just_ids = True
        elif word.upper() == b"COUNT" and (text := next(words, None)) is not None:
            count = to_int_between(text, 1, _MAX_COUNT, "ERR COUNT must be > 0")
        else:
            raise CommandError(SYNTAX)
    access = GroupAccess.find(call, key, name)
    cursor = MIN_ID
    # A claim changes who has an entry, and not which entries this walks over.
    for attempts, entry_id in enumerate(access.group.pending.irange(low)):
        found = len(claim.claimed) + len(claim.deleted)
        if found == count or attempts == count * _ATTEMPTS_PER_COUNT:
            cursor = entry_id
            break
        claim.attempt(access, entry_id)
    call.reply.array(3)
    call.reply.bulk(format_id(cursor))
    claim.finish(access)
    call.reply.bulks([format_id(entry_id) for entry_id in claim.deleted])
