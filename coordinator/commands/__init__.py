"""The commands, a module per family. Each registers its own with `registry.command`."""

import importlib
import pkgutil

from coordinator.commands.server.help import declare_for_all_containers


def register_all() -> None:
    for module in pkgutil.walk_packages(__path__, f"{__name__}."):
        importlib.import_module(module.name)
    declare_for_all_containers()
