"""What aofd lacks. Each command is declared as Redis does, and says that it is not supported."""

from typing import Final

from coordinator.base.errors import CommandError, not_supported
from coordinator.execution.registry import command
from coordinator.session.call import Call

_MODULE: Final = "admin noscript no_async_loading"


@command("CLUSTER", arity=-2)
@command("ASKING", arity=1, flags="fast", acl="connection")
@command("READONLY", arity=1, flags="loading stale fast", acl="connection")
@command("READWRITE", arity=1, flags="loading stale fast", acl="connection")
def cluster(call: Call, *arguments: bytes) -> None:
    """Not supported: there is no cluster mode.

    CLUSTER subcommand [arg [arg ...]]
    """
    # Clients look for Redis's words to tell a standalone server from a cluster.
    raise not_supported("This instance has cluster support disabled: cluster mode")


@command("MODULE|LIST", arity=2, flags="admin noscript")
def module_list(call: Call) -> None:
    """List the modules, of which there are none."""
    call.reply.array(0)


@command("MODULE|LOAD", arity=-3, flags=_MODULE)
@command("MODULE|LOADEX", arity=-3, flags=_MODULE)
@command("MODULE|UNLOAD", arity=3, flags=_MODULE)
def modules(call: Call, *arguments: bytes) -> None:
    """Not supported: there are no modules.

    MODULE LOAD path [arg [arg ...]]
    MODULE LOADEX path [CONFIG name value [CONFIG name value ...]] [ARGS arg [arg ...]]
    MODULE UNLOAD name
    """
    raise CommandError("ERR Modules are not supported by aofd")
