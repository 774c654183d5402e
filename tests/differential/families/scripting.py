"""Scripts and functions that run commands. `tests/coordinator/scripting/` tests Lua itself."""

import hashlib

from protocol.rdb import dump_libraries, load_libraries
from tests.differential import generates, same, tested_elsewhere
from tests.differential.wire import Map

_BODIES = (
    "return redis.call(unpack(ARGV))",
    "return redis.pcall(unpack(ARGV))",
    "redis.setresp(3) return {redis.pcall(unpack(ARGV))}",
    "redis.call(unpack(ARGV)) return redis.call(unpack(ARGV))",
    "redis.call('append', KEYS[1], 'x') redis.call(unpack(ARGV)) error('midway')",
    "redis.call('select', 1) redis.call('incr', KEYS[1]) return redis.call(unpack(ARGV))",
    "return {#KEYS, KEYS, ARGV}",
)
_SCRIPTS = (
    *_BODIES,
    f"#!lua\n{_BODIES[0]}",
    f"#!lua flags=no-writes,allow-stale\n{_BODIES[0]}",
    "#!lua flags=x\nreturn 1",
    "return (",
)
_LIBRARIES = ("one", "two", "three")


def _inner_command(d):
    one_field = f"{d.prefix}:record"  # The order of several may be chance.
    return d.pick(
        ("SET", d.key("string"), d.value()),
        ("GET", d.key("string")),
        ("INCRBY", d.key("string"), d.integer()),
        ("MGET", d.several(d.key)),
        ("DEL", d.key()),
        ("TYPE", d.key()),
        ("RPUSH", d.key("list"), d.several(d.member)),
        ("LRANGE", d.key("list"), 0, d.integer()),
        ("BLMPOP", 0, 1, d.key("list"), "LEFT"),
        ("HSET", d.pick(d.key("hash"), one_field), "field", d.value()),
        ("HGETALL", one_field),
        ("SADD", d.key("set"), "only"),
        ("ZADD", d.key("zset"), d.randint(-9, 9) / 4, d.member()),
        ("ZSCORE", d.key("zset"), d.member()),
        ("PUBLISH", "nobody", d.value()),
        d.pick("MULTI", "NOSUCH", "GET", ("SCRIPT", "FLUSH"), ("OBJECT", "NOSUCH")),
    )


def _keys_and_arguments(d):
    return d.integer(-1, 5) if d.chance(0.1) else 1, d.key("string"), _inner_command(d)


def _sha(d):
    sha = hashlib.sha1(d.choice(_SCRIPTS).encode()).hexdigest()
    return d.pick(sha, sha, sha.upper())


def _source(d, name):
    lines = [f"#!lua name={name}"]
    for number in d.sample(range(len(_BODIES)), d.randint(2, 6)):
        flags = ", ".join(d.options("'no-writes'", "'allow-oom'", "'no-cluster'"))
        description = d.pick("nil", "'does something'")
        lines.append(
            f"redis.register_function{{function_name='{name}{number}', flags={{{flags}}}, "
            f"description={description}, callback=function(KEYS, ARGV) {_BODIES[number]} end}}"
        )
    if d.chance(0.2):
        lines.append("redis.register_function('shared', function() return 1 end)")
    return "\n".join(lines).encode()


def _sorted_libraries(reply):
    libraries = [type(library)(library) for library in reply]
    for library in libraries:
        library[5] = sorted(library[5], key=repr)
        assert all(isinstance(each, Map) == isinstance(library, Map) for each in library[5])
    return sorted(libraries, key=repr)


def _same_listing(ours, theirs, request):
    return same(_sorted_libraries(ours), _sorted_libraries(theirs))


def _same_payload(ours, theirs, request):
    return sorted(load_libraries(ours)) == sorted(load_libraries(theirs))


def _same_or_both_clashes(ours, theirs, request):
    """Of several names that are taken, each server names the first in its own order."""
    return ours == theirs or all(error.endswith(b" already exists") for error in (ours, theirs))


@generates("EVAL", weight=8)
@generates("EVAL_RO", weight=2)
def script(d):
    return d.choice(_SCRIPTS), _keys_and_arguments(d)


@generates("EVALSHA", "EVALSHA_RO", weight=2)
def cached_script(d):
    return _sha(d), _keys_and_arguments(d)


@generates("SCRIPT|LOAD")
def script_alone(d):
    return d.choice(_SCRIPTS)


@generates("SCRIPT|EXISTS")
def digests(d):
    return d.several(lambda: _sha(d))


@generates("SCRIPT|FLUSH", weight=0.2)
@generates("FUNCTION|FLUSH", weight=0.2, wipes=True)
def flush_mode(d):
    return d.pick(None, "SYNC", "ASYNC")


@generates("SCRIPT|KILL", "FUNCTION|KILL", "FUNCTION|STATS", weight=0.3)
@generates("FUNCTION|DUMP", weight=0.5, check=_same_payload)
def nothing(d):
    return ()


@generates("SCRIPT|DEBUG", weight=0.2, in_multi=False)
def no_debugger(d):
    return d.pick("NO", "perhaps")


@generates("FUNCTION|LOAD", weight=3, check_error=_same_or_both_clashes)
def library(d):
    return d.maybe("REPLACE"), _source(d, d.choice(_LIBRARIES))


@generates("FUNCTION|RESTORE", check_error=_same_or_both_clashes)
def payload(d):
    sources = [_source(d, name) for name in d.sample(_LIBRARIES, d.randint(1, 2))]
    return dump_libraries(sources), d.pick(None, "APPEND", "REPLACE", "FLUSH")


@generates("FUNCTION|DELETE", weight=0.5)
def library_name(d):
    return d.choice(_LIBRARIES)


@generates("FUNCTION|LIST", check=_same_listing)
def listing(d):
    return d.options("WITHCODE", ("LIBRARYNAME", d.pick("t*", "ONE", d.pattern())))


@generates("FCALL", weight=6)
@generates("FCALL_RO", weight=2)
def function(d):
    name = f"{d.choice(_LIBRARIES)}{d.randrange(len(_BODIES))}"
    return d.pick(name, name.upper()), _keys_and_arguments(d)


tested_elsewhere("its text is aofd's own", "SCRIPT|HELP", "FUNCTION|HELP")
