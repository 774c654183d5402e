"""Reading on from an id or as a group's consumer, and waiting for entries."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import is_option, to_int, to_timeout_ms
from coordinator.base.c_types import CBool, CInt, Words
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.streams.access import GroupAccess, find_group, find_stream
from coordinator.commands.data.streams.claims import claim_longest_idle
from coordinator.commands.data.streams.ids import is_sign, to_id
from coordinator.commands.data.streams.replies import reply_claimed, reply_entries, reply_range
from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_group import one_more
from coordinator.execution.registry import command
from coordinator.session.call import Call
from coordinator.session.reply import Reply
from protocol.numbers import INT64_MAX
from protocol.streams.ids import MAX_ID
from protocol.streams.index import IdList

# The most that a client that had to wait is given, if it named no COUNT.
_COUNT_AFTER_WAITING: Final = 1000
# Time alone makes an entry idle, so a client that waits to CLAIM looks again this often.
_CLAIM_RETRY_MS: Final = 100
_ARGUMENT_COUNTS: Final = {b"BLOCK": 1, b"CLAIM": 1, b"COUNT": 1, b"GROUP": 2, b"NOACK": 0}


class _Request:
    def read(self, words: Words, as_group: CBool) -> None:
        self.timeout_ms, self.min_idle_ms, self.count = -1, -1, 0  # if not given
        self.group_name = self.consumer_name = b""
        self.has_group = self.no_ack = False
        self.positions = IdList()  # one for each key
        index = 0
        while not is_option(words[index], b"STREAMS"):
            index += 1 + self._read_option(words, index, as_group)
            if index == len(words):
                raise CommandError(SYNTAX)
        if (len(words) - index - 1) & 1:
            raise CommandError(
                "ERR Unbalanced XREAD list of streams: "
                "for each stream key an ID or '$' must be specified."
            )
        count = (len(words) - index - 1) >> 1
        if count == 0:
            raise CommandError(SYNTAX)
        if as_group and not self.has_group:
            raise CommandError("ERR Missing GROUP option for XREADGROUP")
        self.keys, self.ids = words[index + 1 : index + 1 + count], words[index + 1 + count :]

    def limit(self) -> int:
        return self.count or INT64_MAX

    def wait(self, call: Call) -> None:
        """In place of a reply with entries."""
        if self.timeout_ms >= 0 and call.can_block:
            self.count = self.count or _COUNT_AFTER_WAITING
            call.block(self.keys, self.timeout_ms, self.serve)
            if self.min_idle_ms >= 0:
                call.retry_every(_CLAIM_RETRY_MS)
        else:
            call.reply.null_array()

    def serve(self, call: Call, key: bytes) -> bool:
        return _serve_consumer(call, self, key) if self.has_group else _serve(call, self, key)

    def _read_option(self, words: Words, index: CInt, as_group: CBool) -> int:
        """Returns how many arguments it has."""
        option, left = words[index], len(words) - index - 1
        if left >= 1 and is_option(option, b"COUNT"):
            self.count = max(to_int(words[index + 1]), 0)
            return 1
        if left >= 1 and is_option(option, b"BLOCK"):
            self.timeout_ms = to_timeout_ms(words[index + 1], seconds=False)
            return 1
        is_group = left >= 2 and is_option(option, b"GROUP")
        is_claim = left >= 1 and is_option(option, b"CLAIM")
        if not is_group and not is_claim and not is_option(option, b"NOACK"):
            raise CommandError(SYNTAX)
        if not as_group:
            raise CommandError(
                f"ERR The {option.upper().decode()} option is only supported by XREADGROUP. "
                "You called XREAD instead."
            )
        if is_group:
            self.has_group = True
            self.group_name, self.consumer_name = words[index + 1], words[index + 2]
            return 2
        if is_claim:
            error = "ERR min-idle-time is not an integer or out of range"
            self.min_idle_ms = to_int(words[index + 1], error)
            if self.min_idle_ms < 0:
                raise CommandError("ERR min-idle-time must be a positive integer")
            return 1
        self.no_ack = True
        return 0


def _find_keys(argv: Sequence[bytes]) -> Sequence[bytes]:
    index = 1
    while index < len(argv) and (option := argv[index].upper()) in _ARGUMENT_COUNTS:
        index += 1 + _ARGUMENT_COUNTS[option]
    count, odd = divmod(len(argv) - index - 1, 2)
    if odd or count <= 0 or argv[index].upper() != b"STREAMS":
        return ()
    return argv[-2 * count : -count]


@command("XREAD", arity=-4, find_keys=_find_keys, flags="readonly blocking")
def xread(call: Call, *words: bytes) -> None:
    """Read the entries after given ids, or with `+` the last one, or wait for some.

    XREAD [COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]

    Differs: a waiting client goes on waiting if the new entry is deleted by the transaction that
    added it. Redis 7.0 gives it an empty list.
    """
    request = _Request()
    request.read(words, False)
    _read(call, request)


@command(
    "XREADGROUP",
    arity=-7,
    find_keys=_find_keys,
    key_flags="RO access",
    write=True,
    flags="blocking",
)
def xreadgroup(call: Call, *words: bytes) -> None:
    """Read new entries as a group's consumer, wait for some, or read its pending ones again.

    XREADGROUP GROUP group consumer [COUNT count] [BLOCK milliseconds] [CLAIM min-idle-time]
        [NOACK] STREAMS key [key ...] id [id ...]

    Differs: it goes on waiting where XREAD does. The delivery counts that reading pending entries
    raises are logged, as is `entries-read`; Redis 7.0 loses both in a replay. As in Redis 7.0,
    a consumer is made only when it first gets an entry. `CLAIM` goes through all of the group's
    pending entries, and every 100 ms while it waits; those of one millisecond come by their ids.
    """
    request = _Request()
    request.read(words, True)
    _read_as_consumer(call, request)


def _read(call: Call, request: _Request) -> None:
    found: list[Any] = []
    for index in range(len(request.keys)):
        stream = find_stream(call, request.keys[index])
        request.positions.append(_to_position(request.ids[index], stream))
        if stream is not None and stream.top_id > request.positions.get(index):
            found.append((index, stream))
    if not found:
        request.wait(call)
        return
    _begin_streams(call.reply, len(found))
    for index, each in found:
        _reply_after(call.reply, request, index, each)


def _serve(call: Call, request: _Request, key: bytes) -> bool:
    value, index = call.db.peek(key), request.keys.index(key)
    if type(value) is not Stream:
        return False
    stream = value
    if stream.top_id <= request.positions.get(index):
        return False
    _begin_streams(call.reply, 1)
    _reply_after(call.reply, request, index, stream)
    return True


def _read_as_consumer(call: Call, request: _Request) -> None:
    sources, context = [], " in XREADGROUP with GROUP option"
    for index in range(len(request.keys)):
        sources.append(find_group(call, request.keys[index], request.group_name, context))
        request.positions.append(_to_group_position(request.ids[index]))
    found: list[Any] = []
    for index in range(len(sources)):
        access, position = sources[index], request.positions.get(index)
        if position != MAX_ID:
            found.append(_deliver_again(access, request, position))
        elif (delivered := _deliver(access, request)) is not None:
            found.append(delivered)
        else:
            access.note_attempt(request.consumer_name)
    if found:
        _reply_delivered(call.reply, found)
    else:
        request.wait(call)


def _serve_consumer(call: Call, request: _Request, key: bytes) -> bool:
    value = call.db.peek(key)
    if type(value) is not Stream:
        raise CommandError("UNBLOCKED the stream key no longer exists")
    stream = value
    group = stream.groups.get(request.group_name)
    if group is None:
        raise CommandError("NOGROUP the consumer group this client was blocked on no longer exists")
    delivered = _deliver(GroupAccess(call, key, stream, group), request)
    if delivered is None:
        return False
    _reply_delivered(call.reply, [delivered])
    return True


def _to_position(text: bytes, stream: Stream | None) -> int:
    if is_sign(text, ord(">")):
        raise CommandError(
            "ERR The > ID can be specified only when calling XREADGROUP using the "
            "GROUP <group> <consumer> option."
        )
    if is_sign(text, ord("+")):
        return 0 if stream is None or stream.count == 0 else stream.top_id - 1
    if not is_sign(text, ord("$")):
        return to_id(text, 0)
    if stream is None:
        return 0
    return stream.last_id


def _to_group_position(text: bytes) -> int:
    """`MAX_ID` asks for new entries, also when it is spelt out."""
    if is_sign(text, ord("$")) or is_sign(text, ord("+")):
        raise CommandError(
            f"ERR The {text.decode()} ID is meaningless in the context of XREADGROUP: you want to "
            "read the history of this consumer by specifying a proper ID, or use the > ID to get "
            f"new messages. The {text.decode()} ID would just return an empty result set."
        )
    return MAX_ID if is_sign(text, ord(">")) else to_id(text, 0)


def _deliver(access: GroupAccess, request: _Request) -> tuple[Any, ...] | None:
    """Returns the key, a cursor, the ids and, for CLAIM, the past of each; or None for no entry."""
    has_new = access.stream.top_id > access.group.last_id
    if request.min_idle_ms < 0:
        return _deliver_new(access, request, request.limit()) if has_new else None
    ids, pasts = claim_longest_idle(
        access, request.consumer_name, request.min_idle_ms, request.limit()
    )
    if has_new and ids.count < request.limit():
        new = _deliver_new(access, request, request.limit() - ids.count)[2]
        for index in range(new.count):
            ids.append(new.get(index))
            pasts.append((0, 0))
    return (access.key, access.stream.cursor(), ids, pasts) if ids.count else None


def _deliver_new(access: GroupAccess, request: _Request, limit: CInt) -> tuple[Any, ...]:
    """There is at least one."""
    stream, group, now_ms = access.stream, access.group, access.call.db.keyspace.now_ms
    cursor = stream.cursor()
    cursor.seek(group.last_id + 1)
    ids = cursor.ids_ahead(limit)
    consumer = access.consumer(request.consumer_name, None if request.no_ack else ids)
    for index in range(ids.count):
        stream.advance(group, ids.get(index))
        if not request.no_ack:
            group.pending.find(ids.get(index))
            group.assign(consumer, now_ms, 1)
    if not request.no_ack:
        access.log_pending(consumer, ids)
    access.log_position(b"SETID", ())
    return access.key, cursor, ids, None


def _deliver_again(access: GroupAccess, request: _Request, after: CInt) -> tuple[Any, ...]:
    group, cursor, ids, live = access.group, access.stream.cursor(), IdList(), IdList()
    consumer = access.consumer(request.consumer_name, None)
    more = consumer.pending.seek(after + 1)
    while more and ids.count < request.limit():
        ids.append(consumer.pending.id())
        if cursor.find(consumer.pending.id()):
            live.append(consumer.pending.id())
        more = consumer.pending.step()
    for index in range(live.count):
        group.pending.find(live.get(index))
        group.assign(consumer, access.call.db.keyspace.now_ms, one_more(group.deliveries()))
    access.log_pending(consumer, live)
    return access.key, cursor, ids, None


def _begin_streams(reply: Reply, count: CInt) -> None:
    if reply.resp3:
        reply.map(count)
    else:
        reply.array(count)


def _begin_stream(reply: Reply, key: bytes) -> None:
    if not reply.resp3:
        reply.array(2)
    reply.bulk(key)


def _reply_after(reply: Reply, request: _Request, index: CInt, stream: Stream) -> None:
    _begin_stream(reply, request.keys[index])
    reply_range(reply, stream, request.positions.get(index) + 1, MAX_ID, request.limit(), False)


def _reply_delivered(reply: Reply, found: list[Any]) -> None:
    _begin_streams(reply, len(found))
    for key, cursor, ids, pasts in found:
        _begin_stream(reply, key)
        if pasts is None:
            reply_entries(reply, cursor, ids)
        else:
            reply_claimed(reply, cursor, ids, pasts)
