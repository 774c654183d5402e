"""All that a server holds, in a form that compares equal between aofd, Redis and Valkey."""

from aofd.client import Client, ReplyError

_READERS = {
    b"string": (("GET",), lambda reply: reply),
    b"list": (("LRANGE", 0, -1), list),
    b"set": (("SMEMBERS",), sorted),
    b"hash": (("HGETALL",), lambda reply: _pairs(reply)),
    b"zset": (
        ("ZRANGE", 0, -1, "WITHSCORES"),
        lambda reply: [(member, float(score)) for member, score in _pairs(reply).items()],
    ),
}
# The rest of XINFO tells how a stream is laid out in memory, or when it was last used.
_STREAM_FIELDS = (b"length", b"last-generated-id", b"max-deleted-entry-id", b"entries-added")
_GROUP_FIELDS = (b"last-delivered-id", b"entries-read")


def dump_state(server):
    """`{database: {key: (type, value, deadline in ms or None)}}`, and libraries under "functions".

    `server` is a port, or a server that a fixture has started. Empty parts are left out.
    """
    state = {}
    with Client(getattr(server, "address", server)) as client:
        for name in client.info("keyspace"):
            number = int(name.removeprefix("db"))
            client.call("SELECT", number)
            if keys := _dump_database(client):
                state[number] = keys
        libraries = client.pipeline([("FUNCTION", "LIST", "WITHCODE")])[0]
    if libraries and not isinstance(libraries, ReplyError):
        state["functions"] = {
            library[b"library_name"]: library[b"library_code"] for library in map(_pairs, libraries)
        }
    return state


def _dump_database(client):
    keys = sorted(client.call("KEYS", "*"))
    types = dict(zip(keys, client.pipeline(("TYPE", key) for key in keys), strict=True))
    types = {key: kind for key, kind in types.items() if kind != b"none"}
    replies = client.pipeline(_read_command(key, kind) for key, kind in types.items())
    deadlines = client.pipeline(("PEXPIRETIME", key) for key in types)
    database = {}
    for (key, kind), reply, deadline in zip(types.items(), replies, deadlines, strict=True):
        if isinstance(deadline, ReplyError):
            deadline = _deadline_from_ttl(client, key)
        if deadline == -2:  # it expired while it was read
            continue
        if isinstance(reply, ReplyError):
            raise reply
        value = _stream(reply) if kind == b"stream" else _READERS[kind][1](reply)
        database[key] = (kind.decode(), value, None if deadline == -1 else deadline)
    _add_field_deadlines(client, database)
    return database


def _add_field_deadlines(client, database):
    """A field with a deadline has `(value, deadline in ms)` in the place of its value."""
    hashes = {key: value for key, (kind, value, _) in database.items() if kind == "hash"}
    requests = (("HPEXPIRETIME", key, "FIELDS", len(each), *each) for key, each in hashes.items())
    for (key, fields), deadlines in zip(hashes.items(), client.pipeline(requests), strict=True):
        if not isinstance(deadlines, ReplyError):  # as from a server that has none
            for field, deadline in zip(list(fields), deadlines, strict=True):
                if deadline == -2:  # it expired while it was read
                    del fields[field]
                elif deadline >= 0:
                    fields[field] = fields[field], deadline
        if not fields:
            del database[key]


def _read_command(key, kind):
    if kind == b"stream":
        return ("XINFO", "STREAM", key, "FULL", "COUNT", 0)
    name, *options = _READERS[kind][0]
    return (name, key, *options)


def _deadline_from_ttl(client, key):
    """For Redis 6.2. Exact if the clock shows the same millisecond before and after `PTTL`."""
    while True:
        before, ttl_ms, after = client.pipeline([("TIME",), ("PTTL", key), ("TIME",)])
        before_ms, after_ms = (int(s) * 1000 + int(us) // 1000 for s, us in (before, after))
        if ttl_ms < 0 or before_ms == after_ms:
            return ttl_ms if ttl_ms < 0 else before_ms + ttl_ms


def _stream(reply):
    info = _pairs(reply)
    stream = {field.decode(): info.get(field) for field in _STREAM_FIELDS}
    stream["entries"] = info[b"entries"]
    stream["groups"] = {group[b"name"]: _group(group) for group in map(_pairs, info[b"groups"])}
    return stream


def _group(info):
    group = {field.decode(): info.get(field) for field in _GROUP_FIELDS}
    group["pending"] = [(id, consumer, count) for id, consumer, _, count in info[b"pending"]]
    group["consumers"] = sorted(_pairs(consumer)[b"name"] for consumer in info[b"consumers"])
    return group


def _pairs(reply):
    return dict(zip(reply[::2], reply[1::2], strict=True))
