"""Clients that subscribe and publish at random hear the same from aofd as from Redis 7.0."""

import contextlib

import pytest

from tests.differential.arguments import RandomArguments, flatten
from tests.differential.checks import same, unordered
from tests.differential.stream import SEED, scenario_count
from tests.differential.wire import Error, Wire

_CHANNELS = ("a", "aa", "b1", "", b"\xff\0\r\n")
_END = b"end of step"


def _listener_request(d):
    kind = d.pick("", "P", "S")
    name = d.pattern if kind == "P" else lambda: d.choice(_CHANNELS)
    if d.chance(0.15):
        return d.pick("RESET", "PING", ("PING", "x"), ("GET", "key"), ("HELLO", 4))
    if d.chance(0.6):
        return f"{kind}SUBSCRIBE", d.several(name, low=0)
    return f"{kind}UNSUBSCRIBE", d.several(name, low=0, high=2)


def _publisher_request(d):
    return d.pick(
        (d.pick("PUBLISH", "PUBLISH", "SPUBLISH"), d.choice(_CHANNELS), d.value()),
        ("PUBSUB", d.pick("CHANNELS", "SHARDCHANNELS"), d.maybe(d.pattern())),
        ("PUBSUB", d.pick("NUMSUB", "SHARDNUMSUB"), _CHANNELS),
        ("PUBSUB", "NUMPAT"),
    )


def _receive(wire):
    """All that has come. An unknown command is answered in every state."""
    wire.send(_END)
    heard = []
    while not (isinstance(reply := wire.read(), Error) and _END in reply):
        heard.append(reply)
    return heard


def _sorted_parts(replies):
    """The order in which Redis goes through channels and patterns is chance."""
    return sorted(repr((type(reply), part)) for reply in replies for part in enumerate(reply))


class _Side(contextlib.ExitStack):
    def __init__(self, server):
        super().__init__()
        self.publisher, *self.listeners = (self.enter_context(Wire(server)) for _ in range(4))

    def play(self, index, protocol, words):
        listener = self.listeners[index]
        listener.send(*words)
        heard = _receive(listener)
        if words == [b"RESET"]:
            listener.call("HELLO", protocol)
        return heard


@pytest.mark.parametrize("protocols", [(2, 2, 2), (3, 3, 2)], ids=["resp2", "mixed"])
def test_listeners_hear_what_they_hear_from_redis(shared_aofd, shared_redis7, protocols):
    d = RandomArguments(f"{SEED} {protocols}", None)
    with _Side(shared_aofd) as ours, _Side(shared_redis7) as theirs:
        for index, protocol in enumerate(protocols):
            for side in (ours, theirs):
                side.play(index, protocol, [b"RESET"])
        messages = 0
        for _ in range(100 * scenario_count(3)):
            index, words = d.randrange(len(protocols)), flatten(_listener_request(d))
            replies = [side.play(index, protocols[index], words) for side in (ours, theirs)]
            if len(words) == 1 and words[0].endswith(b"UNSUBSCRIBE"):
                assert _sorted_parts(replies[0]) == _sorted_parts(replies[1]), words
            else:
                assert same(*replies), (words, replies)

            words = flatten(_publisher_request(d))
            assert unordered(ours.publisher.call(*words), theirs.publisher.call(*words)), words
            for pair in zip(ours.listeners, theirs.listeners, strict=True):
                heard = [_receive(listener) for listener in pair]
                assert unordered(*heard), (words, heard)
                messages += len(heard[0])
        assert messages > 30
        for side in (ours, theirs):
            for index in range(len(protocols)):
                side.play(index, 2, [b"RESET"])
