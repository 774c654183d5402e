"""Reading on from an id or as a group's consumer, and waiting for entries."""

from collections.abc import Sequence
from itertools import islice
from typing import Final

from coordinator.base.arguments import to_int, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.streams.access import GroupAccess
from coordinator.commands.data.streams.ids import Entries, reply_entries, to_id
from coordinator.datatypes.stream import MAX_ID, MIN_ID, Stream
from coordinator.datatypes.stream_group import one_more
from coordinator.execution.registry import command
from coordinator.session.call import Call, Serve
from coordinator.session.reply import Reply
from protocol.records import StreamId

# The most that a client that had to wait is given, if it named no COUNT.
_COUNT_AFTER_WAITING: Final = 1000
_ARGUMENT_COUNTS: Final = {b"BLOCK": 1, b"COUNT": 1, b"GROUP": 2, b"NOACK": 0}


class _Request:
    def __init__(self, call: Call, words: Sequence[bytes], as_group: bool) -> None:
        self.timeout_ms: int | None = None
        self.count = 0  # no limit
        self.group_name = self.consumer_name = b""
        self.no_ack = False
        has_group, index = False, 0
        while (option := words[index].upper()) != b"STREAMS":
            end = index + 1 + _ARGUMENT_COUNTS.get(option, len(words))
            if end > len(words):
                raise CommandError(SYNTAX)
            self._read_option(call, option, words[index + 1 : end], as_group)
            has_group |= option == b"GROUP"
            if (index := end) == len(words):
                raise CommandError(SYNTAX)
        count, odd = divmod(len(words) - index - 1, 2)
        if odd:
            raise CommandError(
                "ERR Unbalanced XREAD list of streams: "
                "for each stream key an ID or '$' must be specified."
            )
        if not count:
            raise CommandError(SYNTAX)
        if as_group and not has_group:
            raise CommandError("ERR Missing GROUP option for XREADGROUP")
        self.keys, self.ids = words[-2 * count : -count], words[-count:]

    def _read_option(
        self, call: Call, option: bytes, arguments: Sequence[bytes], as_group: bool
    ) -> None:
        if option == b"COUNT":
            self.count = max(to_int(arguments[0]), 0)
        elif option == b"BLOCK":
            if call.in_script:
                raise CommandError(
                    f"ERR {call.argv[0].decode()} command is not allowed with BLOCK option "
                    "from scripts"
                )
            self.timeout_ms = to_timeout_ms(arguments[0], seconds=False)
        elif not as_group:
            raise CommandError(
                f"ERR The {option.decode()} option is only supported by XREADGROUP. "
                "You called XREAD instead."
            )
        elif option == b"GROUP":
            self.group_name, self.consumer_name = arguments
        else:
            self.no_ack = True

    def answer(self, call: Call, found: Sequence[tuple[bytes, Entries]], serve: Serve) -> None:
        if found:
            _reply_streams(call.reply, found)
        elif self.timeout_ms is not None and call.can_block:
            self.count = self.count or _COUNT_AFTER_WAITING
            call.block(self.keys, self.timeout_ms, serve)
        else:
            call.reply.null_array()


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
    request = _Request(call, words, as_group=False)
    positions: dict[bytes, StreamId] = {}
    found = []
    for key, text in zip(request.keys, request.ids, strict=True):
        stream = call.db.get_as(key, Stream)
        position = _to_position(text, stream)
        positions.setdefault(key, position)
        if stream is not None and (entries := stream.after(position, request.count)):
            found.append((key, entries))

    def serve(call: Call, key: bytes) -> bool:
        stream = call.db.peek(key)
        entries = stream.after(positions[key], request.count) if type(stream) is Stream else []
        return _reply_if_any(call.reply, key, entries)

    request.answer(call, found, serve)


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
    request = _Request(call, words, as_group=True)
    context = " in XREADGROUP with GROUP option"
    sources = [
        (GroupAccess.find(call, key, request.group_name, context), _to_group_position(text))
        for key, text in zip(request.keys, request.ids, strict=True)
    ]
    found: list[tuple[bytes, Entries]] = []
    for access, position in sources:
        if position != MAX_ID:
            found.append((access.key, _deliver_again(access, request, position)))
        elif entries := _deliver_new(access, request):
            found.append((access.key, entries))

    def serve(call: Call, key: bytes) -> bool:
        stream = call.db.peek(key)
        if type(stream) is not Stream:
            raise CommandError("UNBLOCKED the stream key no longer exists")
        if request.group_name not in stream.groups:
            raise CommandError(
                "NOGROUP the consumer group this client was blocked on no longer exists"
            )
        access = GroupAccess(call, key, stream, stream.groups[request.group_name])
        return _reply_if_any(call.reply, key, _deliver_new(access, request))

    request.answer(call, found, serve)


def _to_position(text: bytes, stream: Stream | None) -> StreamId:
    if text == b">":
        raise CommandError(
            "ERR The > ID can be specified only when calling XREADGROUP using the "
            "GROUP <group> <consumer> option."
        )
    if text == b"$":
        return MIN_ID if stream is None else stream.last_id
    return to_id(text)


def _to_group_position(text: bytes) -> StreamId:
    """`MAX_ID` asks for new entries, also when it is spelt out."""
    if text == b"$":
        raise CommandError(
            "ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the "
            "history of this consumer by specifying a proper ID, or use the > ID to get new "
            "messages. The $ ID would just return an empty result set."
        )
    return MAX_ID if text == b">" else to_id(text)


def _deliver_new(access: GroupAccess, request: _Request) -> Entries:
    stream, group = access.stream, access.group
    entries = stream.after(group.last_id, request.count)
    if entries:
        consumer = access.consumer(request.consumer_name)
        for entry_id, _ in entries:
            stream.advance(group, entry_id)
            if not request.no_ack:
                group.assign(entry_id, consumer, access.call.now_ms, 1)
        if not request.no_ack:
            access.log_pending(entry_id for entry_id, _ in entries)
        access.log_position()
    return entries


def _deliver_again(access: GroupAccess, request: _Request, after: StreamId) -> Entries:
    consumer = access.consumer(request.consumer_name)
    ids = consumer.pending.irange(after, inclusive=(False, True))
    found = [
        access.stream.get(entry_id) or (entry_id, None)
        for entry_id in islice(ids, request.count or None)
    ]
    delivered = [entry_id for entry_id, pairs in found if pairs is not None]
    for entry_id in delivered:
        deliveries = one_more(consumer.pending[entry_id].deliveries)
        access.group.assign(entry_id, consumer, access.call.now_ms, deliveries)
    access.log_pending(delivered)
    return found


def _reply_if_any(reply: Reply, key: bytes, entries: Entries) -> bool:
    if entries:
        _reply_streams(reply, [(key, entries)])
    return bool(entries)


def _reply_streams(reply: Reply, found: Sequence[tuple[bytes, Entries]]) -> None:
    if reply.resp3:
        reply.map(len(found))
    else:
        reply.array(len(found))
    for key, entries in found:
        if not reply.resp3:
            reply.array(2)
        reply.bulk(key)
        reply_entries(reply, entries)
