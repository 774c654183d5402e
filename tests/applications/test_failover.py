"""BullMQ and Celery, unmodified and in Sentinel mode, through the loss of the primary."""

import json
import os
import subprocess
import sys

import pytest

from aofd.local_group import NAME
from tests.applications import celery_tasks
from tests.coordinator.failover.groups import call
from tests.support import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]

JOB_COUNT = 300
SQUARES = [number**2 for number in range(JOB_COUNT)]


def test_bullmq_finishes_all_jobs(make_group, start_worker, node_command):
    group = make_group(failover_timeout=2000).start()
    ports = ",".join(str(node.port) for node in group.nodes)
    bullmq = [*node_command("bullmq.js"), f"sentinel://127.0.0.1?name={NAME}&ports={ports}"]
    subprocess.run([*bullmq, "add", str(JOB_COUNT)], check=True, timeout=100)
    start_worker(*bullmq, "work")
    old = group.primary()
    wait_until(lambda: call(old, "ZCARD", "bull:squares:completed") >= 20, "the first jobs")
    assert call(old, "LLEN", "bull:squares:wait")
    group.wipe(old)

    new = group.primary(other_than=old)
    wait_until(lambda: call(new, "ZCARD", "bull:squares:completed") == JOB_COUNT, "all jobs", 100)
    assert sorted(json.loads(subprocess.check_output([*bullmq, "results"], timeout=100))) == SQUARES


def test_celery_finishes_all_tasks(make_group, start_worker):
    group = make_group(failover_timeout=2000).start()
    url = ";".join(f"sentinel://127.0.0.1:{node.port}" for node in group.nodes)
    with celery_tasks.make_app(url, NAME) as app:
        ids = [app.send_task("slow_square", (number,)).id for number in range(JOB_COUNT)]
    worker = (sys.executable, "-m", "celery", "--app", celery_tasks.__name__, "worker")
    environment = os.environ | {"SQUARES_URL": url, "SQUARES_GROUP": NAME}
    start_worker(*worker, "--concurrency", 2, env=environment)
    old = group.primary()
    wait_until(lambda: len(call(old, "KEYS", "celery-task-meta-*")) >= 20, "the first tasks")
    assert call(old, "LLEN", "celery")
    group.wipe(old)

    new = group.primary(other_than=old)
    wait_until(lambda: len(call(new, "KEYS", "celery-task-meta-*")) == JOB_COUNT, "all tasks", 200)
    with celery_tasks.make_app(url, NAME) as app:
        assert [app.AsyncResult(id).result for id in ids] == SQUARES
