"""Each command's declared syntax and key flags, beside its arity and beside Redis's."""

import math

import pytest

from aofd.client import ReplyError
from coordinator.commands.helpers import syntax
from tests.support.command_table import EXTENDED, as_dict, described, example_requests

# Redis's own description is missing, vaguer than what it takes, or at odds with it.
DESCRIBED_BETTER = {
    *(b"bitfield", b"bitop", b"client|kill", b"client|list", b"cluster", b"command|getkeys"),
    *(b"command|getkeysandflags", b"debug", b"geohash", b"geopos", b"migrate", b"pfdebug"),
    *(b"pfmerge", b"replconf"),
}
LACKS_AN_OPTION = {b"xadd"}


@pytest.fixture(scope="module")
def ours(shared_aofd):
    return described(shared_aofd)


@pytest.fixture(scope="module")
def theirs(described_by_peers):
    return described_by_peers


def _outline(argument):
    """Its syntax, without the names of values."""
    flags, parts = argument.get(b"flags", []), map(_outline, argument[b"arguments"])
    token = [argument[b"token"].strip(b'"')] if b"token" in argument else []
    body = {
        b"pure-token": [],
        b"oneof": [b"<%b>" % b" | ".join(parts)] if argument[b"type"] == b"oneof" else [],
        b"block": list(parts),
    }.get(argument[b"type"], [b"value"])
    text = b" ".join(token + body)
    if b"multiple" in flags:
        text += b" [%b ...]" % (text if b"multiple_token" in flags else b" ".join(body))
    return b"[%b]" % text if b"optional" in flags else text


def _word_counts(argument):
    """The fewest and the most words that it takes."""
    flags, token = argument.get(b"flags", []), b"token" in argument
    counts = [_word_counts(part) for part in argument[b"arguments"]]
    if argument[b"type"] == b"oneof":
        fewest, most = min(low for low, _ in counts), max(high for _, high in counts)
    elif counts:
        fewest, most = map(sum, zip(*counts, strict=True))
    else:
        fewest = most = argument[b"type"] != b"pure-token"
    return (
        0 if b"optional" in flags else token + fewest,
        math.inf if b"multiple" in flags else token + most,
    )


def _flags(client, request):
    try:
        return client.call("COMMAND", "GETKEYSANDFLAGS", *request)
    except ReplyError as error:
        return str(error)


def test_each_syntax_takes_as_many_words_as_the_arity_says(ours):
    arguments, info = ours
    wrong = {}
    for name, entry in info.items():
        counts = [_word_counts(each) for each in arguments[name]]
        fewest, most = (1 + name.count(b"|") + sum(each[i] for each in counts) for i in (0, 1))
        if not entry[9] and entry[1] != (fewest if fewest == most else -fewest):
            wrong[name] = (entry[1], fewest, most)
    # These two pass over surplus words.
    assert wrong == {b"psync": (-3, 3, 3), b"quit": (-1, 1, 1)}


def test_each_syntax_is_that_of_redis(ours, theirs):
    def outlines(arguments):
        return [b" ".join(map(_outline, arguments[name])) for name in both]

    both = sorted(ours[0].keys() & theirs[0].keys())
    pairs = zip(both, outlines(ours[0]), outlines(theirs[0]), strict=True)
    assert {
        name for name, one, other in pairs if one != other
    } == DESCRIBED_BETTER | LACKS_AN_OPTION


def test_key_specifications_are_those_of_redis(ours, theirs):
    def specs(entry):
        return [{k: v for k, v in as_dict(spec).items() if k != b"notes"} for spec in entry[8]]

    both = ours[1].keys() & theirs[1].keys()
    assert {n for n in both if specs(ours[1][n]) != specs(theirs[1][n])} == set()


def test_each_key_of_each_command_has_the_flags_that_redis_gives_it(
    ours, client, shared_redis7, redis88, valkey
):
    requests = [
        request
        for name, entry in ours[1].items()
        if entry[8]
        for request in example_requests(name, ours[0][name])
    ]
    requests += [
        text.encode().split()
        for text in (
            "set k get",
            "set k v get",
            "bitfield k get u8",
            "bitfield k x",
            "sort k by store",
        )
    ]
    assert len(requests) > 1000
    unchanged = described(shared_redis7)[1].keys() - EXTENDED
    with shared_redis7.client() as old, redis88().client() as new, valkey().client() as other:
        peers = dict.fromkeys(unchanged, old) | {b"delifeq": other}
        differing = [
            each
            for each in requests
            if _flags(client, each) != _flags(peers.get(each[0], new), each)
        ]
    # Redis 7.0 runs this one, yet finds no key in it.
    assert differing == [[b"pfmerge", b"w0"]]


def test_help_gives_the_syntax(client):
    assert b"CREATE key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]" in client.call(
        "XGROUP", "HELP"
    )


@pytest.mark.parametrize("text", ["key [count", "key count]", "key [member ...]", "<a | b]"])
def test_a_malformed_syntax_is_refused(text):
    with pytest.raises(ValueError, match="syntax"):
        syntax.parse(text)
