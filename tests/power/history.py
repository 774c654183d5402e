"""A numbered history of transactions, and how much of it a folder holds."""

import functools
import shutil

from loader import main
from protocol import messages, settings
from protocol.pieces import Pieces
from protocol.records import LIST
from tests.loader.logs import KNOWN, resp, split
from tests.support.values import plain


def transaction(number):
    """Losing, doubling, halving or reordering any of these shows in the result."""
    return ["MULTI", f"RPUSH history {number}", "INCR count", "EXEC"]


def encoded(numbers):
    return b"".join(resp(*transaction(number)) for number in numbers)


class Breach(AssertionError):
    pass


class _Keyspace:
    """Takes the coordinator's place on the loader's bus."""

    def __init__(self):
        self.history, self.count = [], 0

    def send(self, message):
        if isinstance(message, messages.LoadedRecords):
            for kind, _, value, _ in message.records:
                if kind == LIST:
                    self.history = [int(item) for item in plain(kind, Pieces(kind, value))]
                else:
                    self.count = int(value)
        elif isinstance(message, messages.LoadedCommands):
            for command in split(message.body):
                self._run(*command.split())

    def receive(self, timeout_ms):
        return messages.Applied()

    def _run(self, name, *arguments):
        if name == "RPUSH":
            self.history += map(int, arguments[1:])
        elif name == "INCR":
            self.count += 1
        elif name == "SET":
            self.count = int(arguments[1])
        else:
            assert name in ("SELECT", "MULTI", "EXEC")


@functools.cache
def _settings(folder):
    return settings.load(["--dir", str(folder)])


def transactions_in(folder):
    """How many the real loader finds; None if it refuses. They must be a whole prefix."""
    keyspace = _Keyspace()
    verdict = main.load(_settings(folder), KNOWN | {b"rpush"}, keyspace)
    if isinstance(verdict, messages.LoadRefused):
        return None
    if keyspace.history != list(range(keyspace.count)):
        raise Breach(f"not a whole prefix: {keyspace.count} counted, and {keyspace.history}")
    return keyspace.count


def lay_out(image, folder):
    folder.mkdir(exist_ok=True)  # Removing it each time would cost more than the load.
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for name, content in image.items():
        if isinstance(content, bytes):
            (folder / name).write_bytes(content)
        else:
            lay_out(dict(content), folder / name)


def image_of(folder):
    return {
        path.name: tuple(sorted(image_of(path).items())) if path.is_dir() else path.read_bytes()
        for path in folder.iterdir()
        if not path.name.startswith(".")
    }
