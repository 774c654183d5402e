"""What `COMMAND`, `HELP` and the manual say of a command. All of it comes from its declaration."""

import inspect
import re
from collections.abc import Callable
from typing import Final

from coordinator.acl.rules import CATEGORIES
from coordinator.execution.registry import TABLE
from coordinator.session.command import Command

# In the order in which Redis lists them. It keeps `may_replicate` to itself.
_FLAGS: Final = """write readonly denyoom admin pubsub noscript blocking loading stale skip_monitor
    skip_slowlog asking fast no_auth no_mandatory_keys no_async_loading no_multi movablekeys
    allow_busy""".split()  # noqa: SIM905

# Redis's groups, and how the names of their modules in `coordinator.commands` begin.
GROUPS: Final = {
    "string": ("string", "lcs"),
    "bitmap": ("bit",),
    "hyperloglog": ("hyperloglog",),
    "list": ("list",),
    "set": ("set",),
    "hash": ("hash",),
    "sorted-set": ("sorted_set",),
    "geo": ("geo",),
    "stream": ("stream",),
    "generic": ("keys", "expiry", "object", "serialization", "sort"),
    "transactions": ("transaction",),
    "scripting": ("script", "function"),
    "pubsub": ("pubsub",),
    "connection": ("connection", "client"),
    "cluster": (),
    "server": ("",),
}
# The commands that Redis files elsewhere than the rest of their module.
_GROUP_OF_COMMAND: Final = {
    **dict.fromkeys(("select", "client"), "connection"),
    **dict.fromkeys(("cluster", "asking", "readonly", "readwrite"), "cluster"),
    **dict.fromkeys(("migrate", "wait", "waitaof"), "generic"),
    **dict.fromkeys(("memory", "restore-asking"), "server"),
}
_CATEGORY_OF_GROUP: Final = {
    "generic": "keyspace",
    "sorted-set": "sortedset",
    "transactions": "transaction",
}


def title(command: Command) -> str:
    """As it is typed: `CLIENT LIST`."""
    return command.name.upper().replace("|", " ")


def summary(command: Command) -> str:
    if is_only_a_container(command):
        return f"A container for the {title(command)} subcommands."
    return first_line(command.function)


def first_line(function: Callable[..., None]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def differences(command: Command) -> str:
    """The paragraph of the docstring that starts with "Differs:"."""
    text = (inspect.getdoc(command.function) or "").partition("\nDiffers:")[2]
    return " ".join(text.partition("\n\n")[0].split())


def group(command: Command) -> str:
    if known := _GROUP_OF_COMMAND.get(command.name.partition("|")[0]):
        return known
    member = next(iter(command.subcommands.values()), command)
    if member.name.endswith("|help"):  # They all have one function.
        return group(TABLE.commands[member.name.partition("|")[0].encode()])
    module = member.function.__module__.split(".", 3)[3]  # below `commands.data` or `.server`
    return next(name for name, starts in GROUPS.items() if module.startswith(starts))


def flags(command: Command) -> list[str]:
    implied = {"write": command.write, "movablekeys": command.find_keys is not None}
    return [flag for flag in _FLAGS if flag in command.flags or implied.get(flag)]


def categories(command: Command) -> list[str]:
    """Its ACL categories: those that it declares, or else its group's, and those of its flags."""
    found = {*flags(command), "fast" if "fast" in command.flags else "slow"}
    found.update(command.acl.split() or _categories_of_group(command))
    if "readonly" in found and "scripting" not in found:
        found.add("read")
    if "admin" in found:
        found.add("dangerous")
    return [category for category in CATEGORIES if category in found]


def _categories_of_group(command: Command) -> list[str]:
    name = group(command)
    if name == "pubsub" or is_only_a_container(command):
        return []  # "pubsub" is a flag of those that are in that category.
    if name == "generic" and "noscript" in command.flags:
        return ["connection"]  # It waits, and touches no key.
    return [_CATEGORY_OF_GROUP.get(name, name)]


def usage(command: Command) -> str:
    """Its name and its arguments: `BLPOP key [key ...] timeout`."""
    return usage_of(title(command), command.function)


def usage_of(name: str, function: Callable[..., None]) -> str:
    """The line of the docstring that starts with `name`, and the indented lines after it."""
    found = re.search(rf"\n{re.escape(name)} .*(\n .*)*", inspect.getdoc(function) or "")
    return " ".join(found[0].split()) if found else name


def is_only_a_container(command: Command) -> bool:
    return bool(command.subcommands) and command.arity == -2
