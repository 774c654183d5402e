"""Celery, with the server as its broker and its result backend: one producer, then one worker."""

import json
import signal
import sys
import time

import celery
import redis


def square(number: int) -> int:
    return number**2


def main(port: int, count: int) -> None:
    url = f"redis://127.0.0.1:{port}"
    app = celery.Celery("bench", broker=url, backend=url)
    task = app.task(square, name="square")
    started_s = time.monotonic()
    for number in range(count):
        task.delay(number)
    add_s = time.monotonic() - started_s

    marks_s: list[float] = []  # when the worker was ready, and when each task ended

    def mark(**_: object) -> None:
        marks_s.append(time.monotonic())
        if len(marks_s) > count:
            signal.raise_signal(signal.SIGTERM)

    celery.signals.worker_ready.connect(mark)
    celery.signals.task_postrun.connect(mark)
    alone = {"without_mingle": True, "without_gossip": True}
    app.Worker(pool="solo", quiet=True, redirect_stdouts=False, **alone).start()
    results = redis.Redis("127.0.0.1", port).scan_iter("celery-task-meta-*", 1000)
    report = {"add_s": add_s, "work_s": marks_s[-1] - marks_s[0], "completed": len(set(results))}
    print(json.dumps(report))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
