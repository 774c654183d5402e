"""`CLIENT TRACKING` and its companions, for caches on the client's side."""

from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError, as_c_text
from coordinator.commands.server.client import is_on
from coordinator.execution.registry import command, server_command
from coordinator.server import Server
from coordinator.session.call import Call, TrackingMode
from coordinator.session.client import Client
from coordinator.session.reply import Unordered

_OWN: Final = "noscript loading stale"
_SWITCHES: Final = ("bcast", "optin", "optout", "noloop")
_FIRST_DISABLE: Final = (
    "before disabling tracking for this client, and then re-enabling it with a different mode."
)


@server_command("CLIENT|TRACKING", arity=-3, flags=_OWN)
def client_tracking(server: Server, client: Client, switch: bytes, *options: bytes) -> None:
    """Be told when keys that this connection has read, or all keys with a prefix, change.

    CLIENT TRACKING <ON | OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST]
        [OPTIN] [OPTOUT] [NOLOOP]

    Differs: an invalidation waits until its change is safe. `NOLOOP` also hides the writes of the
    client's scripts, but never an expiry. `BCAST` names no key that the user may not read.
    """
    mode, target = _parse(server, client, options)
    if is_on(switch):
        old = client.call.tracking
        _check_switches(old, mode)
        if mode.bcast:
            mode.prefixes = _joined([] if old is None else old.prefixes, mode.prefixes)
        mode.caching = old is not None and old.caching and (mode.optin or mode.optout)
        server.tracking.enable(client, mode, target)
        server.connections.has_redirects |= target is not None
    else:
        server.tracking.disable(client)
    client.reply.ok()


@command("CLIENT|CACHING", arity=3, flags=_OWN)
def client_caching(call: Call, choice: bytes) -> None:
    """Track the keys of the next command under `OPTIN`, or leave them out under `OPTOUT`.

    CLIENT CACHING <YES | NO>
    """
    mode = call.tracking
    if mode is None:
        raise CommandError(
            "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN "
            "or OPTOUT mode enabled"
        )
    if choice.upper() not in (b"YES", b"NO"):
        raise CommandError(SYNTAX)
    word, needed = ("YES", "OPTIN") if choice.upper() == b"YES" else ("NO", "OPTOUT")
    if not (mode.optin if word == "YES" else mode.optout):
        raise CommandError(
            f"ERR CLIENT CACHING {word} is only valid when tracking is enabled in {needed} mode."
        )
    mode.caching = True
    call.reply.ok()


@command("CLIENT|GETREDIR", arity=2, flags=_OWN)
def client_getredir(call: Call) -> None:
    """Give the id of the client that gets the invalidations: 0 for this one, -1 for none."""
    call.reply.integer(-1 if call.tracking is None else call.tracking.redirect_id)


@command("CLIENT|TRACKINGINFO", arity=2, flags=_OWN)
def client_trackinginfo(call: Call) -> None:
    """Give the connection's tracking mode, redirection and prefixes."""
    mode = call.tracking
    if mode is None:
        call.reply.value({"flags": {"off"}, "redirect": -1, "prefixes": []})
        return
    flags = {
        "on": True,
        "bcast": mode.bcast,
        "optin": mode.optin,
        "caching-yes": mode.optin and mode.caching,
        "optout": mode.optout,
        "caching-no": mode.optout and mode.caching,
        "noloop": mode.noloop,
        "broken_redirect": mode.redirect_broken,
    }
    names = Unordered(name for name, is_set in flags.items() if is_set)
    call.reply.value({"flags": names, "redirect": mode.redirect_id, "prefixes": mode.prefixes})


def _parse(
    server: Server, client: Client, options: tuple[bytes, ...]
) -> tuple[TrackingMode, Client | None]:
    mode, target = TrackingMode(client.id), None
    words = iter(options)
    for word in words:
        name = word.lower().decode("latin-1")
        if name in _SWITCHES:
            setattr(mode, name, True)
        elif name not in ("prefix", "redirect") or (value := next(words, None)) is None:
            raise CommandError(SYNTAX)
        elif name == "prefix":
            mode.prefixes.append(value)
        elif target is not None:
            raise CommandError("ERR A client can only redirect to a single other client")
        else:
            mode.redirect_id = to_int(value)
            clients = server.connections.by_fd.values()
            target = next((each for each in clients if each.id == mode.redirect_id), None)
            if target is None:
                raise CommandError("ERR The client ID you want redirect to does not exist")
    return mode, target


def _check_switches(old: TrackingMode | None, mode: TrackingMode) -> None:
    if mode.prefixes and not mode.bcast:
        raise CommandError("ERR PREFIX option requires BCAST mode to be enabled")
    if old is not None and old.bcast != mode.bcast:
        raise CommandError(f"ERR You can't switch BCAST mode on/off {_FIRST_DISABLE}")
    if mode.bcast and (mode.optin or mode.optout):
        raise CommandError("ERR OPTIN and OPTOUT are not compatible with BCAST")
    if mode.optin and mode.optout:
        raise CommandError("ERR You can't specify both OPTIN mode and OPTOUT mode")
    if old is not None and ((old.optin and mode.optout) or (old.optout and mode.optin)):
        raise CommandError(f"ERR You can't switch OPTIN/OPTOUT mode {_FIRST_DISABLE}")


def _joined(existing: list[bytes], given: list[bytes]) -> list[bytes]:
    """None given stands for the empty prefix."""
    for at, prefix in enumerate(given):
        for others, which in (existing, "an existing"), (given[at + 1 :], "another provided"):
            for other in others:
                if prefix.startswith(other) or other.startswith(prefix):
                    raise CommandError(
                        f"ERR Prefix '{as_c_text(prefix)}' overlaps with {which} prefix "
                        f"'{as_c_text(other)}'. Prefixes for a single client must not overlap."
                    )
    return sorted({*existing, *(given or [b""])})
