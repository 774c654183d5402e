"""RQ and Celery, unmodified, through a `kill -9` of the whole server."""

import operator
import sys

import pytest
import redis
import rq

from tests.applications import celery_tasks
from tests.support import wait_until

pytestmark = pytest.mark.slow

JOB_COUNT = 200
SQUARES = [number**2 for number in range(JOB_COUNT)]


@pytest.mark.timeout(400)
def test_rq_finishes_all_jobs_queued_before_a_crash(start_aofd, start_worker):
    server = start_aofd()
    queue = rq.Queue(connection=redis.Redis(port=server.port))
    queued = [queue.enqueue(operator.mul, number, number) for number in range(JOB_COUNT)]
    server.crash()
    server.restart()

    start_worker(sys.executable, "-m", "rq.cli", "worker", "--url", server.url, "--quiet")
    finished = queue.finished_job_registry
    wait_until(lambda: finished.get_job_count(cleanup=False) == JOB_COUNT, "the jobs", 300)

    server.crash()
    server.restart()
    assert [job.return_value(refresh=True) for job in queued] == SQUARES


def test_celery_finishes_all_tasks_queued_before_a_crash(start_aofd, start_worker):
    server = start_aofd()
    with celery_tasks.make_app(server.url) as app:
        ids = [app.send_task("square", (number,)).id for number in range(JOB_COUNT)]
    server.crash()
    server.restart()

    start_worker(
        *(sys.executable, "-m", "celery", "--app", celery_tasks.__name__),
        *("--broker", server.url, "--result-backend", server.url, "worker", "--concurrency", 2),
    )
    with celery_tasks.make_app(server.url) as app:
        assert [app.AsyncResult(id).get(timeout=60) for id in ids] == SQUARES

    server.crash()
    server.restart()
    with celery_tasks.make_app(server.url) as app:
        assert [app.AsyncResult(id).result for id in ids] == SQUARES
