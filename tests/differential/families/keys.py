"""Keys of any type, their deadlines, and databases."""

from tests.differential import (
    copy_deadlines,
    expire_due_keys,
    generates,
    near,
    same_shape,
    unordered,
)
from tests.differential.resync import CLOCK_TOLERANCE_MS
from tests.differential.wire import Error

_FORMS = {"EXPIRE": "EX", "PEXPIRE": "PX", "EXPIREAT": "EXAT", "PEXPIREAT": "PXAT"}


@generates("SET", weight=4)
@generates("RPUSH", "SADD", weight=2)
def something_to_work_on(d):
    return d.key({"SET": "string", "RPUSH": "list", "SADD": "set"}[d.command]), d.member()


@generates("HSET", "ZADD", weight=2)
def something_with_pairs(d):
    return d.key("hash" if d.command == "HSET" else "zset"), d.randrange(5), d.member()


@generates("SET", weight=2, mutate=False)
def key_whose_time_is_up(d):
    return f"{d.key()[:-1]}{d.pick(1, 2)}", "stale", "PXAT", 1


@generates("DEL", "UNLINK", "EXISTS", "TOUCH", weight=0.7)
def several_keys(d):
    return d.several(d.key)


@generates("TYPE", "PERSIST", "PEXPIRETIME")
@generates("PTTL", check=near(CLOCK_TOLERANCE_MS))
@generates("TTL", check=near(CLOCK_TOLERANCE_MS // 1000))
@generates("EXPIRETIME")
def one_key(d):
    return d.key()


@generates(*_FORMS, weight=1.5, then=copy_deadlines)
def expire(d):
    return d.key(), d.time(_FORMS[d.command]), d.options("NX", "XX", "GT", "LT", p=0.15)


@generates("RENAME", "RENAMENX")
def rename(d):
    return d.key(), d.key()


@generates("MOVE")
def move(d):
    return d.key(), d.database()


@generates("COPY", weight=2)
def copy(d):
    return d.key(), d.key(), d.options("REPLACE", ("DB", d.database()))


@generates("KEYS", check=unordered, then=expire_due_keys)
def keys(d):
    return d.pattern()


def _whole_scan_agrees(ours, theirs, request, replies):
    if not isinstance(replies[0], Error):
        found = []
        for wire in (ours, theirs):
            cursor, keys = wire.call("SCAN", 0, *request[2:])
            while cursor != b"0":
                cursor, more = wire.call("SCAN", cursor, *request[2:])
                keys += more
            found.append(set(keys))
        assert found[0] == found[1] >= set(replies[0][1]), found
    expire_due_keys(ours, theirs, request, replies)


@generates("SCAN", check=lambda a, b, _: same_shape(a[0], b[0]), then=_whole_scan_agrees)
def scan(d):
    kind = d.pick("string", "LIST", "set", "hash", "zset", "stream", "other")
    return 0, d.options(("MATCH", d.pattern()), ("COUNT", d.randint(0, 30)), ("TYPE", kind))


def _key_exists(ours, theirs, request, replies):
    if type(replies[0]) is bytes:
        assert theirs.call("EXISTS", replies[0]) == 1
    expire_due_keys(ours, theirs, request, replies)


@generates("RANDOMKEY", check=same_shape, then=_key_exists)
@generates("DBSIZE", "UNWATCH", weight=0.5)
def no_arguments(d):
    return None


@generates("WATCH", in_multi=False)
def watch(d):
    """Only keys whose time is never up: aofd would remove those sooner than Redis."""
    return d.several(lambda: f"{d.key()[:-1]}0")


@generates("SELECT", weight=0.5)
def select(d):
    return d.database()


@generates("SWAPDB", weight=0.3)
def swapdb(d):
    return d.database(), d.database()


@generates("FLUSHDB", "FLUSHALL", weight=0.1, wipes=True)
def flush(d):
    return d.pick(None, "SYNC", "ASYNC")
