"""Each allocation of a command fails in turn, in a coordinator inside the test."""

import itertools

import pytest

from coordinator.base.errors import OUT_OF_MEMORY
from protocol import messages
from protocol.memory.allocator import fail_allocation
from protocol.resp import RequestParser

LONG = "x" * 70
SETUP = ["FLUSHALL", "SET s 1", "HSET h a 1 b 2", f"HSET big a {LONG}", "SADD i 1 2", "SADD m a b"]
SETUP += ["HSETEX timed EXAT 9000000000 FIELDS 2 a 1 b 2"]
STATE = [
    "MGET s new other",
    "PEXPIRETIME s",
    *(f"HMGET {key} a b c d" for key in ("h", "big", "hash", "timed")),
    *(f"HEXPIRETIME {key} FIELDS 3 a b c" for key in ("h", "hash", "timed")),
    *(f"SMISMEMBER {key} 1 2 70000 a b c {LONG}" for key in ("i", "m", "set")),
]


def failures(coordinator, request):
    """For each allocation that can fail: the state before, the one after, and the log's."""
    connection = coordinator.connect()
    for count in itertools.count():
        connection.send(*SETUP)
        before = connection.send(*STATE)
        coordinator.bus.outbox.clear()
        fail_allocation(count)
        reply = connection.send(request)
        fail_allocation(-1)
        if not reply.startswith("-"):
            assert count
            return
        assert reply == f"-{OUT_OF_MEMORY}\r\n"
        after, parser = connection.send(*STATE), RequestParser()
        for frame in coordinator.sent(messages.Frame):
            parser.feed(frame.body)
        connection.send(*SETUP, *(b" ".join(words).decode() for words in iter(parser.next, None)))
        yield before, after, connection.send(*STATE)


@pytest.fixture
def coordinator(in_process):
    return in_process(aof_reply_after="published").start()


@pytest.mark.parametrize(
    "words",
    [
        "SET new 1",
        "SET new 1 EX 100",
        "INCR new",
        "APPEND new a",
        "RENAME s new",
        "COPY big hash",
        f"HSET h a 5 c 3 a 6 d {LONG} b 7",
        "HSET big b 1 a 2 c 3",
        f"HSET hash a 1 b {LONG}",
        "HINCRBY h c 1",
        "HEXPIREAT h 8000000000 FIELDS 2 a b",
        "HEXPIREAT timed 8000000000 FIELDS 2 a b",
        f"HSETEX timed EXAT 8000000000 FIELDS 2 a 5 c {LONG}",
        "HSETEX hash EXAT 8000000000 FIELDS 2 a 1 b 2",
        f"HSET timed a 5 c {LONG}",
        "COPY timed hash",
        "RENAME timed hash",
        f"SADD i 70000 1 a {LONG} b",
        "SADD set a b",
        "SMOVE m i a",
        "SUNIONSTORE set i m",
    ],
)
def test_a_command_that_runs_out_of_memory_changes_nothing(coordinator, words):
    for before, after, replayed in failures(coordinator, words):
        assert before == after == replayed


def test_the_log_has_what_an_mset_did_before_memory_ran_out(coordinator):
    outcomes = list(failures(coordinator, "MSET new 1 other 2"))
    assert all(after == replayed for _, after, replayed in outcomes)
    assert any(after != before for before, after, _ in outcomes)
