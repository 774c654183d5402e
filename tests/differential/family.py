"""What the modules in `families/` declare."""

import functools
import importlib
import pkgutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from tests.differential import families
from tests.differential.checks import exact, same


@dataclass(frozen=True)
class Generator:
    name: str
    make: Callable
    weight: float = 1
    check: Callable = same
    check_error: Callable = exact
    then: Callable | None = None
    mutate: bool = True
    in_multi: bool | None = None
    wipes: bool = False
    logs_more: bool = False


_generators = defaultdict(list)
_reasons = {}
_newer = set()


def generates(*names, **options):
    """Declare `make(rng)`, which gives the words after the name. A subcommand is `XINFO|STREAM`.

    A command may have several generators.

    weight: how often it is drawn, beside the others of its family.
    check: `(ours, theirs, request) -> bool`, for replies that are not errors.
    check_error: the same, for two errors. By default their texts must be equal.
    then: `(ours, theirs, request, replies)`, for a command that chance or the clock steers. It
        gets both connections and both replies, asserts what must hold, and makes the servers
        equal again. Such a command is the last of its transaction.
    mutate: False if a mistake in the arguments could block, or do other harm.
    in_multi: True if it must be in a transaction (where nothing blocks), False if it must not.
    wipes: it removes keys that it does not name, so streams that are replayed have it early.
    logs_more: it may change something that Redis fails to log.
    """

    def declare(make):
        family = make.__module__.rpartition(".")[2]
        _generators[family] += [Generator(name.upper(), make, **options) for name in names]
        return make

    return declare


def tested_elsewhere(reason, *names):
    """Excuse commands that do not write. A name without `|` covers its subcommands."""
    _reasons.update(dict.fromkeys(map(str.upper, names), reason))


def newer_than_redis_7(*names):
    """Commands with streams of their own, beside the server that brought them."""
    _newer.update(names)
    tested_elsewhere("Redis 7.0 lacks it", *names)


@functools.cache
def all_generators():
    """By family."""
    for module in pkgutil.iter_modules(families.__path__):
        importlib.import_module(f"{families.__name__}.{module.name}")
    return dict(sorted(_generators.items()))


def all_reasons():
    all_generators()
    return _reasons


def all_newer():
    all_generators()
    return _newer
