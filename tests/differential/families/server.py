"""Commands on connections and on the server, where two servers must answer alike."""

from tests.differential import (
    generates,
    same,
    same_shape,
    tested_elsewhere,
    unordered,
    unordered_pairs,
)

_NO_SUCH_ID = 10**9
_LABELS = ("worker", "", "a b", "a\n", b"\xff", "x=y")
_CONTAINERS = """ACL CLIENT COMMAND CONFIG FUNCTION LATENCY MEMORY MODULE OBJECT PUBSUB SCRIPT
    SLOWLOG XGROUP XINFO"""
_TYPES = ("master", "replica", "SLAVE", "other")
_REQUESTS = (
    "GET a",
    "GET a b",
    "MSET a 1 b 2",
    "DEL a b c",
    "BLPOP a b 0",
    "PING a",
    "NOPE a",
    "CONFIG GET a",
    "OBJECT ENCODING a",
    "OBJECT NOPE a",
    "SPUBLISH a b",
    "EVAL s 2 a b c",
    "EVAL s 0",
    "EVAL s 3 a",
    "ZUNIONSTORE d 2 a b WEIGHTS 1 2",
    "ZUNION 3 a b",
    "LMPOP 2 a b LEFT",
    "SINTERCARD x a",
    "XREAD COUNT 1 STREAMS a b 0 0",
    "XREADGROUP GROUP g c STREAMS a >",
    "SORT a LIMIT 0 1 STORE d",
    "GEORADIUS a 0 0 1 km STORE d",
)

tested_elsewhere(
    "it changes or ends the connection",
    *("QUIT", "RESET", "MONITOR", "CLIENT|REPLY"),
)
tested_elsewhere(
    "the answer is aofd's own",
    *("DEBUG", "COMMAND|COUNT", "COMMAND|DOCS"),
    *("MEMORY|STATS", "LATENCY|HISTOGRAM"),
)
tested_elsewhere(
    "it is not supported",
    *("CLUSTER", "ASKING", "READONLY", "READWRITE", "SYNC", "PSYNC", "REPLCONF", "FAILOVER"),
    "CLIENT|CACHING",
    *("MODULE|LOAD", "MODULE|LOADEX", "MODULE|UNLOAD"),
)
tested_elsewhere("it needs another server", "MIGRATE", "GROUP", "SENTINEL")
tested_elsewhere(
    "tests/coordinator/acl compares it with Redis 8.8",
    *("ACL|SETUSER", "ACL|DELUSER", "ACL|LOAD", "ACL|SAVE", "ACL|LOG"),
)
tested_elsewhere("Redis has it from 7.2 on", "CLIENT|SETINFO", "CLIENT|NO-TOUCH", "WAITAOF")
tested_elsewhere("the answer depends on how far a child process has got", "SAVE", "BGREWRITEAOF")


def _same_type(ours, theirs, request):
    return type(ours) is type(theirs)


def _same_length(ours, theirs, request):
    return _same_type(ours, theirs, request) and len(ours) == len(theirs)


@generates("ROLE", "LASTSAVE", check=same_shape, weight=0.3)
@generates("TIME", "CLIENT|ID", "CLIENT|INFO", check=same_shape, weight=0.3)
@generates("MEMORY|DOCTOR", "LATENCY|DOCTOR", "SLOWLOG|LEN", check=same_shape, weight=0.3)
@generates("MEMORY|MALLOC-STATS", check=same_shape, weight=0.1)
@generates("CLIENT|GETNAME", "CLIENT|UNPAUSE", "CLIENT|GETREDIR", "CLIENT|TRACKINGINFO", weight=0.3)
@generates("ACL|WHOAMI", "ACL|USERS", "ACL|LIST", "MODULE|LIST", "LATENCY|LATEST", weight=0.3)
@generates("CONFIG|RESETSTAT", "CONFIG|REWRITE", "SLOWLOG|RESET", "MEMORY|PURGE", weight=0.2)
def nothing(d):
    return ()


@generates(
    *[f"{container}|HELP" for container in _CONTAINERS.split()],
    check=lambda ours, theirs, request: same(ours[0], theirs[0]),
    weight=0.1,
)
def help_(d):
    return ()


@generates("PING", "ECHO")
def message(d):
    return d.several(d.value, 0, 2)


@generates("AUTH")
def auth(d):
    return d.maybe(d.pick("default", "nobody")), d.member()


@generates("HELLO", check=same_shape, mutate=False)
def hello(d):
    """Only with a version that is refused, or the one in use."""
    reply = d.ask("HELLO")
    options = (("AUTH", d.pick("default", "nobody"), "x"), ("SETNAME", d.choice(_LABELS)), "other")
    return d.maybe(d.pick(reply[5], reply[5], 1, 4, "x"), d.options(*options), p=0.9)


@generates("CLIENT|SETNAME")
def name(d):
    return d.choice(_LABELS)


@generates("CLIENT|NO-EVICT")
def on_or_off(d):
    return d.pick("ON", "OFF")


@generates("CLIENT|TRACKING", mutate=False, weight=0.3)
def tracking(d):
    return d.pick("OFF", "other")


@generates("REPLICAOF", "SLAVEOF", mutate=False, weight=0.2)
def no_one(d):
    return "NO", "one"


@generates("CLIENT|LIST", check=same_shape)
def client_list(d):
    return d.pick((), ("TYPE", d.pick("normal", *_TYPES)), ("ID", d.several(d.integer)))


@generates("CLIENT|KILL", mutate=False)
def kill_nobody(d):
    nobody = d.pick(("ID", d.pick(_NO_SUCH_ID, 0, "x")), ("TYPE", d.choice(_TYPES)), ("ADDR", "a"))
    others = d.options(("USER", d.pick("default", "x")), ("SKIPME", d.pick("yes", "no", "x")))
    return d.pick("nowhere:1", (others, nobody, d.maybe("LADDR", p=0.1)))


@generates("CLIENT|PAUSE", mutate=False)
def pause(d):
    return d.pick(0, -1, "x", 2**63), d.options("WRITE", "all", "other")


@generates("CLIENT|UNBLOCK")
def unblock(d):
    return d.pick(_NO_SUCH_ID, "x"), d.options("TIMEOUT", "ERROR", "other")


@generates("WAIT", mutate=False)
def wait(d):
    return d.pick(0, -1, 1, "x"), d.pick(1, -1, "x", 2**63)


@generates("CONFIG|GET", check=unordered_pairs, mutate=False)
def config_get(d):
    names = (
        "maxclients",
        "TIMEOUT",
        "slowlog-[lm]*",
        "hash-max-*",
        "lua-time-limit",
        "data?ases",
        "x",
    )
    return d.sample(names, d.randint(1, 3))


@generates("CONFIG|SET", mutate=False)
def config_set(d):
    """Only directives that change no other reply."""
    names = ("slowlog-max-len", "tcp-keepalive", "active-defrag-cycle-min", "databases", "nope")
    return d.several(lambda: (d.choice(names), d.pick(5, 50, -1, "x", "")), 1, 2), d.maybe(1, p=0.1)


@generates("SLOWLOG|GET", check=_same_type)
def slowlog_get(d):
    return d.maybe(d.integer(-2, 3))


@generates("LATENCY|HISTORY", "LATENCY|GRAPH", "LATENCY|RESET", weight=0.5)
def event(d):
    return d.pick("command", "other")


@generates("INFO", check=same_shape)
def info(d):
    return d.options("server", "KEYSPACE", "other")


@generates("LOLWUT", check=same_shape, mutate=False, weight=0.3)
def lolwut(d):
    return d.maybe("VERSION", d.pick(1, "x"))


def _same_beginnings(count):
    def check(ours, theirs, request):
        return same(*([item and item[:count] for item in reply] for reply in (ours, theirs)))

    return check


@generates("COMMAND|INFO", check=_same_beginnings(2), mutate=False)
def command_names(d):
    return d.several(lambda: d.pick("GET", "mset", "config|get", "config|nope", "get|x", "", "x"))


@generates("COMMAND|GETKEYSANDFLAGS", mutate=False)
@generates("COMMAND|GETKEYS", weight=3, mutate=False)
def request(d):
    return d.choice(_REQUESTS).split()


@generates("COMMAND|LIST", check=unordered, mutate=False)
def command_list(d):
    patterns = ("PATTERN", d.pick("CONFIG*", "z*", "?et", "x"))
    return "FILTERBY", d.pick(patterns, ("ACLCAT", d.pick("geo", "x")), ("MODULE", "x"), "x")


def _includes(ours, theirs, request):
    """aofd has newer commands too. `test_introspection.py` compares the categories of each."""
    return type(ours) is type(theirs) and set(ours) >= set(theirs) and bool(ours) == bool(theirs)


@generates("ACL|CAT", check=_includes)
def category(d):
    return d.maybe(d.pick("hash", "STRING", "other"))


@generates("ACL|GETUSER")
def user(d):
    return d.pick("default", "nobody")


@generates("ACL|GENPASS", check=_same_length)
def bits(d):
    return d.maybe(d.pick(d.integer(), 4096, 4097))


@generates("ACL|DRYRUN")
def dry_run(d):
    return d.pick("default", "default", "nobody"), d.choice(_REQUESTS).split()


@generates("BGSAVE", mutate=False, weight=0.2)
def no_save(d):
    return d.pick("other", ("SCHEDULE", "other"))


@generates("SHUTDOWN", mutate=False, weight=0.3)
def no_shutdown(d):
    return d.pick("ABORT", "other", ("SAVE", "NOSAVE"), ("NOW", "ABORT"))
