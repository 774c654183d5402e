"""Walks the whole command table, so a new command is covered as soon as it is declared.

Each is compared with the first of Redis 8.8 and Valkey that has it.
"""

import pytest

from aofd.client import ReplyError
from aofd.redis_server import RedisServer
from tests.support import peer_program
from tests.support.command_table import FAILOVER_COMMANDS, described, example_requests

# A value in a request is `w` and its position, so the last ones tell a command's keys apart.
RIGHTS_TO_DATA = [
    "",
    "%R~*",
    "%W~*",
    "%R~* %W~w0 &w0",
    "%W~* %R~w0 &w1",
    *(f"~w[^{position}] ~w?? &w[^{position}]" for position in range(4)),
]
# Redis knows no rule against these: they are how a client logs in and leaves.
ALWAYS_ALLOWED = {b"auth", b"hello", b"quit", b"reset"}


@pytest.fixture(scope="module")
def walk(shared_aofd):
    """Each peer, with the requests for the commands that it is the reference for."""
    arguments, entries = described(shared_aofd)
    # A container that is no command of its own fails for its arity, whoever sends it.
    left = {name for name, entry in entries.items() if entry[1] != -2 or not entry[9]}
    with (
        RedisServer(peer_program("redis88"), enable_debug_command="yes") as redis88,
        RedisServer(peer_program("valkey")) as valkey,
    ):
        pairs = []
        for peer in (redis88, valkey):
            known = left & described(peer)[1].keys()
            left -= known
            pairs.append((peer, {n: list(example_requests(n, arguments[n])) for n in known}))
        assert {name.partition(b"|")[0] for name in left} == set(FAILOVER_COMMANDS)
        yield pairs


def replies(server, rules, requests, *, dry):
    """Of a user with these rules. Error texts and dry runs' answers are given as `str`."""
    with server.client() as client:
        client.call("ACL", "SETUSER", "app", "reset", "on", "nopass", *rules.split())
        if dry:
            requests = [("ACL", "DRYRUN", "app", *request) for request in requests]
        else:
            client.call("AUTH", "app", "any")
        found = client.pipeline(requests)
    return [str(each) if isinstance(each, ReplyError) else each.decode() for each in found]


def differences(ours, peer, rules, requests, *, dry):
    both = [replies(server, rules, requests, dry=dry) for server in (ours, peer)]
    return [each for each in zip(requests, *both, strict=True) if each[1] != each[2]]


def test_a_user_without_the_right_to_a_command_is_refused_as_in_redis(shared_aofd, walk):
    refused = 0
    for peer, by_name in walk:
        names = by_name.keys() - ALWAYS_ALLOWED - {b"cluster"}
        # The peers refuse to load a module before they ask for rights.
        names -= {b"module|load", b"module|loadex", b"module|unload"}
        requests = [by_name[name][0] for name in sorted(names)]
        assert differences(shared_aofd, peer, "~* &*", requests, dry=False) == []
        answers = replies(shared_aofd, "~* &*", requests, dry=False)
        assert [each for each in answers if "NOPERM" not in each] == []
        refused += len(answers)
    assert refused > 300


@pytest.mark.parametrize("rights", RIGHTS_TO_DATA)
def test_a_user_without_the_right_to_a_key_or_channel_is_refused_as_in_redis(
    shared_aofd, walk, rights
):
    rules, refused = f"+@all {rights}", 0
    for peer, by_name in walk:
        requests = sorted({tuple(each) for name in by_name for each in by_name[name]})
        requests = [each for each in requests if each[0] != b"cluster"]
        assert differences(shared_aofd, peer, rules, requests, dry=True) == []
        answers = zip(requests, replies(peer, rules, requests, dry=True), strict=True)
        denied = [request for request, answer in answers if "no permissions" in answer]
        assert differences(shared_aofd, peer, rules, denied, dry=False) == []
        refused += len(denied)
    assert refused > 20


def test_each_category_allows_the_commands_that_it_allows_in_redis(shared_aofd, walk):
    with shared_aofd.client() as client:
        categories = client.call("ACL", "CAT")
    different = set()
    for peer, by_name in walk:
        requests = [by_name[name][0] for name in sorted(by_name.keys() - {b"cluster"})]
        for category in map(bytes.decode, categories):
            found = differences(shared_aofd, peer, f"~* &* +@{category}", requests, dry=True)
            different |= {(request[0].decode(), category) for request, _, _ in found}
    # In Redis 7.0, whose flags these have, they are not yet `blocking`.
    assert different - {("wait", "blocking"), ("waitaof", "blocking")} == set()
