"""The directives of `redis.conf`: their values, where they come from and how they change.

`load` reads a command line and its config file. For `CONFIG`, `matching` answers GET, `change`
does SET and `rewrite_file` does REWRITE.
"""

from protocol.settings.changing import change, choices, matching, names, restore, text
from protocol.settings.declared import Settings, lock_folder
from protocol.settings.directive import SettingError
from protocol.settings.loading import load
from protocol.settings.rewriting import rewrite_file

__all__ = [
    "SettingError",
    "Settings",
    "change",
    "choices",
    "load",
    "lock_folder",
    "matching",
    "names",
    "restore",
    "rewrite_file",
    "text",
]
