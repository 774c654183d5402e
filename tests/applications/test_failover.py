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


def test_celery_finishes_all_tasks(make_group, start_worker, tmp_path):
    group = make_group(failover_timeout=2000).start()
    url = ";".join(f"sentinel://127.0.0.1:{node.port}" for node in group.nodes)
    gate = tmp_path / "primary-lost"
    with celery_tasks.make_app(url, NAME) as app:
        arguments = [(str(tmp_path if n < 20 else gate), n) for n in range(JOB_COUNT)]
        ids = [app.send_task("square_once_there_is", each).id for each in arguments]
    command = (sys.executable, "-m", "celery", "--app", celery_tasks.__name__, "worker", "-c", 2)
    environment = os.environ | {"SQUARES_URL": url, "SQUARES_GROUP": NAME}
    workers = [start_worker(*command, env=environment)]
    old = group.primary()
    # Two tasks run and six are fetched. One whose `BRPOP` got no reply would be lost by Celery.
    wait_until(lambda: (call(old, "LLEN", "celery"), call(old, "HLEN", "unacked")) == (272, 8))
    group.wipe(old)
    gate.touch()
    new = group.primary(other_than=old)

    def are_done():
        if workers[-1].poll() is not None:  # Celery's reconnect can fail, and end it.
            workers.append(start_worker(*command, env=environment))
        return len(call(new, "KEYS", "celery-task-meta-*")) == JOB_COUNT

    wait_until(are_done, "all tasks", 150)
    with celery_tasks.make_app(url, NAME) as app:
        assert [app.AsyncResult(id).result for id in ids] == SQUARES
