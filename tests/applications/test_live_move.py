"""The live move of `docs/migrating.md`, and its way back, while BullMQ works."""

import json
import subprocess

import pytest

from aofd.client import Client
from tests.support import wait_until
from tests.support.migrating_page import blocks

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


class Application:
    """A producer that adds numbered jobs without end, and a worker, on one server."""

    def __init__(self, start_worker, program, port, first_number):
        self.command = [*program, f"redis://127.0.0.1:{port}"]
        self.worker = start_worker(*self.command, "work", stderr=subprocess.DEVNULL)
        self._producer = start_worker(*self.command, "feed", first_number, stdout=subprocess.PIPE)
        self._port = port
        self.wait_for_progress()

    def wait_for_progress(self):
        target = completed(self._port) + 20
        wait_until(lambda: completed(self._port) >= target, "jobs", 100)

    def stop(self):
        """Once its server is a replica. Gives the numbers of the jobs that were acknowledged."""
        output, _ = self._producer.communicate(timeout=60)
        assert self._producer.returncode == 0
        self.worker.kill()
        return list(map(int, output.split()))


def completed(port):
    with Client(port) as client:
        return client.call("ZCARD", "bull:squares:completed")


@pytest.mark.parametrize("redis", ["redis7", "valkey"])
def test_a_live_move_and_the_way_back_lose_no_job(terminal, start_worker, node_command, redis):
    follow, compare, pause, promote, go_back = blocks("A live move")
    old, new = terminal.ports["6379"], terminal.ports["6380"]
    program = node_command("bullmq.js")
    terminal.type("redis-server --dir data --port 6379 --repl-diskless-sync-delay 0", redis)
    application = Application(start_worker, program, old, 0)

    terminal.type(follow)
    application.wait_for_progress()
    terminal.type(compare.strip() + " || test $? = 3")
    terminal.type(pause + promote)
    numbers = application.stop()

    application = Application(start_worker, program, new, len(numbers))
    terminal.type(go_back)
    numbers += application.stop()

    bullmq = [*program, f"redis://127.0.0.1:{old}"]
    start_worker(*bullmq, "work")
    wait_until(lambda: completed(old) >= len(numbers), "all jobs", 100)
    results = json.loads(subprocess.check_output([*bullmq, "results"], timeout=100))
    assert sorted(results) == [number**2 for number in numbers]
    terminal.type(compare.strip() + " || test $? = 3")
    with Client(old) as redis_client, Client(new) as aofd_client:
        counts = [client.info("stats")["sync_full"] for client in (redis_client, aofd_client)]
    assert counts == ["1", "0"]
