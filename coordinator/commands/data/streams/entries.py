"""Adding, listing and removing a stream's entries."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import NO_SUCH_KEY, SYNTAX, CommandError, wrong_arity
from coordinator.commands.data.streams.ids import format_id, reply_entries, to_end, to_id, to_start
from coordinator.commands.helpers.storing import log_result
from coordinator.datatypes.stream import MAX_ID, MIN_ID, Stream, id_after
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.records import StreamId

_KEY: Final = (1, 1, 1)
# Without a LIMIT, `~` removes at most this many nodes' worth of entries, within these bounds.
_TRIM_NODES: Final = 100
_TRIM_ENTRIES_IF_NODES_ARE_UNBOUNDED: Final = 10_000
_MAX_TRIM_ENTRIES: Final = 1_000_000


class _Options:
    """Those of XTRIM, or of XADD up to its id."""

    def __init__(self, words: Sequence[bytes], adding: bool) -> None:
        self.bound: int | StreamId | None = None
        self.approximate = False
        self.limit: int | None = None
        self.make_stream = True
        self.word_count = 0
        while self.word_count < len(words):
            option, *rest = words[self.word_count : self.word_count + 3]
            option = option.upper()
            if option in (b"MAXLEN", b"MINID") and rest:
                self._read_bound(option, rest)
            elif option == b"LIMIT" and rest:
                self.limit = _to_amount(rest[0], "LIMIT")
                self.word_count += 2
            elif option == b"NOMKSTREAM" and adding:
                self.make_stream = False
                self.word_count += 1
            elif adding:
                break
            else:
                raise CommandError(SYNTAX)

    def check(self, call: Call, adding: bool) -> None:
        if self.bound is None and self.limit:
            raise CommandError(
                f"{SYNTAX}, LIMIT cannot be used without specifying a trimming strategy"
            )
        if self.bound is None and not adding:
            raise CommandError(f"{SYNTAX}, XTRIM must be called with a trimming strategy")
        if call.db.keyspace.loading:
            self.limit = 0  # Redis logs `~` as `=`, and leaves the LIMIT standing.
        elif self.limit is not None and not self.approximate:
            raise CommandError(f"{SYNTAX}, LIMIT cannot be used without the special ~ option")

    def trim(self, call: Call, key: bytes, stream: Stream) -> int:
        if self.bound is None:
            return 0
        limit = self.limit
        if limit is None and self.approximate:
            limit = min(
                _TRIM_NODES * call.settings.stream_node_max_entries
                or _TRIM_ENTRIES_IF_NODES_ARE_UNBOUNDED,
                _MAX_TRIM_ENTRIES,
            )
        removed = stream.trim(self.bound, self.approximate, limit or 0)
        if removed:
            call.db.changed(key, b"xtrim")
        return removed

    def _read_bound(self, option: bytes, rest: Sequence[bytes]) -> None:
        if self.bound is not None:
            raise CommandError(
                f"{SYNTAX}, MAXLEN and MINID options at the same time are not compatible"
            )
        signed = len(rest) > 1 and rest[0] in (b"~", b"=")
        self.approximate = signed and rest[0] == b"~"
        text = rest[1] if signed else rest[0]
        self.bound = _to_amount(text, "MAXLEN") if option == b"MAXLEN" else to_id(text)
        self.word_count += 3 if signed else 2


@command("XADD", arity=-5, keys=_KEY, key_flags="RW update", write=True, flags="denyoom fast")
def xadd(call: Call, key: bytes, *words: bytes) -> None:
    """Append an entry to a stream, and trim it if asked.

    XADD key [NOMKSTREAM] [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value
        [field value ...]

    Differs: `~` trims as in XTRIM. Once `<ms>-*` has run out of sequence numbers, the error always
    says that the id is too small; Redis 7.0 sometimes says that the elements are too large.
    """
    options = _Options(words, adding=True)
    id_text = words[options.word_count] if options.word_count < len(words) else b"*"
    pairs = words[options.word_count + 1 :]
    time_ms, sequence = _to_wanted_id(id_text)
    options.check(call, adding=True)
    if not pairs or len(pairs) % 2:
        raise wrong_arity("xadd")
    if (time_ms, sequence) == MIN_ID:
        raise CommandError("ERR The ID specified in XADD must be greater than 0-0")
    stream = call.db.get_as(key, Stream)
    if stream is None and not options.make_stream:
        call.reply.null()
        return
    entry_id = _next_id(
        MIN_ID if stream is None else stream.last_id, time_ms, sequence, call.now_ms
    )
    if stream is None:
        stream = Stream()
        call.db.set(key, stream)
    settings = call.settings
    stream.add((entry_id, pairs), settings.stream_node_max_entries, settings.stream_node_max_bytes)
    call.db.changed(key, b"xadd")
    trimming = _trimmed_to(stream) if options.trim(call, key, stream) else ()
    id_text = format_id(entry_id)
    call.log(b"XADD", key, *trimming, id_text, *pairs)
    call.reply.bulk(id_text)


@command("XTRIM", arity=-4, keys=_KEY, key_flags="RW delete", write=True)
def xtrim(call: Call, key: bytes, *words: bytes) -> None:
    """Remove a stream's oldest entries.

    XTRIM key <MAXLEN | MINID> [= | ~] threshold [LIMIT count]

    Differs: `~` removes whole nodes as in Redis, but a node's size in bytes is an estimate. Where
    `stream-node-max-bytes` ends a node before `stream-node-max-entries` does, `~` may leave
    another number of extra entries.
    """
    options = _Options(words, adding=False)
    options.check(call, adding=False)
    stream = call.db.get_as(key, Stream)
    removed = 0
    if stream is not None and (removed := options.trim(call, key, stream)):
        call.log(b"XTRIM", key, *_trimmed_to(stream))
    call.reply.integer(removed)


@command("XDEL", arity=-3, keys=_KEY, key_flags="RW delete", write=True, flags="fast")
def xdel(call: Call, key: bytes, *ids: bytes) -> None:
    """Remove entries from a stream.

    XDEL key id [id ...]
    """
    stream = call.db.get_as(key, Stream)
    deleted = 0 if stream is None else sum(map(stream.delete, [to_id(text) for text in ids]))
    if deleted:
        call.db.changed(key, b"xdel")
        call.log_request()
    call.reply.integer(deleted)


@command("XLEN", arity=2, keys=_KEY, key_flags="RO", flags="readonly fast")
def xlen(call: Call, key: bytes) -> None:
    """Count a stream's entries.

    XLEN key
    """
    call.reply.integer(len(call.db.get_as(key, Stream) or ()))


@command("XRANGE", arity=-4, keys=_KEY, flags="readonly")
def xrange(call: Call, key: bytes, start: bytes, end: bytes, *options: bytes) -> None:
    """List a stream's entries between two ids.

    XRANGE key start end [COUNT count]
    """
    _range(call, key, to_start(start), to_end(end), options, reverse=False)


@command("XREVRANGE", arity=-4, keys=_KEY, flags="readonly")
def xrevrange(call: Call, key: bytes, end: bytes, start: bytes, *options: bytes) -> None:
    """List a stream's entries between two ids, the newest first.

    XREVRANGE key end start [COUNT count]
    """
    _range(call, key, to_start(start), to_end(end), options, reverse=True)


@command("XSETID", arity=-3, keys=_KEY, key_flags="RW update", write=True, flags="denyoom fast")
def xsetid(call: Call, key: bytes, id_text: bytes, *options: bytes) -> None:
    """Set a stream's last id and its counters.

    XSETID key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-entry-id]
    """
    last_id = to_id(id_text)
    entries_added, max_deleted_id = _read_counters(options, last_id)
    stream = call.db.get_as(key, Stream)
    if stream is None:
        raise CommandError(NO_SUCH_KEY)
    if last_id < stream.top_id:
        raise _too_small("ID", "the target stream top item")
    if entries_added is not None:
        if entries_added < len(stream):
            raise _too_small("entries_added", "the target stream length")
        stream.entries_added = entries_added
    below_deleted = last_id < stream.max_deleted_id
    stream.set_last_id(last_id)
    if max_deleted_id != MIN_ID:
        stream.max_deleted_id = max_deleted_id
    call.db.changed_unwatched(key, b"xsetid")
    if below_deleted:
        # Valkey would refuse the request when it replays it.
        log_result(call, key, stream, call.db.deadline(key))
    else:
        call.log_request()
    call.reply.ok()


def _to_amount(text: bytes, option: str) -> int:
    amount = to_int(text)
    if amount < 0:
        raise CommandError(f"ERR The {option} argument must be >= 0.")
    return amount


def _to_wanted_id(text: bytes) -> tuple[int | None, int | None]:
    """None stands for a part that the server chooses."""
    if text == b"*":
        return None, None
    first, _, second = text.partition(b"-")
    return (to_id(first)[0], None) if second == b"*" else to_id(text)


def _next_id(last_id: StreamId, time_ms: int | None, sequence: int | None, now_ms: int) -> StreamId:
    if last_id == MAX_ID:
        raise CommandError(
            "ERR The stream has exhausted the last possible ID, unable to add more items"
        )
    if time_ms is None:
        return max((now_ms, 0), id_after(last_id))
    if sequence is None:
        sequence = id_after(last_id)[1] if time_ms == last_id[0] else 0
    if (time_ms, sequence) <= last_id:
        raise CommandError(
            "ERR The ID specified in XADD is equal or smaller than the target stream top item"
        )
    return time_ms, sequence


def _trimmed_to(stream: Stream) -> tuple[bytes, ...]:
    """What `~` removes depends on the nodes, which a replay may cut elsewhere."""
    return b"MAXLEN", b"%d" % len(stream)


def _range(
    call: Call, key: bytes, low: StreamId, high: StreamId, options: Sequence[bytes], reverse: bool
) -> None:
    count = None
    for index in range(0, len(options), 2):
        if options[index].upper() != b"COUNT" or index + 1 == len(options):
            raise CommandError(SYNTAX)
        count = to_int(options[index + 1])
    stream = call.db.get_as(key, Stream)
    if stream is None:
        call.reply.array(0)
    elif count is not None and count <= 0:
        call.reply.null_array()
    else:
        between = stream.between_reversed if reverse else stream.between
        reply_entries(call.reply, between(low, high, count or 0))


def _read_counters(options: Sequence[bytes], last_id: StreamId) -> tuple[int | None, StreamId]:
    entries_added, max_deleted_id = None, MIN_ID
    for index in range(0, len(options), 2):
        option = options[index].upper()
        if option not in (b"ENTRIESADDED", b"MAXDELETEDID") or index + 1 == len(options):
            raise CommandError(SYNTAX)
        if option == b"ENTRIESADDED":
            if (entries_added := to_int(options[index + 1])) < 0:
                raise CommandError("ERR entries_added must be positive")
        elif (max_deleted_id := to_id(options[index + 1])) > last_id:
            raise _too_small("ID", "the provided max_deleted_entry_id")
    return entries_added, max_deleted_id


def _too_small(what: str, than: str) -> CommandError:
    return CommandError(f"ERR The {what} specified in XSETID is smaller than {than}")
