"""The commands, a module per family. Each registers its own with `registry.command`."""

import importlib
from pathlib import Path

from coordinator.commands.helpers import catalogue
from coordinator.commands.server.help import declare_for_all_containers
from coordinator.execution.registry import TABLE


def register_all() -> None:
    # By their sources: an earlier build may have left the `.so` of a module that has moved.
    folder = Path(__path__[0])
    for path in sorted(folder.rglob("[!_]*.py")):
        importlib.import_module(
            ".".join((__name__, *path.relative_to(folder).with_suffix("").parts))
        )
    declare_for_all_containers()
    for command in TABLE.everything():
        command.categories = catalogue.categories(command)
