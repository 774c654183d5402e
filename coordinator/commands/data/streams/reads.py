"""Reading on from an id or as a group's consumer, and waiting for entries."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import is_option, to_int, to_timeout_ms
from coordinator.base.c_types import CBool, CInt, Words
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.streams.access import GroupAccess, find_group, find_stream
from coordinator.commands.data.streams.ids import is_sign, to_id
from coordinator.commands.data.streams.replies import reply_entries, reply_range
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
_ARGUMENT_COUNTS: Final = {b"BLOCK": 1, b"COUNT": 1, b"GROUP": 2, b"NOACK": 0}


class _Request:
    def read(self, call: Call, words: Words, as_group: CBool) -> None:
        self.timeout_ms, self.count = -1, 0  # if not given
        self.group_name = self.consumer_name = b""
        self.has_group = self.no_ack = False
        self.positions = IdList()  # one for each key
        index = 0
        while not is_option(words[index], b"STREAMS"):
            index += 1 + self._read_option(call, words, index, as_group)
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
        else:
            call.reply.null_array()

    def serve(self, call: Call, key: bytes) -> bool:
        return _serve_consumer(call, self, key) if self.has_group else _serve(call, self, key)

    def _read_option(self, call: Call, words: Words, index: CInt, as_group: CBool) -> int:
        """Returns how many arguments it has."""
        option, left = words[index], len(words) - index - 1
        if left >= 1 and is_option(option, b"COUNT"):
            self.count = max(to_int(words[index + 1]), 0)
            return 1
        if left >= 1 and is_option(option, b"BLOCK"):
            if call.in_script:
                raise CommandError(
                    f"ERR {call.argv[0].decode()} command is not allowed with BLOCK option "
                    "from scripts"
                )
            self.timeout_ms = to_timeout_ms(words[index + 1], seconds=False)
            return 1
        is_group = left >= 2 and is_option(option, b"GROUP")
        if not is_group and not is_option(option, b"NOACK"):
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
    """Read the entries after given ids, or wait for some.

    XREAD [COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]

    Differs: a waiting client goes on waiting if the new entry is deleted by the transaction that
    added it. Redis 7.0 gives it an empty list.
    """
    request = _Request()
    request.read(call, words, False)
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

    XREADGROUP GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] STREAMS key
        [key ...] id [id ...]

    Differs: it goes on waiting where XREAD does. The delivery counts that reading pending entries
    raises are logged, as is `entries-read`; Redis 7.0 loses both in a replay.
    """
    request = _Request()
    request.read(call, words, True)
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
        elif access.stream.top_id > access.group.last_id:
            found.append(_deliver_new(access, request))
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
    if stream.top_id <= group.last_id:
        return False
    _reply_delivered(call.reply, [_deliver_new(GroupAccess(call, key, stream, group), request)])
    return True


def _to_position(text: bytes, stream: Stream | None) -> int:
    if is_sign(text, ord(">")):
        raise CommandError(
            "ERR The > ID can be specified only when calling XREADGROUP using the "
            "GROUP <group> <consumer> option."
        )
    if not is_sign(text, ord("$")):
        return to_id(text, 0)
    if stream is None:
        return 0
    return stream.last_id


def _to_group_position(text: bytes) -> int:
    """`MAX_ID` asks for new entries, also when it is spelt out."""
    if is_sign(text, ord("$")):
        raise CommandError(
            "ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the "
            "history of this consumer by specifying a proper ID, or use the > ID to get new "
            "messages. The $ ID would just return an empty result set."
        )
    return MAX_ID if is_sign(text, ord(">")) else to_id(text, 0)


def _deliver_new(access: GroupAccess, request: _Request) -> tuple[Any, ...]:
    """There is at least one. Returns the key, a cursor and the ids."""
    stream, group, now_ms = access.stream, access.group, access.call.db.keyspace.now_ms
    cursor = stream.cursor()
    cursor.seek(group.last_id + 1)
    ids = cursor.ids_ahead(request.limit())
    consumer = access.consumer(request.consumer_name, None if request.no_ack else ids)
    for index in range(ids.count):
        stream.advance(group, ids.get(index))
        if not request.no_ack:
            group.pending.find(ids.get(index))
            group.assign(consumer, now_ms, 1)
    if not request.no_ack:
        access.log_pending(consumer, ids)
    access.log_position(b"SETID", ())
    return access.key, cursor, ids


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
    return access.key, cursor, ids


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
    for key, cursor, ids in found:
        _begin_stream(reply, key)
        reply_entries(reply, cursor, ids)
