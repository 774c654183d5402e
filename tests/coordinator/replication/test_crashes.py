"""`kill -9` under load leaves both ends equal, and needs no full sync."""

import contextlib
import itertools
import random
import threading

import pytest

from aofd.client import ReplyError
from tests.coordinator.replication.pairs import (
    assert_equal,
    call,
    follow,
    info,
    wait_until_in_step,
    write_some,
)
from tests.support import wait_until

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def load(server):
    """Yields the numbers that have been acknowledged. No write is harmless to repeat."""
    acknowledged, stop = [], threading.Event()

    def write():
        numbers = itertools.count()
        while not stop.wait(0.01):
            with contextlib.suppress(OSError, ReplyError), server.client() as client:
                for number in itertools.islice(numbers, 5):
                    client.call("SELECT", number % 3)
                    requests = ["MULTI", f"RPUSH numbers {number}", "INCR count", "EXEC"]
                    if type(client.pipeline(map(str.split, requests))[-1]) is list:
                        acknowledged.append(number)

    thread = threading.Thread(target=write)
    thread.start()
    try:
        yield acknowledged
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("policy", ["always", "everysec"])
def test_kills_of_either_end_under_load_lose_nothing_and_cause_no_full_sync(start_aofd, policy):
    primary, replica = (start_aofd(appendfsync=policy, repl_backlog_size="16mb") for _ in range(2))
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    primary.crash()
    primary.restart()  # Its count of full syncs is now 0.
    rng = random.Random(policy)
    faults = list(itertools.product((primary, replica), ("all", "coordinator", "writer")))
    with load(primary) as acknowledged:
        for server, role in rng.sample(faults, len(faults)):
            offset = int(info(primary)["master_repl_offset"]) + 2000
            wait_until(lambda: int(info(replica).get("slave_repl_offset", 0)) > offset)  # noqa: B023
            assert info(primary)["sync_full"] == "0"
            if rng.random() < 0.5:
                call(server, "BGREWRITEAOF")
            if role == "all":
                server.crash()
                server.restart()
            else:
                server.kill(role)
                server.wait_ready()
    assert_equal(primary, replica)
    assert info(primary)["sync_full"] == "0"
    assert set(acknowledged) <= numbers_on(replica)


def numbers_on(server):
    with server.client() as client:
        lists = (
            client.call("SELECT", db) and client.call("LRANGE", "numbers", 0, -1) for db in range(3)
        )
        return set(map(int, itertools.chain.from_iterable(lists)))


@pytest.mark.parametrize("point", ["coordinator.before-install", "coordinator.installed"])
def test_a_replica_killed_as_it_installs_a_full_sync_ends_up_equal(start_aofd, start, point):
    primary, replica = start_aofd(), start()
    write_some(replica.server, "mine")
    with load(primary):
        replica.arm(point, "kill")
        follow(replica.server, primary)
        replica.wait_until_reached(point)
    write_some(primary, "theirs")
    assert_equal(primary, replica.server)
    assert info(primary)["sync_full"] == ("1" if point == "coordinator.installed" else "2")
