"""Adding, listing and removing a stream's entries."""

from typing import Final

from coordinator.base.arguments import is_option, to_int
from coordinator.base.c_types import CBool, CInt, Words
from coordinator.base.errors import (
    NO_SUCH_KEY,
    OUT_OF_MEMORY,
    SYNTAX,
    CommandError,
    not_supported,
    wrong_arity,
)
from coordinator.commands.data.streams.access import find_stream
from coordinator.commands.data.streams.deletion import POLICIES, trim_entries
from coordinator.commands.data.streams.ids import is_sign, to_end, to_id, to_ids, to_start
from coordinator.commands.data.streams.replies import reply_range
from coordinator.commands.helpers.storing import log_result
from coordinator.datatypes.stream import Stream, pairs_bytes
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory.integers import to_text
from protocol.numbers import INT64_MAX
from protocol.streams.ids import MAX_ID, format_id, make_id, time_of

_KEY: Final = (1, 1, 1)
# Without a LIMIT, `~` removes at most this many nodes' worth of entries, within these bounds.
_TRIM_NODES: Final = 100
_TRIM_ENTRIES_IF_NODES_ARE_UNBOUNDED: Final = 10_000
_MAX_TRIM_ENTRIES: Final = 1_000_000
_MAX_ENTRY_BYTES: Final = 2**30

# How much of an id XADD was given.
_NOTHING: Final = 0
_TIME: Final = 1
_ALL: Final = 2


class _Options:
    """Those of XTRIM, or of XADD up to its id."""

    def read(self, words: Words, adding: CBool) -> int:
        """Returns how many words they took."""
        self.trims = self.approximate = False
        self.max_length, self.min_id, self.limit = INT64_MAX, 0, -1
        self.make_stream = True
        self.policy = b""
        index = 0
        while index < len(words):
            word, has_more = words[index], index + 1 < len(words)
            if has_more and (is_option(word, b"MAXLEN") or is_option(word, b"MINID")):
                index = self._read_threshold(words, index)
            elif has_more and is_option(word, b"LIMIT"):
                self.limit = _to_amount(words[index + 1], "LIMIT")
                index += 2
            elif adding and is_option(word, b"NOMKSTREAM"):
                self.make_stream = False
                index += 1
            elif adding and len(word) > 0 and word[0] <= ord("9"):
                break  # An id, which spares the usual request the tests below.
            elif not self.policy and word.upper() in POLICIES:
                self.policy = word.upper()
                index += 1
            elif adding and word.upper() in (b"IDMP", b"IDMPAUTO"):
                raise not_supported(f"XADD {word.upper().decode()}")
            elif adding:
                break
            else:
                raise CommandError(SYNTAX)
        return index

    def check(self, call: Call, adding: CBool) -> None:
        if not self.trims and self.limit > 0:
            raise CommandError(
                f"{SYNTAX}, LIMIT cannot be used without specifying a trimming strategy"
            )
        if not self.trims and not adding:
            raise CommandError(f"{SYNTAX}, XTRIM must be called with a trimming strategy")
        if call.db.keyspace.loading:
            self.limit = 0  # Redis logs `~` as `=`, and leaves the LIMIT standing.
        elif self.limit >= 0 and not self.approximate:
            raise CommandError(f"{SYNTAX}, LIMIT cannot be used without the special ~ option")

    def regards_groups(self) -> bool:
        return len(self.policy) > 0 and self.policy != b"KEEPREF"

    def trim(self, call: Call, key: bytes, stream: Stream) -> int:
        """It logs what it did only if it `regards_groups`."""
        if not self.trims:
            return 0
        limit = self.limit
        if limit < 0 and self.approximate:
            node_entries = min(call.db.limits.stream_node_max_entries, _MAX_TRIM_ENTRIES)
            limit = min(_TRIM_NODES * node_entries, _MAX_TRIM_ENTRIES)
            limit = limit or _TRIM_ENTRIES_IF_NODES_ARE_UNBOUNDED
        if self.regards_groups():
            ids = stream.trimmable(self.max_length, self.min_id, limit, self.policy == b"ACKED")
            trim_entries(call, key, stream, ids, self.policy)
            removed = ids.count
        else:
            removed = stream.trim(self.max_length, self.min_id, self.approximate, max(limit, 0))
        if removed:
            call.db.changed(key, b"xtrim")
        return removed

    def _read_threshold(self, words: Words, index: CInt) -> int:
        if self.trims:
            raise CommandError(
                f"{SYNTAX}, MAXLEN and MINID options at the same time are not compatible"
            )
        self.trims, at = True, index + 1
        if at + 1 < len(words):
            self.approximate = is_sign(words[at], ord("~"))
            at += self.approximate or is_sign(words[at], ord("="))
        if is_option(words[index], b"MAXLEN"):
            self.max_length = _to_amount(words[at], "MAXLEN")
        else:
            self.min_id = to_id(words[at], 0)
        return at + 1


@command("XADD", arity=-5, keys=_KEY, key_flags="RW update", write=True, flags="denyoom fast")
def xadd(call: Call, key: bytes, *words: bytes) -> None:
    """Append an entry to a stream, and trim it if asked.

    XADD key [NOMKSTREAM] [KEEPREF | DELREF | ACKED]
        [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value [field value ...]

    Differs: once `<ms>-*` has run out of sequence numbers, the error always says that the id is
    too small; Redis 7.0 sometimes says that the elements are too large.
    """
    _add(call, key, words)


@command("XTRIM", arity=-4, keys=_KEY, key_flags="RW delete", write=True)
def xtrim(call: Call, key: bytes, *words: bytes) -> None:
    """Remove a stream's oldest entries.

    XTRIM key <MAXLEN | MINID> [= | ~] threshold [LIMIT count] [KEEPREF | DELREF | ACKED]

    Differs: where `ACKED` removes an entry behind one that stays, here and in `XADD`, that counts
    as an `XDEL` for `max-deleted-entry-id` and for the groups' `lag`.
    """
    options = _Options()
    options.read(words, False)
    options.check(call, False)
    stream = find_stream(call, key)
    removed = 0 if stream is None else options.trim(call, key, stream)
    if stream is not None and removed and not options.regards_groups():
        call.log_words(_trimmed(b"XTRIM", key, stream))
    call.reply.integer(removed)


@command("XDEL", arity=-3, keys=_KEY, key_flags="RW delete", write=True, flags="fast")
def xdel(call: Call, key: bytes, *ids: bytes) -> None:
    """Remove entries from a stream.

    XDEL key id [id ...]
    """
    stream = find_stream(call, key)
    deleted = 0 if stream is None else _delete(stream, ids)
    if deleted:
        call.db.changed(key, b"xdel")
        call.log_request()
    call.reply.integer(deleted)


@command("XLEN", arity=2, keys=_KEY, key_flags="RO", flags="readonly fast")
def xlen(call: Call, key: bytes) -> None:
    """Count a stream's entries.

    XLEN key
    """
    stream = find_stream(call, key)
    call.reply.integer(0 if stream is None else stream.count)


@command("XRANGE", arity=-4, keys=_KEY, flags="readonly")
def xrange(call: Call, key: bytes, start: bytes, end: bytes, *options: bytes) -> None:
    """List a stream's entries between two ids.

    XRANGE key start end [COUNT count]
    """
    _range(call, key, start, end, options, False)


@command("XREVRANGE", arity=-4, keys=_KEY, flags="readonly")
def xrevrange(call: Call, key: bytes, end: bytes, start: bytes, *options: bytes) -> None:
    """List a stream's entries between two ids, the newest first.

    XREVRANGE key end start [COUNT count]
    """
    _range(call, key, start, end, options, True)


@command("XSETID", arity=-3, keys=_KEY, key_flags="RW update", write=True, flags="denyoom fast")
def xsetid(call: Call, key: bytes, id_text: bytes, *options: bytes) -> None:
    """Set a stream's last id and its counters.

    XSETID key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-entry-id]
    """
    last_id = to_id(id_text, 0)
    entries_added, max_deleted_id = _read_counters(options, last_id)
    stream = find_stream(call, key)
    if stream is None:
        raise CommandError(NO_SUCH_KEY)
    if last_id < stream.top_id:
        raise _too_small("ID", "the target stream top item")
    if entries_added is not None:
        if entries_added < stream.count:
            raise _too_small("entries_added", "the target stream length")
        stream.entries_added = entries_added
    below_deleted = last_id < stream.max_deleted_id
    stream.last_id = last_id
    if max_deleted_id:
        stream.max_deleted_id = max_deleted_id
    call.db.changed_unwatched(key, b"xsetid")
    if below_deleted:
        # Valkey would refuse the request when it replays it.
        log_result(call, key, stream, call.db.deadline(key))
    else:
        call.log_request()
    call.reply.ok()


def _add(call: Call, key: bytes, words: Words) -> None:
    options = _Options()
    index = options.read(words, True)
    text, pairs = words[index] if index < len(words) else b"*", words[index + 1 :]
    given, wanted_id = _given_part(text), 0
    if given != _NOTHING:
        wanted_id = to_id(text if given == _ALL else text[:-2], 0)
    options.check(call, True)
    if len(pairs) == 0 or len(pairs) & 1:
        raise wrong_arity("xadd")
    if given == _ALL and wanted_id == 0:
        raise CommandError("ERR The ID specified in XADD must be greater than 0-0")
    found = find_stream(call, key)
    if found is None and not options.make_stream:
        call.reply.null()
        return
    stream = Stream() if found is None else found
    entry_id = _next_id(stream.last_id, given, wanted_id, call.db.keyspace.now_ms)
    if pairs_bytes(pairs) > _MAX_ENTRY_BYTES and not call.db.keyspace.loading:
        raise CommandError("ERR Elements are too large to be stored")
    try:
        stream.add(entry_id, pairs, call.db.limits)
        if found is None:
            call.db.set(key, stream)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    call.db.changed(key, b"xadd")
    has_trimmed = not options.regards_groups() and options.trim(call, key, stream) > 0
    logged = _trimmed(b"XADD", key, stream) if has_trimmed else [b"XADD", key]
    text = format_id(entry_id)
    logged.append(text)
    logged.extend(pairs)
    call.log_words(logged)
    if options.regards_groups():
        options.trim(call, key, stream)
    call.reply.bulk(text)


def _to_amount(text: bytes, option: str) -> int:
    amount = to_int(text)
    if amount < 0:
        raise CommandError(f"ERR The {option} argument must be >= 0.")
    return amount


def _given_part(text: bytes) -> int:
    if is_sign(text, ord("*")):
        return _NOTHING
    return _TIME if text.endswith(b"-*") and b"-" not in text[:-2] else _ALL


def _next_id(last_id: CInt, given: CInt, wanted_id: CInt, now_ms: CInt) -> int:
    if last_id == MAX_ID:
        raise CommandError(
            "ERR The stream has exhausted the last possible ID, unable to add more items"
        )
    if given == _NOTHING:
        wanted_id = make_id(now_ms, 0)
    if wanted_id > last_id:
        return wanted_id
    if given == _NOTHING or (given == _TIME and time_of(last_id + 1) == time_of(wanted_id)):
        return last_id + 1
    raise CommandError(
        "ERR The ID specified in XADD is equal or smaller than the target stream top item"
    )


def _trimmed(name: bytes, key: bytes, stream: Stream) -> list[bytes]:
    """What `~` removes depends on the nodes, which a replay may cut elsewhere."""
    return [name, key, b"MAXLEN", to_text(stream.count)]


def _delete(stream: Stream, texts: Words) -> int:
    ids, deleted = to_ids(texts), 0
    for index in range(ids.count):
        deleted += stream.delete(ids.get(index))
    return deleted


def _range(
    call: Call, key: bytes, start: bytes, end: bytes, options: Words, reverse: CBool
) -> None:
    low = to_start(start)
    high = to_end(end)
    count = INT64_MAX
    for index in range(0, len(options), 2):
        if not is_option(options[index], b"COUNT") or index + 1 == len(options):
            raise CommandError(SYNTAX)
        count = to_int(options[index + 1])
    stream = find_stream(call, key)
    if stream is None:
        call.reply.array(0)
    elif count <= 0:
        call.reply.null_array()
    else:
        reply_range(call.reply, stream, low, high, count, reverse)


def _read_counters(options: Words, last_id: CInt) -> tuple[int | None, int]:
    entries_added, max_deleted_id = None, 0
    for index in range(0, len(options), 2):
        has_value = index + 1 < len(options)
        if has_value and is_option(options[index], b"ENTRIESADDED"):
            entries_added = to_int(options[index + 1])
            if entries_added < 0:
                raise CommandError("ERR entries_added must be positive")
        elif has_value and is_option(options[index], b"MAXDELETEDID"):
            max_deleted_id = to_id(options[index + 1], 0)
            if max_deleted_id > last_id:
                raise _too_small("ID", "the provided max_deleted_entry_id")
        else:
            raise CommandError(SYNTAX)
    return entries_added, max_deleted_id


def _too_small(what: str, than: str) -> CommandError:
    return CommandError(f"ERR The {what} specified in XSETID is smaller than {than}")
