"""Deleting entries with regard to the groups that refer to them."""

from typing import Final

from coordinator.base.arguments import is_option, to_int_between
from coordinator.base.c_types import CInt, Words
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.streams.access import GroupAccess, find_stream
from coordinator.commands.data.streams.ids import to_ids
from coordinator.datatypes.stream import Stream
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX
from protocol.streams.ids import format_id
from protocol.streams.index import IdList

# What becomes of the groups' references: they stay, they go, or they keep the entry.
POLICIES: Final = (b"KEEPREF", b"DELREF", b"ACKED")

_NO_SUCH_ID: Final = -1
_DELETED: Final = 1
_STILL_REFERENCED: Final = 2


@command("XDELEX", arity=-5, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def xdelex(call: Call, key: bytes, *words: bytes) -> None:
    """Remove entries from a stream: with their pending ids, or only those acknowledged by all.

    XDELEX key [KEEPREF | DELREF | ACKED] IDS numids id [id ...]
    """
    stream = find_stream(call, key)
    policy, texts = _parse(words)
    if stream is None:
        call.reply.value([_NO_SUCH_ID] * len(texts))
    else:
        call.reply.value(_delete(call, key, stream, to_ids(texts), policy))


@command(
    "XACKDEL", arity=-6, keys=(1, 1, 1), key_flags="RW update delete", write=True, flags="fast"
)
def xackdel(call: Call, key: bytes, name: bytes, *words: bytes) -> None:
    """Acknowledge pending entries, and remove them from the stream as `XDELEX` does.

    XACKDEL key group [KEEPREF | DELREF | ACKED] IDS numids id [id ...]
    """
    stream = find_stream(call, key)
    policy, texts = _parse(words)
    outcomes = [_NO_SUCH_ID] * len(texts)
    if stream is not None and name in stream.groups:
        access = GroupAccess(call, key, stream, stream.groups[name])
        pending, places = _pending_among(access, to_ids(texts))
        access.acknowledge(pending)
        for at, outcome in zip(places, _delete(call, key, stream, pending, policy), strict=True):
            outcomes[at] = max(outcome, _DELETED)  # even if the entry had gone before
    call.reply.value(outcomes)


def trim_entries(call: Call, key: bytes, stream: Stream, ids: IdList, policy: bytes) -> None:
    """Remove and log what `Stream.trimmable` gave. Behind an entry that stays, that is an XDEL."""
    if policy == b"DELREF":
        _drop_references(call, key, stream, ids)
    cursor, leading = stream.cursor(), 0
    more = cursor.seek(0)
    while more and leading < ids.count and cursor.id == ids.get(leading):
        leading += 1
        more = cursor.forward()
    if leading:
        stream.trim(stream.count - leading, 0, False, 0)
        call.log(b"XTRIM", key, b"MAXLEN", b"%d" % stream.count)
    words = [b"XDEL", key]
    for index in range(leading, ids.count):
        stream.delete(ids.get(index))
        words.append(format_id(ids.get(index)))
    if len(words) > 2:
        call.log_words(words)


def _parse(words: Words) -> tuple[bytes, Words]:
    policy, at = b"", 0
    texts: Words = ()
    while at < len(words):
        if not policy and words[at].upper() in POLICIES:
            policy = words[at].upper()
            at += 1
        elif is_option(words[at], b"IDS") and at + 1 < len(words):
            error = "ERR Number of IDs must be a positive integer"
            count = to_int_between(words[at + 1], 1, INT64_MAX, error)
            if count > len(words) - at - 2:
                raise CommandError("ERR The `numids` parameter must match the number of arguments")
            texts = words[at + 2 : at + 2 + count]
            at += 2 + count
        else:
            raise CommandError(SYNTAX)
    if not texts:
        raise CommandError("ERR IDS option is required")
    return policy, texts


def _pending_among(access: GroupAccess, ids: IdList) -> tuple[IdList, list[int]]:
    """Each of them once, and where it first stands."""
    pending, places = IdList(), {}
    for index in range(ids.count):
        text = format_id(ids.get(index))
        if text not in places and access.group.pending.find(ids.get(index)):
            pending.append(ids.get(index))
            places[text] = index
    return pending, list(places.values())


def _delete(call: Call, key: bytes, stream: Stream, ids: IdList, policy: bytes) -> list[CInt]:
    if policy == b"DELREF":
        _drop_references(call, key, stream, ids)
    outcomes, words = [], [b"XDEL", key]
    for index in range(ids.count):
        if policy == b"ACKED" and stream.is_referenced(ids.get(index)):
            outcomes.append(_STILL_REFERENCED)
        elif stream.delete(ids.get(index)):
            outcomes.append(_DELETED)
            words.append(format_id(ids.get(index)))
        else:
            outcomes.append(_NO_SUCH_ID)
    if len(words) > 2:
        call.db.changed(key, b"xdel")
        call.log_words(words)
    return outcomes


def _drop_references(call: Call, key: bytes, stream: Stream, ids: IdList) -> None:
    for group in stream.groups.values():
        GroupAccess(call, key, stream, group).acknowledge(ids)
