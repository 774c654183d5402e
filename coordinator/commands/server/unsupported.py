"""What aofd lacks. Each command is declared as Redis does, and says that it is not supported."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call

_OWN: Final = "noscript loading stale"
_MODULE: Final = "admin noscript no_async_loading"


def _not_supported(feature: str) -> CommandError:
    return CommandError(f"ERR {feature} is not supported by aofd")


@command("CLUSTER", arity=-2)
@command("ASKING", arity=1, flags="fast", acl="connection")
@command("READONLY", arity=1, flags="loading stale fast", acl="connection")
@command("READWRITE", arity=1, flags="loading stale fast", acl="connection")
def cluster(call: Call, *arguments: bytes) -> None:
    """Not supported: there is no cluster mode.

    CLUSTER subcommand [arg [arg ...]]
    """
    # Clients look for Redis's words to tell a standalone server from a cluster.
    raise _not_supported("This instance has cluster support disabled: cluster mode")


def _migrate_keys(argv: Sequence[bytes]) -> Sequence[bytes]:
    at = 6
    while at < len(argv):
        option = argv[at].upper()
        if option == b"KEYS":
            return () if argv[3] else argv[at + 1 :]
        at += {b"AUTH": 2, b"AUTH2": 3}.get(option, 1)
    return argv[3:4]


@command(
    "MIGRATE",
    arity=-6,
    keys=(3, 3, 1),
    find_keys=_migrate_keys,
    key_flags="RW access delete",
    flags="write",
    acl="keyspace dangerous",
)
def migrate(call: Call, *arguments: bytes) -> None:
    """Not supported: move a key with `DUMP` and `RESTORE`.

    MIGRATE host port <key | ""> destination-db timeout [COPY] [REPLACE]
        [AUTH password | AUTH2 username password] [KEYS key [key ...]]
    """
    raise CommandError("ERR MIGRATE is not supported by aofd; use DUMP and RESTORE")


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
        raise _not_supported("Client tracking")
    if mode.upper() != b"OFF":
        raise CommandError(SYNTAX)
    call.reply.ok()


@command("CLIENT|CACHING", arity=3, flags=_OWN)
def client_caching(call: Call, mode: bytes) -> None:
    """Not supported: there is no client tracking.

    CLIENT CACHING <YES | NO>
    """
    raise _not_supported("Client tracking")


@command("CLIENT|GETREDIR", arity=2, flags=_OWN)
def client_getredir(call: Call) -> None:
    """Give -1, which says that tracking is off."""
    call.reply.integer(-1)


@command("CLIENT|TRACKINGINFO", arity=2, flags=_OWN)
def client_trackinginfo(call: Call) -> None:
    """Say that tracking is off."""
    call.reply.value({"flags": {"off"}, "redirect": -1, "prefixes": []})
