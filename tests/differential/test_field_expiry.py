"""Deadlines of hash fields: beside Redis 8.8, and through every kind of file."""

import contextlib
import shutil
from functools import partial

import pytest

from aofd.tools.check import check
from coordinator.datatypes.values import from_pieces
from loader.verdict import Outcome
from protocol.memory.limits import EncodingLimits
from protocol.rdb import PayloadDataError, load_value
from tests.differential import exact, unordered, unordered_pairs
from tests.differential.arguments import YEAR_2100_S, RandomArguments, flatten, now_ms
from tests.differential.comparison import DIRECTIVES, TINY_THRESHOLDS
from tests.differential.families.hashes import FIELD_EXPIRY
from tests.differential.observers import Notifications
from tests.differential.reloading import assert_every_form_of_log_holds_the_state, assert_holds
from tests.differential.stream import SEED, scenario_count
from tests.differential.wire import Error, Wire
from tests.support import dump_state, rewrite, wait_until
from tests.support.snapshots import load_plain, sealed

AT_MS = YEAR_2100_S * 1000
FORMS = {"HEXPIRE": "EX", "HPEXPIRE": "PX", "HEXPIREAT": "EXAT", "HPEXPIREAT": "PXAT"}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def fields_of(d, make=None):
    fields = d.several(make or d.member, high=4)
    return "FIELDS", len(fields), fields


def in_any_order(d, *parts):
    return d.sample(parts, len(parts)) if d.chance(0.2) else parts


def one_request(d, time):
    """`time(form)` makes one."""
    key, name = d.key("hash"), d.choice(list(FORMS))
    form = FORMS[name]
    conditions = d.options("NX", "XX", "GT", "LT", p=0.15)
    pairs = fields_of(d, lambda: (d.member(), d.value()))
    set_options = d.options("FNX", "FXX", "KEEPTTL", p=0.15), d.maybe(form, time(form), p=0.7)
    get_options = d.maybe("PERSIST", p=0.2), d.maybe(form, time(form), p=0.6)
    return d.pick(
        *[(name, key, time(form), in_any_order(d, conditions, fields_of(d)))] * 4,
        *[("HSETEX", key, in_any_order(d, *set_options, pairs))] * 4,
        *[("HGETEX", key, in_any_order(d, *get_options, fields_of(d)))] * 2,
        *[("HSET", key, pairs[2])] * 2,
        (d.pick("HTTL", "HPTTL", "HEXPIRETIME", "HPEXPIRETIME"), key, fields_of(d)),
        (d.pick("HPERSIST", "HGETDEL"), key, fields_of(d)),
        (d.pick("HINCRBY", "HINCRBYFLOAT", "HSETNX"), key, d.member(), 2),
        (d.pick("HDEL", "HGET", "HMGET", "HEXISTS", "HSTRLEN"), key, d.member()),
        (d.pick("HGETALL", "HKEYS", "HLEN"), key),
        ("HSCAN", key, 0, d.options("NOVALUES", ("MATCH", d.pattern()), p=0.7), "COUNT", 100),
        d.pick(("RENAME", key, d.key("hash")), ("COPY", key, d.key("hash"), "REPLACE")),
        d.pick(("SET", d.key("string"), 1), ("MOVE", key, 1), ("SWAPDB", 0, 1), ("DEL", key)),
    )


def requests(seed, count, time=None):
    d = RandomArguments(f"{SEED} {seed}", None)
    for number in range(count):
        d.prefix = f"k{number // 150}"
        name, *words = flatten(one_request(d, (lambda form: time(d, form)) if time else d.time))
        has_fields = b"FIELDS" in words
        yield [name, *(d.mutate(words) if has_fields and d.chance(0.15) else words)]


def test_every_command_of_field_expiry_is_generated():
    assert {name.encode() for name in FIELD_EXPIRY} <= {words[0] for words in requests(0, 750)}


def far_or_past(d, form):
    """The clock never decides whether such a time has come."""
    time = d.time(form)
    return 0 if time in (1, 1000) else time


def agree(ours, theirs, words):
    if words[0] == b"HSCAN" and type(ours) is type(theirs) is list:
        return ours[0] == theirs[0] and unordered(ours[1], theirs[1], words)
    if words[0] in (b"HTTL", b"HPTTL") and type(ours) is type(theirs) is list:
        slack = 60 if words[0] == b"HTTL" else 60_000
        pairs = zip(ours, theirs, strict=True)
        return all(a == b if min(a, b) < 0 else abs(a - b) < slack for a, b in pairs)
    check = {b"HGETALL": unordered_pairs, b"HKEYS": unordered}.get(words[0], exact)
    return (exact if Error in (type(ours), type(theirs)) else check)(ours, theirs, words)


def align_deadlines(wires, key):
    """Two servers count a relative time from different moments."""
    fields = wires[1].call("HKEYS", key)
    if type(fields) is list and fields:
        named = "FIELDS", len(fields), *fields
        ours, theirs = (wire.call("HPEXPIRETIME", key, *named) for wire in wires)
        for field, our_ms, their_ms in zip(fields, ours, theirs, strict=True):
            if our_ms != their_ms:
                assert min(our_ms, their_ms) > 0
                assert abs(our_ms - their_ms) < 60_000
                wires[0].call("HPEXPIREAT", key, their_ms, "FIELDS", 1, field)


@pytest.mark.parametrize(("protocol", "thresholds"), [(2, {}), slow(3, TINY_THRESHOLDS)])
def test_replies_events_and_states_equal_those_of_redis(start_aofd, redis88, protocol, thresholds):
    servers = start_aofd(**DIRECTIVES, **thresholds), redis88(**DIRECTIVES, **thresholds)
    with Notifications(*servers) as observer, contextlib.ExitStack() as stack:
        wires = [stack.enter_context(Wire(server, protocol)) for server in servers]
        for words in requests(protocol, 150 * scenario_count(5), far_or_past):
            ours, theirs = (wire.call(*words) for wire in wires)
            assert agree(ours, theirs, words), f"{words}\n  aofd:  {ours}\n  Redis: {theirs}"
            our_events, their_events = observer.skip()
            assert our_events == their_events, words
            if any(channel.endswith(b":hexpire") for channel, _ in our_events):
                align_deadlines(wires, words[1])
                observer.skip()
    state = dump_state(servers[1])
    assert dump_state(servers[0]) == state
    # Redis's own count includes some hashes that have lost their last deadline.
    with Wire(servers[0]) as wire:
        for db, keys in state.items():
            hashes = [value for kind, value, _ in keys.values() if kind == "hash"]
            count = sum(tuple in map(type, fields.values()) for fields in hashes)
            assert wire.info("keyspace")[f"db{db}"].endswith(f",subexpiry={count}")


def soon_or_far(d, form):
    if d.chance(0.5):
        return (
            d.time(form) if d.chance(0.1) else {"EXAT": YEAR_2100_S, "PXAT": AT_MS}.get(form, 10**9)
        )
    return {"PX": d.randint(1, 8), "PXAT": now_ms() + d.randint(-2, 8)}.get(form, 10**8)


def settled_state(server):
    """Once the deadlines that are near have passed."""

    def is_settled():
        values = (value for keys in dump_state(server).values() for _, value, _ in keys.values())
        fields = (field for value in values if type(value) is dict for field in value.values())
        return all(field[1] > now_ms() + 10**6 for field in fields if type(field) is tuple)

    wait_until(is_settled)
    return dump_state(server)


@pytest.mark.parametrize(
    ("peer", "thresholds"), [slow("redis88", {}), slow("valkey", TINY_THRESHOLDS)]
)
def test_every_form_of_log_holds_the_state_though_deadlines_pass(
    request, start_aofd, peer, thresholds
):
    server = start_aofd(**DIRECTIVES, **thresholds)
    with Wire(server) as wire:
        for words in requests(peer, 150 * scenario_count(5), soon_or_far):
            wire.call(*words)
        assert int(wire.info("stats")["expired_subkeys"]) > 0
    settled_state(server)
    assert_every_form_of_log_holds_the_state(server, request.getfixturevalue(peer))


@pytest.mark.parametrize("preamble", [slow(None), slow("yes")])
def test_a_deadline_that_passes_while_the_server_is_down_takes_only_its_field(
    start_aofd, redis88, valkey, tmp_path, preamble
):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        wire.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
        pairs = "FIELDS", 5, "gone", 1, "kept", 1, "later", 1, "set", 1, "sum", 1
        transaction = [
            ("HSETEX", "first", "PX", 300, *pairs),
            ("COPY", "first", "h"),
            ("HINCRBY", "h", "gone", 1),
            ("HINCRBY", "h", "sum", 1),
            ("HINCRBYFLOAT", "h", "gone", 0.5),
            ("HPERSIST", "h", "FIELDS", 2, "kept", "sum"),
            ("HPEXPIREAT", "h", AT_MS, "FIELDS", 1, "later"),
            ("HSET", "h", "set", 2),
            ("HPEXPIRETIME", "h", "FIELDS", 1, "gone"),
        ]
        [deadline_ms] = wire.pipeline([("MULTI",), *transaction, ("EXEC",)])[-1][-1]
    if preamble:
        rewrite(server)
    server.stop()
    wait_until(lambda: now_ms() > deadline_ms)
    fields = {b"kept": b"1", b"later": (b"1", AT_MS), b"set": b"2", b"sum": b"2"}
    for number, start in enumerate((start_aofd, redis88, valkey)):
        copy = tmp_path / f"copy{number}"
        copy.mkdir()
        shutil.copy(server.dir / "appendonly.aof", copy)
        assert dump_state(start(copy, appendonly="yes")) == {0: {b"h": ("hash", fields, None)}}


def fill_with_every_type(wire):
    many = [word for number in range(700) for word in (f"f{number}", number)]
    replies = wire.pipeline(
        [
            ("SET", "string", "v", "PXAT", AT_MS),
            ("RPUSH", "list", "a", 1),
            ("SADD", "set", "a", "b"),
            ("SADD", "intset", 1, 2),
            ("ZADD", "zset", 1.5, "a"),
            ("XADD", "stream", "1-1", "a", "b"),
            ("XGROUP", "CREATE", "stream", "g", 0),
            ("XREADGROUP", "GROUP", "g", "ann", "STREAMS", "stream", ">"),
            ("HSET", "plain", "a", 1),
            ("HSET", "small", "a", 1, "b", "x", 7, ""),
            ("HSET", "large", *many, "long", "x" * 600_000, "y" * 70_000, "z"),
            ("HPEXPIREAT", "small", AT_MS, "FIELDS", 2, "a", 7),
            ("HPEXPIREAT", "large", 2**46 - 1, "FIELDS", 2, "long", "y" * 70_000),
            *(("HPEXPIREAT", "large", AT_MS + n % 7, "FIELDS", 1, f"f{n}") for n in range(400)),
            ("PEXPIREAT", "large", AT_MS),
        ]
    )
    assert Error not in map(type, replies)


@pytest.mark.parametrize("preamble", ["yes", slow("no")])
@pytest.mark.parametrize("peer", ["redis88", slow("valkey")])
def test_a_newer_servers_folder_and_payloads_import_whole(request, start_aofd, peer, preamble):
    peer = request.getfixturevalue(peer)(**DIRECTIVES, aof_use_rdb_preamble=preamble)
    with Wire(peer) as wire:
        fill_with_every_type(wire)
        rewrite(peer)
        wire.call("HSETEX", "after", "EX", 10**6, "FIELDS", 2, "a", 1, "b", 2)
        wire.call("HINCRBYFLOAT", "after", "a", 0.5)
        payloads = {key: wire.call("DUMP", key) for key in wire.call("KEYS", "*")}
    state = dump_state(peer)
    peer.stop()
    server = start_aofd(peer.dir)
    assert_holds(server, state)
    with Wire(server) as wire:
        wire.call("FLUSHALL")
        for key, payload in payloads.items():
            assert wire.call("RESTORE", key, state[0][key][2] or 0, payload, "ABSTTL") == b"OK"
    assert_holds(server, state)
    server.crash()
    assert_holds(server.restart(), state)


@pytest.mark.slow
def test_a_dump_and_a_payload_with_field_deadlines_open_in_redis(start_aofd, redis88, tmp_path):
    server, copy = start_aofd(**DIRECTIVES), tmp_path / "copy"
    with Wire(server) as wire:
        fill_with_every_type(wire)
        wire.call("SAVE")
        payloads = {key: wire.call("DUMP", key) for key in (b"small", b"large")}
    state = dump_state(server)
    copy.mkdir()
    shutil.copy(server.dir / "dump.rdb", copy)
    peer = redis88(copy)
    assert_holds(peer, state)
    with Wire(peer) as wire:
        for key, payload in payloads.items():
            wire.call("DEL", key)
            wire.call("RESTORE", key, state[0][key][2] or 0, payload, "ABSTTL")
    assert_holds(peer, state)


@pytest.mark.slow
def test_data_whose_field_deadlines_are_gone_opens_in_redis_7(start_aofd, redis7, tmp_path):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        wire.call("HSETEX", "h", "EX", 1000, "FIELDS", 1, "a", 1)
        wire.call("HPERSIST", "h", "FIELDS", 1, "a")
        rewrite(server)
        wire.call("HSETEX", "h", "FNX", "KEEPTTL", "FIELDS", 2, "b", 2, "c", 3)
        wire.call("HGETDEL", "h", "FIELDS", 1, "b")
        wire.call("HGETEX", "h", "EX", 0, "FIELDS", 1, "c")
        wire.call("SAVE")
    server.stop()
    for name, appendonly in (("appendonly.aof", "yes"), ("dump.rdb", "no")):
        copy = tmp_path / f"copy-{appendonly}"
        copy.mkdir()
        shutil.copy(server.dir / name, copy)
        assert (copy / name).read_bytes().startswith(b"REDIS0010")
        peer = redis7(copy, appendonly=appendonly)
        assert dump_state(peer) == {0: {b"h": ("hash", {b"a": b"1"}, None)}}


@pytest.mark.parametrize(
    ("commands", "name"),
    [
        (["ARSET k 0 a"], "an array"),
        (["VADD k VALUES 1 1 a"], "a vector set"),
        (["XADD k IDMP p i * a b"], "a stream with idempotent producers"),
        (
            ["XADD k 1-1 a b", "XGROUP CREATE k g 0", "XNACK k g FAIL IDS 1 1-1 FORCE"],
            "a stream with entries that XNACK has released",
        ),
    ],
)
def test_what_aofd_lacks_is_refused_by_name(redis88, commands, name):
    peer = redis88()
    with Wire(peer) as wire:
        assert Error not in map(type, wire.pipeline(each.split() for each in [*commands, "SAVE"]))
        payload = wire.call("DUMP", "k")
    verdict = check(peer.dir / "dump.rdb").verdict
    assert verdict.outcome is Outcome.UNSUPPORTED
    assert f'key "k": {name}' in verdict.describe()
    with pytest.raises(PayloadDataError, match=name) as refusal:
        load_plain(payload)
    assert refusal.value.unsupported


@pytest.mark.parametrize(
    ("body", "version", "fields"),
    [
        (b"\x16\x02\x09\x01a\x01x\x00\x01b\x01y", 12, {b"a": (b"x", 9), b"b": b"y"}),
        (b"\x17\x0f\x0f\0\0\0\x03\0\x81a\x02\x81x\x02\x09\x01\xff", 12, {b"a": (b"x", 9)}),
        (b"\x16\x01\x01a\x01x\x09" + bytes(7), 80, {b"a": (b"x", 9)}),
    ],
)
def test_the_version_tells_valkeys_encoding_from_those_of_redis_7_4s_candidates(
    body, version, fields
):
    assert load_plain(sealed(body, version))[1] == fields


def test_a_field_with_two_deadlines_is_refused():
    payload = sealed(b"\x18\x09" + bytes(7) + b"\x02" + b"\x01\x01a\x01x" * 2, 12)
    with pytest.raises(ValueError, match="a field twice"):
        load_value(payload, partial(from_pieces, limits=EncodingLimits()))
