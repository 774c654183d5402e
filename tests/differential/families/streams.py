from tests.differential import copy_keys, generates, same, tested_elsewhere
from tests.differential.arguments import flatten
from tests.differential.resync import CLOCK_TOLERANCE_MS
from tests.differential.wire import Map

_TOP = 2**64 - 1
_ID_EDGES = (
    *("0", "0-0", "0-1", "-", "+", "$", ">", "(", "(-", "(+", "1-", "-1", "1-1-1", "1--1", "1-x"),
    *(f"{_TOP}-{_TOP}", f"{_TOP}", f"1-{_TOP}", f"{_TOP + 1}-0", f"1-{_TOP + 1}", f"{2**63}-0"),
    *(" 1-+02", "1 -1", "1--0", "1- -1", "1_0", "1-1\0x", "0" * 126 + "1", "0" * 127 + "1", ""),
)
# No entry comes near this age by itself, so the clock never decides a claim.
_LONG_MS = 10**7


def _key(d):
    """Mostly one key, so that a scenario builds a stream with some history."""
    return f"{d.prefix}:stream0" if d.chance(0.8) else d.key("stream")


def _id(d):
    if d.chance(0.06):
        return d.choice(_ID_EDGES)
    return d.randint(0, 3) if d.chance(0.1) else f"{d.pick(1, 1, 1, 2)}-{d.randint(0, 9)}"


def _end(d, extreme):
    return extreme if d.chance(0.6) else d.pick("", "", "(") + str(_id(d))


def _group(d):
    return "g" if d.chance(0.8) else d.pick("h", "", "g\0x")


def _consumer(d):
    return d.pick("ann", "bob", "", b"\xff\r\n")


def _pairs(d):
    return d.several(lambda: (d.member(), d.value()), high=2)


def _count(d, p=0.4):
    return d.maybe("COUNT", d.integer(-1, 4), p=p)


def _trimming(d):
    bound = d.pick(("MAXLEN", d.integer(-1, 12)), ("MINID", _id(d)))
    sign = d.pick(None, "=", "~", "~")
    return bound[0], sign, bound[1], d.maybe("LIMIT", d.integer(-1, 9), p=0.3 if sign else 0.05)


def _min_idle(d):
    return 0 if d.chance(0.7) else d.pick(_LONG_MS, -1, "x")


def _spoiled(d, words, min_idle_at):
    """Now and then with a mistake, but never one that asks for an idle time of a moment."""
    words = d.mutate(flatten(words)) if d.chance(0.1) else flatten(words)
    for word in words[min_idle_at : min_idle_at + 1]:
        if word.isdigit() and 0 < int(word) < _LONG_MS:
            words[min_idle_at] = b"0"
    return words


def _without_activity(fields):
    """Redis has these from 7.2 on. In a script they change the order of the others."""
    pairs = list(zip(fields[::2], fields[1::2], strict=True))
    pairs = sorted(pairs, key=lambda pair: pair[0]) if type(fields) is Map else pairs
    newer = b"inactive", b"active-time"
    return type(fields)(word for pair in pairs if pair[0] not in newer for word in pair)


def _same_but_times(ours, theirs, request=None):
    """For XINFO. Redis's radix tree has inner nodes too, which aofd has nothing like."""
    if isinstance(ours, list) and (b"inactive" in ours[::2] or b"active-time" in ours[::2]):
        ours, theirs = _without_activity(ours), _without_activity(theirs)
    if not isinstance(ours, list) or type(ours) is not type(theirs) or len(ours) != len(theirs):
        return same(ours, theirs)
    for name, our, their in zip([None, *ours], ours, theirs, strict=False):
        if name in (b"idle", b"seen-time"):
            equal = abs(our - their) <= CLOCK_TOLERANCE_MS
        elif name == b"pending" and isinstance(our, list):
            equal = _same_pending(our, their)
        else:
            equal = name == b"radix-tree-nodes" or _same_but_times(our, their)
        if not equal:
            return False
    return True


def _same_pending(ours, theirs, request=None):
    """Rows that end in a time and a count of deliveries."""
    return len(ours) == len(theirs) and all(
        (our[:-2], our[-1]) == (their[:-2], their[-1])
        and abs(our[-2] - their[-2]) <= CLOCK_TOLERANCE_MS
        for our, their in zip(ours, theirs, strict=True)
    )


def _same_rows(ours, theirs, request):
    return (_same_pending if len(request) > 3 else same)(ours, theirs)


def _near_id(ours, theirs, request):
    our_ms, their_ms = (int(reply.partition(b"-")[0]) for reply in (ours, theirs))
    return abs(our_ms - their_ms) <= CLOCK_TOLERANCE_MS


def _same_refusal(ours, theirs, request):
    """Out of sequence numbers, Redis picks its text by whatever an earlier call left in `errno`."""
    if theirs == b"ERR Elements are too large to be stored":
        return ours.endswith(b"equal or smaller than the target stream top item")
    return ours == theirs


@generates("XADD", weight=14, check_error=_same_refusal)
def xadd(d):
    entry_id = "1-*" if d.chance(0.85) else d.pick(_id(d), _id(d), "0-*", "2-*", "x-*", "1-1-*")
    options = d.options("NOMKSTREAM", _trimming(d), p=0.12), d.maybe(_trimming(d), p=0.01)
    return _key(d), options, entry_id, _pairs(d)


@generates("XADD", check=_near_id, then=copy_keys, mutate=False)
def xadd_by_the_clock(d):
    return f"{d.prefix}:timed", d.maybe("MAXLEN", 2), "*", _pairs(d)


@generates("XTRIM")
def xtrim(d):
    return _key(d), _trimming(d)


@generates("XDEL", weight=2)
def xdel(d):
    return _key(d), d.several(lambda: _id(d), high=2)


@generates("XLEN", "XINFO|GROUPS")
def key_only(d):
    return _key(d)


@generates("XRANGE", "XREVRANGE")
def xrange(d):
    ends = _end(d, "-"), _end(d, "+")
    return _key(d), ends if d.command == "XRANGE" else ends[::-1], _count(d)


@generates("XSETID")
def xsetid(d):
    counters = ("ENTRIESADDED", d.pick(-1, "x", *range(20))), ("MAXDELETEDID", _id(d))
    return _key(d), _id(d), d.options(*counters)


def _streams(d, position):
    keys = d.several(lambda: _key(d), high=d.pick(1, 1, 2))
    ids = [position if d.chance(0.7) else _id(d) for _ in keys]
    return "STREAMS", keys, ["-" if each == "+" else each for each in ids]  # Redis 7.4 has `+`.


def _reading(d, *more):
    if d.command == "XREAD":
        misplaced = d.options("NOACK", ("GROUP", "g", "c"), p=0.02)
        return misplaced, _count(d), more, _streams(d, d.pick("$", 0, 0))
    group = d.maybe("GROUP", _group(d), _consumer(d), p=0.97)
    position = d.pick(">", ">", ">", 0)
    return group, _count(d, 0.7), d.maybe("NOACK", p=0.1), more, _streams(d, position)


@generates("XREAD")
@generates("XREADGROUP", weight=6, logs_more=True)
def read(d):
    return _reading(d)


@generates("XREAD", "XREADGROUP", weight=0.5, in_multi=True, logs_more=True)
def read_without_blocking(d):
    return _reading(d, "BLOCK", d.integer(-1, 1))


@generates("XGROUP|CREATE", weight=4)
@generates("XGROUP|SETID")
def position(d):
    make_stream = d.maybe("MKSTREAM", p=0.7 if d.command == "XGROUP|CREATE" else 0.03)
    entries_read = d.maybe("ENTRIESREAD", d.pick(-2, "x", *range(-1, 20)), p=0.2)
    return _key(d), _group(d), d.pick(0, 0, "$", _id(d)), make_stream, entries_read


@generates("XGROUP|DESTROY", weight=0.3)
@generates("XINFO|CONSUMERS", check=_same_but_times)
def group(d):
    return _key(d), _group(d)


@generates("XGROUP|CREATECONSUMER", "XGROUP|DELCONSUMER", weight=0.5)
def consumer(d):
    return _key(d), _group(d), _consumer(d)


@generates("XACK")
def xack(d):
    return _key(d), _group(d), d.several(lambda: _id(d))


@generates("XPENDING", mutate=False)
def pending_in_sum(d):
    return _key(d), _group(d)


@generates("XPENDING", weight=2, mutate=False, check=_same_rows)
def pending_rows(d):
    limits = d.maybe("IDLE", _min_idle(d), p=0.3), _end(d, "-"), _end(d, "+"), d.integer(-1, 9)
    return _spoiled(d, (_key(d), _group(d), limits, d.maybe(_consumer(d), p=0.3)), 3)


@generates("XCLAIM", weight=3, mutate=False)
def xclaim(d):
    times = ("IDLE", d.pick(0, -5, 10 * _LONG_MS, "x")), ("TIME", d.pick(5, -1, 2**62, ""))
    counters = ("RETRYCOUNT", d.pick(-1, 0, 7, 2**40, "1.5")), ("LASTID", _id(d))
    options = d.options("FORCE", "JUSTID", *times, *counters, p=0.25)
    ids = d.several(lambda: _id(d))
    return _spoiled(d, (_key(d), _group(d), _consumer(d), _min_idle(d), ids, options), 3)


@generates("XAUTOCLAIM", weight=2, mutate=False)
def xautoclaim(d):
    options = d.options("JUSTID", _count(d, 1), p=0.4)
    return _spoiled(d, (_key(d), _group(d), _consumer(d), _min_idle(d), _end(d, "-"), options), 3)


@generates("XINFO|STREAM", weight=3, check=_same_but_times)
def xinfo_stream(d):
    return _key(d), d.maybe("FULL", _count(d), p=0.7)


tested_elsewhere("its text is aofd's own", "XINFO|HELP", "XGROUP|HELP")
