"""What aofd lacks. Each command is declared as Redis does, and says that it is not supported."""

from typing import Final

from coordinator.base.errors import SYNTAX, CommandError, not_supported
from coordinator.execution.registry import command
from coordinator.session.call import Call

_OWN: Final = "noscript loading stale"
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


@command("CLIENT|TRACKING", arity=-3, flags=_OWN)
def client_tracking(call: Call, mode: bytes, *options: bytes) -> None:
    """Not supported, but for `OFF`: there is no client tracking.

    CLIENT TRACKING <ON | OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST]
        [OPTIN] [OPTOUT] [NOLOOP]
    """
    if mode.upper() == b"ON":
        raise not_supported("Client tracking")
    if mode.upper() != b"OFF":
        raise CommandError(SYNTAX)
    call.reply.ok()


@command("CLIENT|CACHING", arity=3, flags=_OWN)
def client_caching(call: Call, mode: bytes) -> None:
    """Not supported: there is no client tracking.

    CLIENT CACHING <YES | NO>
    """
    raise not_supported("Client tracking")


@command("CLIENT|GETREDIR", arity=2, flags=_OWN)
def client_getredir(call: Call) -> None:
    """Give -1, which says that tracking is off."""
    call.reply.integer(-1)


@command("CLIENT|TRACKINGINFO", arity=2, flags=_OWN)
def client_trackinginfo(call: Call) -> None:
    """Say that tracking is off."""
    call.reply.value({"flags": {"off"}, "redirect": -1, "prefixes": []})
