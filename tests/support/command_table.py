"""A server's own description of its commands, and requests that are made from it."""

# Commands of Redis 7.0 that aofd has as they are in Redis 8.8.
EXTENDED = {
    *(b"blmove", b"blpop", b"brpop", b"brpoplpush", b"bzpopmax", b"bzpopmin"),
    *(b"hscan", b"set", b"xadd", b"xtrim", b"xreadgroup", b"zrank", b"zrevrank"),
    *(b"zinter", b"zinterstore", b"zunion", b"zunionstore"),
}

# No Redis server has these commands, or their subcommands.
FAILOVER_COMMANDS = (b"group", b"sentinel")


def as_dict(flat):
    return dict(zip(flat[::2], flat[1::2], strict=True))


def _arguments(flat_ones):
    return [
        each | {b"arguments": _arguments(each.get(b"arguments", []))}
        for each in map(as_dict, flat_ones)
    ]


def _docs(flat):
    for name, docs in as_dict(flat).items():
        yield name, _arguments(as_dict(docs).get(b"arguments", []))
        yield from _docs(as_dict(docs).get(b"subcommands", []))


def described(server):
    """Each command's arguments, and its entry in `COMMAND`, by its full name."""
    with server.client() as client:
        arguments = dict(_docs(client.call("COMMAND", "DOCS")))
        info = {entry[0]: entry for top in client.call("COMMAND") for entry in (top, *top[9])}
    return arguments, info


def described_by_origin(redis7, redis88, valkey):
    return tuple(
        other | new | old | {name: new[name] for name in EXTENDED}
        for old, new, other in zip(*map(described, (redis7, redis88, valkey)), strict=True)
    )


def example_requests(name, arguments):
    """The shortest request, and longer ones that between them take each choice of each option.

    A value is `w` and its position among the arguments.
    """
    for choice in (None, *range(6)):
        words = [word for each in arguments for word in _words(each, choice)]
        values = [b"w%d" % at if word is None else word for at, word in enumerate(words)]
        yield [*name.split(b"|"), *values]


def _words(argument, choice):
    flags, parts = argument.get(b"flags", []), argument[b"arguments"]
    if choice is None and b"optional" in flags:
        return []
    if argument[b"type"] == b"oneof":
        parts = [parts[(choice or 0) % len(parts)]]
    words = [word for part in parts for word in _words(part, choice)]
    twice = choice is not None and b"multiple" in flags
    if argument[b"type"] == b"string":
        words = [b"%d" % (1 + (choice is not None)) if argument[b"name"] == b"numkeys" else None]
    token = [argument[b"token"]] if b"token" in argument else []
    return token + words + twice * ((token if b"multiple_token" in flags else []) + words)
