"""The commands, a module per family. Each registers its own with `registry.command`."""

import importlib
import pkgutil

from coordinator.commands.help import declare_for_all_containers


def register_all() -> None:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    declare_for_all_containers()
