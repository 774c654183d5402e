"""RQ: one producer, and then one worker that does not fork for each job."""

import json
import operator
import sys
import time

import redis
import rq


def main(port: int, count: int) -> None:
    connection = redis.Redis("127.0.0.1", port)
    queue = rq.Queue(connection=connection)
    started_s = time.monotonic()
    for number in range(count):
        queue.enqueue(operator.mul, number, number)
    added_s = time.monotonic()
    rq.SimpleWorker([queue], connection=connection).work(burst=True, logging_level="ERROR")
    report = {"add_s": added_s - started_s, "work_s": time.monotonic() - added_s}
    print(json.dumps(report | {"completed": queue.finished_job_registry.count}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
