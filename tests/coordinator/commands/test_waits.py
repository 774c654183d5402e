"""Blocking list and sorted-set commands. `tests/differential/test_waits.py` mixes them."""

import select
import socket
import time
from typing import NamedTuple

import pytest

from aofd.client import ReplyError
from tests.support import wait_until, written_log

only_aofd = pytest.mark.parametrize("server", ["shared_aofd"], indirect=True)


class Pop(NamedTuple):
    request: str  # with a place for the timeout
    effect: str

    @property
    def name(self):
        return self.request.split()[0]

    def words(self, timeout=0):
        return self.request.format(timeout).split()

    def add(self, item, key="q"):
        return ("ZADD", key, 1, item) if "Z" in self.name else ("RPUSH", key, item)


POPS = [
    Pop("BLPOP other q {}", "LPOP q"),
    Pop("BRPOP q q {}", "RPOP q"),
    Pop("BLMPOP {} 2 other q RIGHT COUNT 5", "RPOP q 1"),
    Pop("BLMOVE q target LEFT RIGHT {}", "LMOVE q target LEFT RIGHT"),
    Pop("BRPOPLPUSH q target {}", "LMOVE q target RIGHT LEFT"),
    Pop("BZPOPMIN other q {}", "ZPOPMIN q 1"),
    Pop("BZPOPMAX q {}", "ZPOPMAX q 1"),
    Pop("BZMPOP {} 2 other q MAX COUNT 5", "ZPOPMAX q 1"),
]
each_pop = pytest.mark.parametrize("pop", POPS, ids=lambda pop: pop.name)
each_type = pytest.mark.parametrize("pop", [POPS[0], POPS[5]], ids=lambda pop: pop.name)


@pytest.fixture
def client(server):
    with server.client() as connection:
        connection.call("FLUSHALL")
        yield connection


def leaves(reply):
    return [leaf for item in reply for leaf in leaves(item)] if type(reply) is list else [reply]


@each_pop
def test_the_first_to_come_is_the_first_served(client, waiting, blocked, pop):
    waiters = [waiting(*pop.words()) for _ in range(3)]
    for left, waiter, item in zip((2, 1, 0), waiters, (b"a", b"b", b"c"), strict=True):
        client.call(*pop.add(item))
        assert item in leaves(waiter.read())
        assert blocked() == left
    assert client.call("EXISTS", "q") == 0


def test_a_waiter_is_served_before_the_pushers_next_command(client, waiting):
    waiter = waiting("BLPOP", "q", 0)
    assert client.pipeline([("RPUSH", "q", "a", "b"), ("LPOP", "q")]) == [2, b"b"]
    assert waiter.read() == [b"q", b"a"]


def test_a_waiters_later_requests_run_after_its_wait(client, waiting):
    waiter = waiting("BLPOP", "q", 0)
    waiter.send("INCR", "n")
    assert client.pipeline([("GET", "n"), ("RPUSH", "q", "a")]) == [None, 1]
    assert [waiter.read(), waiter.read()] == [[b"q", b"a"], 1]


@each_pop
def test_a_timeout_gives_null_and_not_before_its_time(client, pop):
    started_s = time.monotonic()
    assert client.call(*pop.words(0.03)) is None
    assert time.monotonic() - started_s > 0.025
    assert client.pipeline([pop.add("a"), ("EXISTS", "q")]) == [1, 1]


def test_the_timeout_of_a_served_wait_does_not_end_the_next_one(client, blocked, server):
    with server.client() as waiter:
        waiter.send("BLPOP", "q", 0.1)
        waiter.send("BLPOP", "other", 0)
        wait_until(blocked)
        client.call("RPUSH", "q", "a")
        waiter.read()
        client.call("BLPOP", "pause", 0.15)
        client.call("RPUSH", "other", "b")
        assert waiter.read() == [b"other", b"b"]


def test_a_timeout_of_ages_waits(client, waiting):
    waiter = waiting("BLPOP", "q", 9e15)
    client.call("RPUSH", "q", "a")
    assert waiter.read() == [b"q", b"a"]


@each_pop
def test_unblock_ends_a_wait_and_takes_nothing(client, waiting, pop):
    first, second = waiting(*pop.words()), waiting(*pop.words())
    unblocks = [("CLIENT", "UNBLOCK", first.id), ("CLIENT", "UNBLOCK", second.id, "ERROR")]
    assert client.pipeline([*unblocks, pop.add("a"), ("EXISTS", "q")]) == [1, 1, 1, 1]
    assert first.read() is None
    assert str(second.read()) == "UNBLOCKED client unblocked via CLIENT UNBLOCK"


@each_pop
def test_nothing_waits_inside_a_transaction(client, pop):
    commands = [["MULTI"], pop.words(), pop.add("a"), pop.words(), ["EXEC"]]
    empty, _, served = client.pipeline(commands)[-1]
    assert empty is None and b"a" in leaves(served)


@only_aofd  # as in Redis 8; Redis 7.0 refuses most of them
@each_pop
def test_nothing_waits_inside_a_script(client, pop):
    assert client.call("EVAL", "return redis.call(unpack(ARGV))", 0, *pop.words()) is None


@pytest.mark.parametrize(
    "unit",
    [
        [["MULTI"], ("RPUSH", "q", "a", "b"), ("LPOP", "q"), ["EXEC"]],
        [("EVAL", "redis.call('RPUSH', 'q', 'a', 'b') redis.call('LPOP', 'q')", 0)],
    ],
    ids=["transaction", "script"],
)
def test_a_waiter_sees_only_what_a_transaction_or_script_leaves(client, waiting, unit):
    waiter = waiting("BLPOP", "q", 0)
    client.pipeline(unit)
    assert waiter.read() == [b"q", b"b"]


@each_type
def test_a_waiter_outlasts_deletion_and_another_type(client, waiting, pop):
    waiter = waiting(*pop.words())
    client.pipeline([["MULTI"], pop.add("a"), ("DEL", "q"), ["EXEC"]])
    client.pipeline([("SADD", "q", "b"), ("FLUSHALL",), pop.add("c")])
    assert b"c" in waiter.read()


@each_type
def test_a_result_stored_over_another_type_wakes_its_waiter_only_in_aofd(
    server, shared_aofd, client, waiting, blocked, pop
):
    waiter = waiting(*pop.words())
    store = "ZUNIONSTORE q 1 new" if "Z" in pop.name else "SORT new ALPHA STORE q"
    client.pipeline([pop.add("a", "new"), ("SET", "q", "text"), store.split()])
    assert blocked() == (server is not shared_aofd)
    if server is shared_aofd:
        assert waiter.read()[:2] == [b"q", b"a"]


def test_a_move_wakes_those_who_wait_for_its_target(client, waiting):
    last, first = waiting("BLPOP", "target", 0), waiting("BRPOPLPUSH", "q", "target", 0)
    client.call("RPUSH", "q", "a")
    assert (first.read(), last.read()) == (b"a", [b"target", b"a"])


def test_a_move_to_another_type_fails_and_leaves_the_item_to_the_next(client, waiting):
    mover, popper = waiting("BRPOPLPUSH", "q", "target", 0), waiting("BLPOP", "q", 0)
    client.pipeline([("SET", "target", "text"), ("RPUSH", "q", "a")])
    assert (mover.read().code, popper.read()) == ("WRONGTYPE", [b"q", b"a"])


@each_type
@pytest.mark.parametrize("way", ["RENAME", "COPY", "MOVE", "SWAPDB", "RESTORE"])
def test_a_key_that_arrives_whole_wakes_its_waiter(client, waiting, pop, way):
    waiter = waiting(*pop.words())
    client.pipeline([pop.add("a", "new"), ("SELECT", 1), pop.add("a")])
    database, *command = {
        "RENAME": (0, "new", "q"),
        "COPY": (0, "new", "q"),
        "MOVE": (1, "q", 0),
        "SWAPDB": (2, 0, 1),
        "RESTORE": (0, "q", 0, client.call("DUMP", "q")),
    }[way]
    client.pipeline([("SELECT", database), (way, *command)])
    assert waiter.read()[:2] == [b"q", b"a"]


@pytest.mark.parametrize("ending", ["close", "half-close", "kill"])
def test_a_waiter_that_has_gone_takes_nothing(client, waiting, blocked, ending):
    gone, staying = waiting("BLPOP", "q", 0), waiting("BLPOP", "q", 0)
    if ending == "close":
        gone.close()
    elif ending == "half-close":
        gone.socket.shutdown(socket.SHUT_WR)
    else:
        client.call("CLIENT", "KILL", "ID", gone.id)
    wait_until(lambda: blocked() == 1)
    client.call("RPUSH", "q", "a", "b")
    assert (staying.read(), client.call("LPOP", "q")) == ([b"q", b"a"], b"b")


def test_a_wrong_type_is_refused_at_once(client):
    client.call("SET", "q", "text")
    replies = client.pipeline(pop.words() for pop in POPS)
    assert [reply.code for reply in replies if isinstance(reply, ReplyError)] == ["WRONGTYPE"] * 8


@only_aofd
@each_pop
def test_a_served_wait_is_logged_as_the_plain_command_it_came_to(server, client, waiting, pop):
    waiter = waiting(*pop.words())
    client.call(*pop.add("item"))
    waiter.read()
    log = written_log(server).read_bytes()
    lines = log.rpartition(b"item\r\n")[2].decode().splitlines()
    assert [line for line in lines if line[0] not in "*$#"] == pop.effect.split()


@only_aofd
def test_a_waiter_hears_nothing_before_the_push_is_safe(server, client, waiting, blocked):
    waiter = waiting("BLPOP", "q", 0)
    with server.freeze("writer"):
        client.send("RPUSH", "q", "a")
        wait_until(lambda: blocked() == 0)
        blocked()  # The turn that served it has sent all that it may.
        assert select.select([waiter.socket], [], [], 0)[0] == []
    assert (client.read(), waiter.read()) == (1, [b"q", b"a"])


def test_a_wait_that_ends_in_an_error_counts_as_a_failed_call(client, waiting):
    client.call("CONFIG", "RESETSTAT")
    waiter = waiting("BLPOP", "q", 0)
    client.call("CLIENT", "UNBLOCK", waiter.id, "ERROR")
    assert str(waiter.read()).startswith("UNBLOCKED")
    assert client.info("commandstats")["cmdstat_blpop"].endswith("failed_calls=1")
