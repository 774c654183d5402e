"""The directives of `redis.conf`: their values, where they come from and how they change.

`load` reads a command line and its config file. For `CONFIG`, `matching` answers GET and
`change` does SET.
"""

from protocol.settings.declared import Settings, lock_folder
from protocol.settings.directive import SettingError
from protocol.settings.loading import load
from protocol.settings.reconfigure import assign, change, choices, matching, names, restore, text

__all__ = [
    "SettingError",
    "Settings",
    "assign",
    "change",
    "choices",
    "load",
    "lock_folder",
    "matching",
    "names",
    "restore",
    "text",
]
