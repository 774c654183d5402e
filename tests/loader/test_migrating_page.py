"""The commands of `docs/migrating.md` work as they are printed, on other ports."""

import re

import pytest

from tests.loader.folders import fill, write_and_crash
from tests.support import dump_state, run_aofd, wait_until
from tests.support.migrating_page import PAGE, blocks

pytestmark = pytest.mark.slow


def filled(port, tag):
    fill(port, tag)
    return dump_state(port)


@pytest.mark.parametrize(("redis", "appendonly"), [("redis7", "no"), ("valkey", "yes")])
def test_data_moves_in_back_and_in_again(terminal, redis, appendonly):
    port = terminal.ports["6379"]
    move_in = "".join(blocks("From Redis or Valkey, in the same folder"))
    terminal.type(f"redis-server --dir data --port 6379 --appendonly {appendonly}", redis)
    for tag, steps in enumerate([move_in, *blocks("Back to Redis 7 or Valkey"), move_in]):
        state = filled(port, str(tag))
        terminal.type(steps, redis)
        assert dump_state(port) == state


def test_running_redis_is_copied(terminal):
    terminal.type("redis-server --dir data --port 6379 --repl-diskless-sync-delay 0")
    state = filled(terminal.ports["6379"], "a")
    terminal.type(*blocks("From a running Redis, into a new folder"))
    assert dump_state(terminal.ports["6380"]) == state


def test_data_goes_back_to_redis_6_as_a_log_and_through_a_pipe(terminal):
    terminal.type("aofd serve --dir data --port 6379\nredis-server --port 6380", "redis62")
    state = filled(terminal.ports["6379"], "a")
    terminal.type("".join(blocks("Back to Redis 6.2")), "redis62")
    assert [dump_state(port) for port in terminal.ports.values()] == [state, state]


def test_a_log_with_a_command_that_aofd_lacks_opens_once_it_is_converted(start_aofd, redis88):
    other = redis88(appendonly=True)
    fill(other)
    with other.client() as client:
        for request in ("XADD x 1 f v", "XGROUP CREATE x g 0", "XREADGROUP GROUP g c STREAMS x >"):
            client.call(*request.split())
        client.call("XNACK", "x", "g", "FAIL", "IDS", 1, 1)
        client.call("DEL", "x")
    state = dump_state(other)
    other.stop()
    assert run_aofd("check", other.dir).returncode == 5
    with other.restart().client() as client:
        client.pipeline(line.split() for line in re.findall(r"^redis> (.*)", PAGE, re.MULTILINE))
        fields = "aof_rewrite_in_progress", "aof_rewrite_scheduled"
        wait_until(lambda: {client.info("persistence")[field] for field in fields} == {"0"})
    other.stop()
    assert run_aofd("check", other.dir).returncode == 0
    write_and_crash(start_aofd(other.dir), state)
