"""What Redis 7.2 and later and Valkey added, where the clock or a second client takes part."""

import pytest

from aofd.client import ReplyError
from protocol.version import REDIS_VERSION
from tests.support import wait_until
from tests.support.command_table import as_dict


def consumer(client):
    return as_dict(client.call("XINFO", "CONSUMERS", "s", "g")[0])


def read(client, name, *options):
    return client.call("XREADGROUP", "GROUP", "g", name, *options, "STREAMS", "s", ">")


def test_a_read_that_finds_nothing_resets_idle_but_not_inactive(client):
    client.call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
    client.call("XGROUP", "CREATECONSUMER", "s", "g", "ann")
    assert consumer(client)[b"inactive"] == -1
    client.call("XADD", "s", "*", "f", 1)
    read(client, "ann")
    wait_until(lambda: consumer(client)[b"inactive"] >= 20)
    assert read(client, "ann") is None
    times = consumer(client)
    assert times[b"inactive"] - times[b"idle"] >= 20


def test_a_waiting_reader_claims_an_entry_once_it_is_idle(client):
    client.call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
    client.call("XADD", "s", "1-1", "f", 1)
    read(client, "ann")
    [[_, [[entry_id, _, idle_ms, deliveries]]]] = read(client, "bob", "BLOCK", 0, "CLAIM", 200)
    assert (entry_id, idle_ms >= 200, deliveries) == (b"1-1", True, 1)
    assert client.call("XPENDING", "s", "g")[3] == [[b"bob", b"1"]]


def test_the_entries_that_have_been_idle_longest_are_claimed_first(client):
    client.call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
    for number, time_ms in (1, 30), (2, 10), (3, 20):
        client.call("XADD", "s", number, "f", 1)
        client.call("XCLAIM", "s", "g", "ann", 0, number, "TIME", time_ms, "FORCE")
    [[_, entries]] = read(client, "bob", "COUNT", 2, "CLAIM", 5)
    assert [entry[0] for entry in entries] == [b"2-0", b"3-0"]


@pytest.mark.slow
def test_maxage_closes_only_older_connections(start_aofd):
    server = start_aofd()
    with server.client() as old, server.client() as client:
        old.call("WATCH", "a", "b")
        assert b" watch=2 " in old.call("CLIENT", "INFO")
        assert client.call("CLIENT", "KILL", "MAXAGE", 1000) == 0
        wait_until(lambda: client.call("CLIENT", "KILL", "MAXAGE", 1) == 1)
        with pytest.raises(ConnectionError):
            old.call("PING")
        with pytest.raises(ReplyError, match="maxage should be greater than 0"):
            client.call("CLIENT", "KILL", "MAXAGE", 0)


@pytest.mark.parametrize(
    ("code", "reply"),
    [
        ("server == redis and server.call('ECHO', server.SERVER_NAME)", b"aofd"),
        ("{server.VALKEY_VERSION, server.VALKEY_VERSION_NUM}", [b"7.2.4", 0x070204]),
        ("redis.REDIS_VERSION", REDIS_VERSION.encode()),
        ("os.clock() > 0", 1),
        ("redis.call('BLPOP', 'missing', 0)", None),
        ("redis.call('XREAD', 'BLOCK', 0, 'STREAMS', 'missing', 0)", None),
    ],
)
def test_scripts_have_what_newer_servers_give_them(client, code, reply):
    assert client.call("EVAL", f"return {code}", 0) == reply


def test_scripts_and_functions_see_the_names_that_they_do_in_valkey(client, valkey):
    code = """local names = {}
        for _, each in ipairs{_G, redis, os} do
          for name in pairs(each) do names[#names + 1] = name:sub(1, 2) ~= '__' and name or nil end
        end
        table.sort(names)
        return names"""
    library = f"#!lua name=names\nserver.register_function('names', function() {code} end)"
    requests = [("EVAL", code, 0), ("FUNCTION", "LOAD", library), ("FCALL", "names", 0)]
    with valkey().client() as peer:
        assert client.pipeline(requests) == peer.pipeline(requests)
