"""The application that Celery's worker imports."""

from celery import Celery


def square(number):
    return number**2


def make_app(url=None):
    """A worker is given the URL on its command line."""
    app = Celery("squares", broker=url, backend=url, set_as_current=False)
    app.task(square, name="square")
    return app


app = make_app()
