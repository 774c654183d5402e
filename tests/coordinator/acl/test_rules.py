"""The `ACL` command and its rules, beside Redis 8.8."""

import random

import pytest

from aofd.client import ReplyError
from aofd.redis_server import RedisServer
from protocol.words import split_words
from tests.support import peer_program
from tests.support.command_table import as_dict

DIGEST = "a" * 64
RULES = f"""on off nopass resetpass >one >two <one #{DIGEST} !{DIGEST} #short reset bad "" ~a* ~b
    %R~a* %W~a* %rw~c ~* allkeys resetkeys &x &y* &* allchannels resetchannels
    +@all -@all allcommands nocommands +@read -@READ +@write -@dangerous +@nope +get -get +SET
    +config -config +config|get -config|set +config|nope +config|get|x +select|0 +select|1 +select|
    -select -select|0 +nope +nope|x "(+get ~z)" "(+set %W~z &z)" () (on) (+get ~q) clearselectors
    skip-sanitize-payload""".encode()
REQUESTS = """get a1, set a1 v, set a1 v get, get z, set z v, mget a1 b c, copy a1 b, select 0,
    select 2, config get x, config set x y, publish x m, subscribe x y1 z, psubscribe y*,
    psubscribe y1*, keys *, eval s 1 b, exists a1"""

CONVERSATION = r"""
    acl setuser app on >secret ~app:* %R~shared:* &news +@all -flushall (+set ~other:*)
    acl users
    acl setuser "two words"
    acl deluser default
    acl deluser nobody
    acl dryrun nobody get a
    acl dryrun app nothing
    acl dryrun app get
    acl load
    acl save
    acl log x
    acl log 1 2
    client kill user nobody
    auth app wrong
    auth nobody secret
    hello 2 auth app wrong
    auth app secret
    acl whoami
    rpush app:list 2 1
    sort app:list
    sort app:list by nosort
    sort app:list by app:*
    sort_ro app:list get app:*
    set other:a 1
    get other:a
    get other:a
    set shared:a 1
    eval "return redis.call('get', 'shared:a')" 0
    eval "return redis.call('get', 'private')" 0
    eval "return redis.pcall('flushall')" 0
    eval "return redis.call('publish', 'other', 1)" 0
    eval "return redis.call('sort', 'app:list', 'by', '*')" 0
    eval "return {redis.acl_check_cmd('get', 'app:a'), redis.acl_check_cmd('get', 'a')}" 0
    eval "return 1" 1 shared:a
    eval_ro "return 1" 1 shared:a
    function load "#!lua name=l\nredis.register_function('f', function() redis.call('del', 1) end)"
    fcall f 0
    multi
    get private
    exec
    multi
    acl setuser app -get resetchannels resetkeys ~app:*
    get app:a
    publish news 1
    exists app:list
    exec
    acl setuser app off
    ping
    auth app secret
    reset
    acl whoami
    acl deluser app app
"""


@pytest.fixture(scope="module")
def redis():
    with RedisServer(peer_program("redis88")) as peer, peer.client() as connection:
        yield connection


def plain(replies):
    return [str(reply) if isinstance(reply, ReplyError) else reply for reply in replies]


def test_random_rules_give_the_errors_the_user_and_the_rights_that_they_give_in_redis(admin, redis):
    chance, rules = random.Random(1), split_words(RULES)
    dry_runs = [("ACL", "DRYRUN", "u", *text.split()) for text in REQUESTS.split(",")]
    for step in range(200):
        words = chance.choices(rules, k=chance.randint(1, 3)) if step % 20 else ["reset"]
        requests = [("ACL", "SETUSER", "u", *words), ("ACL", "GETUSER", "u"), *dry_runs]
        ours, theirs = (plain(each.pipeline(requests)) for each in (admin, redis))
        assert ours == theirs, words
        (line,) = (each for each in admin.call("ACL", "LIST") if each.startswith(b"user u "))
        assert line in redis.call("ACL", "LIST")
        admin.call("ACL", "SETUSER", "copy", "reset", *line.split()[2:])
        assert admin.call("ACL", "GETUSER", "copy") == ours[1]
    redis.call("ACL", "DELUSER", "u")


def test_refusals_and_their_log_are_those_of_redis(admin, redis):
    requests = [split_words(line.encode()) for line in CONVERSATION.strip().splitlines()]
    for request in requests:
        ours, theirs = (repr(each.pipeline([request])) for each in (admin, redis))
        assert ours == theirs, request
    ours, theirs = ([as_dict(e) for e in each.call("ACL", "LOG", 100)] for each in (admin, redis))
    assert len(ours) > 10
    assert [list(entry) for entry in ours] == [list(entry) for entry in theirs]
    assert [list(entry.values())[:5] for entry in ours] == [list(e.values())[:5] for e in theirs]
    assert b" user=app " in ours[0][b"client-info"]
    counters = [name for name in admin.info("stats") if name.startswith("acl_")]
    assert len(counters) == 4
    assert [admin.info()[name] for name in counters] == [redis.info()[name] for name in counters]


def test_the_log_is_bounded_in_entries_and_in_bytes(admin, login):
    app = login("+get")
    admin.call("CONFIG", "SET", "acllog-max-len", 3)
    app.pipeline([("GET", b"%d" % number * 100_000) for number in range(5)])
    objects = [as_dict(entry)[b"object"] for entry in admin.call("ACL", "LOG")]
    admin.call("CONFIG", "SET", "acllog-max-len", 128)
    assert objects == [b"4" * 1024, b"3" * 1024, b"2" * 1024]


@pytest.mark.parametrize(
    "words", [[""], ["a\nb"], ["u", "~a b"], ["u", "%X~a"], ["u", "(~a) +get)"]]
)
def test_a_malformed_word_or_one_that_a_file_could_not_hold_is_refused(admin, words):
    with pytest.raises(ReplyError, match=r"Usernames can't|Syntax error"):
        admin.call("ACL", "SETUSER", *words)
    assert admin.call("ACL", "USERS") == [b"default"]


def test_rules_for_what_only_newer_servers_have_are_taken_unless_that_is_unsafe(admin):
    admin.call("ACL", "SETUSER", "u", "alldbs", "+@all", "-@json", "-cluster|reset")
    with pytest.raises(ReplyError, match="does not support rights to single databases"):
        admin.call("ACL", "SETUSER", "u", "db=1")
