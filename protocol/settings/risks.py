"""The settings that give up a promise, and what a crash would then take."""

from collections.abc import Callable
from typing import Final, NamedTuple


class _Risk(NamedTuple):
    directive: str
    value: str
    consequence: str
    # Whether it matters beside the other settings, given the text of each by its name.
    applies: Callable[[Callable[[str], str]], bool] = lambda _: True


_RISKS: Final = (
    _Risk(
        "appendonly",
        "no",
        "there is no log, so a crash takes every write since the last save",
        lambda text_of: bool(text_of("save")),
    ),
    _Risk(
        "appendonly",
        "no",
        "there is no log and no save point, so a crash or a stop takes every write since the last "
        "SAVE or BGSAVE",
        lambda text_of: not text_of("save"),
    ),
    _Risk(
        "aof-reply-after",
        "published",
        "replies leave before the write reaches a file, so a crash of the coordinator can take "
        "acknowledged writes",
        lambda text_of: text_of("appendonly") == "yes" and text_of("appendfsync") != "always",
    ),
    _Risk(
        "no-appendfsync-on-rewrite",
        "yes",
        "nothing is synced during a rewrite or a save, so a power cut can take the writes that "
        "were acknowledged since it began",
        lambda text_of: text_of("appendonly") == "yes",
    ),
    _Risk(
        "rdbchecksum",
        "no",
        "dumps are written and loaded without a checksum, so damage that a crash or the disk does "
        "to one can be served as data",
    ),
)


def warnings(text_of: Callable[[str], str]) -> list[str]:
    """A line for each promise that is given up. `text_of` answers as `CONFIG GET` does."""
    return [
        f"{risk.directive} is {risk.value}: {risk.consequence}"
        for risk in _RISKS
        if text_of(risk.directive) == risk.value and risk.applies(text_of)
    ]
