"""Handing pending entries to another consumer."""

import heapq
from typing import Final

from coordinator.base.arguments import is_option, to_int, to_int_between
from coordinator.base.c_types import CBool, CInt, Words
from coordinator.base.errors import SYNTAX, CommandError, as_c_text
from coordinator.commands.data.streams.access import GroupAccess, find_group, idle_since
from coordinator.commands.data.streams.ids import is_id, to_id, to_start
from coordinator.commands.data.streams.replies import reply_entries, reply_ids
from coordinator.datatypes.stream_group import one_more
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX
from protocol.streams.ids import reply_id
from protocol.streams.index import IdList

_DEFAULT_COUNT: Final = 100
_MAX_COUNT: Final = INT64_MAX // 16
_ATTEMPTS_PER_COUNT: Final = 10


class _Claim:
    """The terms of one command, and what comes of them."""

    def __init__(self, call: Call, consumer_name: bytes) -> None:
        self.call = call
        self.consumer_name = consumer_name
        self.min_idle_ms = self.last_id = 0
        self.delivered_ms = call.db.keyspace.now_ms
        self.deliveries = -1  # if not given
        self.force = self.just_ids = False
        self.chosen = IdList()
        self.deleted = IdList()  # They are no longer in the stream.

    def open(self, access: GroupAccess) -> None:
        self.access, self.cursor = access, access.stream.cursor()

    def read_options(self, words: Words, index: CInt) -> None:
        while index < len(words):
            word = words[index]
            index += 1
            if is_option(word, b"FORCE"):
                self.force = True
            elif is_option(word, b"JUSTID"):
                self.just_ids = True
            elif index < len(words) and self._read_option(word, words[index]):
                index += 1
            else:
                raise CommandError(f"ERR Unrecognized XCLAIM option '{as_c_text(word)}'")

    def consider(self, entry_id: CInt, is_pending: CBool) -> None:
        """If it `is_pending`, the group's cursor stands on it. Nothing changes yet."""
        if not self.cursor.find(entry_id):
            self.deleted.append(entry_id)
        elif self._is_idle() if is_pending else self.force:
            self.chosen.append(entry_id)

    def carry_out(self) -> IdList:
        """Returns what was claimed. An id that was given twice may not be idle the second time."""
        access, group, chosen = self.access, self.access.group, self.chosen
        access.note_attempt(self.consumer_name)
        if chosen.count:
            consumer, count = access.consumer(self.consumer_name, chosen), 0
            for index in range(chosen.count):
                group.pending.find(chosen.get(index))
                if group.owner() is None or self._is_idle():
                    group.assign(consumer, self.delivered_ms, self._deliveries())
                    chosen.put(count, chosen.get(index))
                    count += 1
            chosen.count = count
            access.log_pending(consumer, chosen)
        access.acknowledge(self.deleted)
        if self.last_id > group.last_id:
            group.last_id = self.last_id
            access.log_position(b"SETID", ())
        return chosen

    def reply(self, claimed: IdList) -> None:
        if self.just_ids:
            reply_ids(self.call.reply, claimed)
        else:
            reply_entries(self.call.reply, self.cursor, claimed)

    def _read_option(self, option: bytes, text: bytes) -> bool:
        now_ms = self.call.db.keyspace.now_ms
        if is_option(option, b"TIME"):
            time_ms = to_int(text, "ERR Invalid TIME option argument for XCLAIM")
            self.delivered_ms = time_ms if 0 <= time_ms <= now_ms else now_ms
        elif is_option(option, b"IDLE"):
            idle_ms = to_int(text, "ERR Invalid IDLE option argument for XCLAIM")
            self.delivered_ms = now_ms - idle_ms if 0 <= idle_ms <= now_ms else now_ms
        elif is_option(option, b"RETRYCOUNT"):
            self.deliveries = to_int(text, "ERR Invalid RETRYCOUNT option argument for XCLAIM")
        elif is_option(option, b"LASTID"):
            self.last_id = to_id(text, 0)
        else:
            return False
        return True

    def _is_idle(self) -> bool:
        return idle_since(self.call, self.access.group.delivered_ms()) >= self.min_idle_ms

    def _deliveries(self) -> int:
        if self.deliveries >= 0:
            return self.deliveries
        before = self.access.group.deliveries()
        return before if self.just_ids else one_more(before)


@command("XCLAIM", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def xclaim(
    call: Call, key: bytes, name: bytes, consumer_name: bytes, min_idle: bytes, *words: bytes
) -> None:
    """Take over the pending entries with the given ids.

    XCLAIM key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds]
        [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]
    """
    claim = _Claim(call, consumer_name)
    claim.open(find_group(call, key, name, ""))
    claim.min_idle_ms = to_int(min_idle, "ERR Invalid min-idle-time argument for XCLAIM")
    _consider_given(claim, words)
    claim.reply(claim.carry_out())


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
    claim = _Claim(call, consumer_name)
    claim.min_idle_ms = to_int(min_idle, "ERR Invalid min-idle-time argument for XAUTOCLAIM")
    low = to_start(start)
    count = _read_count(claim, options)
    claim.open(find_group(call, key, name, ""))
    next_id = _consider_pending(claim, low, count)
    claimed = claim.carry_out()
    call.reply.array(3)
    reply_id(call.reply.buffer, next_id)
    claim.reply(claimed)
    reply_ids(call.reply, claim.deleted)


def claim_longest_idle(
    access: GroupAccess, consumer_name: bytes, min_idle_ms: CInt, limit: CInt
) -> tuple[IdList, list[tuple[int, int]]]:
    """For XREADGROUP. Returns the ids, and the idle time and the deliveries that each had."""
    call, group, claim = access.call, access.group, _Claim(access.call, consumer_name)
    claim.open(access)
    idle, found = IdList(), []
    more = group.pending.seek(0)
    while more:
        idle_ms = idle_since(call, group.delivered_ms())
        if idle_ms >= min_idle_ms and claim.cursor.find(group.pending.id()):
            found.append((group.delivered_ms(), idle.count, idle_ms, group.deliveries()))
            idle.append(group.pending.id())
        more = group.pending.step()
    pasts = []
    for _, index, idle_ms, deliveries in heapq.nsmallest(limit, found):
        claim.chosen.append(idle.get(index))
        pasts.append((idle_ms, deliveries))
    return claim.carry_out(), pasts


def _consider_given(claim: _Claim, words: Words) -> None:
    count = 0
    while count < len(words) and is_id(words[count]):
        count += 1
    claim.read_options(words, count)
    for index in range(count):
        entry_id = to_id(words[index], 0)
        claim.consider(entry_id, claim.access.group.pending.find(entry_id))


def _read_count(claim: _Claim, options: Words) -> int:
    count, index = _DEFAULT_COUNT, 0
    while index < len(options):
        if is_option(options[index], b"JUSTID"):
            claim.just_ids = True
        elif is_option(options[index], b"COUNT") and index + 1 < len(options):
            index += 1
            count = to_int_between(options[index], 1, _MAX_COUNT, "ERR COUNT must be > 0")
        else:
            raise CommandError(SYNTAX)
        index += 1
    return count


def _consider_pending(claim: _Claim, low: CInt, count: CInt) -> int:
    """Returns the id to go on from, or 0 at the end."""
    pending, attempts = claim.access.group.pending, count * _ATTEMPTS_PER_COUNT
    more = pending.seek(low)
    while more:
        if attempts == 0 or claim.chosen.count + claim.deleted.count == count:
            return pending.id()
        claim.consider(pending.id(), True)
        attempts -= 1
        more = pending.step()
    return 0
