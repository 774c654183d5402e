"""BullMQ and RQ over TLS, as a user with limited rights, through `kill -9`."""

import json
import operator
import subprocess
import sys

import pytest
import redis
import rq

from aofd.client import Client
from tests.support import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]

JOB_COUNT = 40
# Both libraries ask for the server's version, and RQ's worker looks itself up among the clients.
RIGHTS = "+@all -@dangerous +info +client|list"


@pytest.fixture
def start_for(start_aofd, authority):
    """`start_for(prefix)` starts a server whose user may touch only names with that prefix."""

    def start(prefix):
        users = {"default": "off", "app": f"on >secret ~{prefix}:* &{prefix}:* {RIGHTS} +acl|log"}
        limits = {"maxmemory": "16mb", "maxmemory_clients": "50%"}
        return start_aofd(
            port=0, user=users, login=("app", "secret"), **limits, **authority.directives()
        )

    return start


def crash_and_restart(server):
    with server.client() as client:
        assert client.call("ACL", "LOG") == []
    server.crash()
    server.restart()


def assert_is_limited(server):
    with server.client() as client:
        refusals = client.pipeline([("FLUSHALL",), ("SET", "other", 1)])
    with Client(server.address._replace(username="", password="")) as anonymous:
        refusals += anonymous.pipeline([("PING",)])
    assert [error.code for error in refusals] == ["NOPERM", "NOPERM", "NOAUTH"]


def test_bullmq_finishes_all_jobs(start_for, start_worker, node_command):
    server = start_for("bull")
    bullmq = [*node_command("bullmq.js"), server.url]
    subprocess.run([*bullmq, "add", str(JOB_COUNT)], check=True, timeout=100)
    crash_and_restart(server)

    def completed():
        with server.client() as client:
            return client.call("ZCARD", "bull:squares:completed")

    start_worker(*bullmq, "work")
    wait_until(lambda: completed() >= JOB_COUNT // 4, "the first jobs", 100)
    crash_and_restart(server)
    wait_until(lambda: completed() == JOB_COUNT, "all jobs", 100)
    results = json.loads(subprocess.check_output([*bullmq, "results"], timeout=100))
    assert sorted(results) == [number**2 for number in range(JOB_COUNT)]
    assert_is_limited(server)


def test_rq_finishes_all_jobs(start_for, start_worker):
    server = start_for("rq")
    queue = rq.Queue(connection=redis.Redis.from_url(server.url))
    queued = [queue.enqueue(operator.mul, number, number) for number in range(JOB_COUNT)]
    crash_and_restart(server)

    start_worker(sys.executable, "-m", "rq.cli", "worker", "--url", server.url, "--quiet")
    finished = queue.finished_job_registry
    wait_until(lambda: finished.get_job_count(cleanup=False) == JOB_COUNT, "the jobs", 300)
    crash_and_restart(server)
    queue.connection.connection_pool.disconnect()
    assert [job.return_value(refresh=True) for job in queued] == [n**2 for n in range(JOB_COUNT)]
    assert_is_limited(server)
