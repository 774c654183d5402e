"""A server that speaks the Redis protocol and keeps every write it has acknowledged.

`Server` runs one from Python. Importing this package imports none of the server's other packages,
so a project may have modules of its own with their names.
"""

from typing import TYPE_CHECKING

__all__ = ["Server", "ServerError"]

if TYPE_CHECKING:
    from aofd.managed_server import ServerError
    from aofd.server import Server
else:

    def __getattr__(name):
        # Every worker imports this package, and none should pay for the API's imports.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from aofd import server

        return getattr(server, name)
