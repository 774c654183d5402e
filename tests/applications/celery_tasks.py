"""The application that Celery's worker imports."""

import os
import time

from celery import Celery


def square(number):
    return number**2


def square_once_there_is(path, number):
    while not os.path.exists(path):
        time.sleep(0.01)
    return square(number)


def make_app(url=None, group=None):
    """A worker is given the URL on its command line, or with a group's name in its environment."""
    app = Celery("squares", broker=url, backend=url, set_as_current=False)
    for task in (square, square_once_there_is):
        app.task(task, name=task.__name__)
    if group:
        # A task that was under way as the primary was lost is handed out again after these times.
        soon = {
            "visibility_timeout": 5,
            "unacked_restore_interval": 1,
            "unacked_restore_throttle": 1,
        }
        app.conf.broker_transport_options = {"master_name": group, **soon}
        app.conf.result_backend_transport_options = {"master_name": group}
        app.conf.result_backend_always_retry = app.conf.task_acks_late = True
    return app


app = make_app(os.environ.get("SQUARES_URL"), os.environ.get("SQUARES_GROUP"))
