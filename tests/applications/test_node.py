"""BullMQ, ioredis and node-redis, unmodified."""

import json
import subprocess

import pytest

from tests.support import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]

JOB_COUNT = 200


def run(*command):
    return subprocess.check_output(list(map(str, command)), timeout=100)


def wait_for_completed(server, count):
    with server.client() as client:
        wait_until(lambda: client.call("ZCARD", "bull:squares:completed") >= count, "jobs", 100)


def test_bullmq_finishes_all_jobs_through_crashes_before_and_during_the_work(
    start_aofd, start_worker, node_command
):
    server = start_aofd()
    bullmq = [*node_command("bullmq.js"), server.url]
    run(*bullmq, "add", JOB_COUNT)
    server.crash()
    server.restart()

    start_worker(*bullmq, "work")
    wait_for_completed(server, JOB_COUNT // 4)
    server.crash()
    server.restart()

    wait_for_completed(server, JOB_COUNT)
    assert sorted(json.loads(run(*bullmq, "results"))) == [n**2 for n in range(JOB_COUNT)]


def test_ioredis_works_with_its_defaults(start_aofd, node_command):
    assert json.loads(run(*node_command("ioredis.js"), start_aofd().port)) == {
        "binary": [0, 255, 13, 10],
        "hash": {"field": "value"},
        "pipeline": [[None, 1], [None, 2]],
        "transaction": [[None, 3], [None, "3"]],
        "error": "WRONGTYPE",
        "script": [13, 23],
        "keys": ["binary", "counter", "hash"],
        "popped": ["list", "item"],
        "message": ["news", "hello"],
    }


def test_the_cache_of_node_redis_sees_a_change(start_aofd, node_command):
    seen = json.loads(run(*node_command("client_cache.js"), start_aofd().port))
    assert seen == {"values": ["old", "old", "new", None], "hits": 1}
