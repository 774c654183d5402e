"""`CONFIG`: the settings of the running server."""

import logging
from typing import Any, Final

from coordinator.base.errors import SYNTAX, CommandError
from coordinator.base.patterns import matcher
from coordinator.execution.registry import command, server_command
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol import settings
from protocol.runtime.config_rewrite import rewrite_file
from protocol.runtime.process import StartError
from protocol.settings.directive import DirectiveError
from protocol.settings.reconfigure import failure

log = logging.getLogger(__name__)

_ADMIN: Final = "admin noscript loading stale"


@command("CONFIG|GET", arity=-3, flags=_ADMIN)
def config_get(call: Call, *patterns: bytes) -> None:
    """Give the directives whose names match a pattern.

    CONFIG GET parameter [parameter ...]
    """
    found: dict[bytes, tuple[bytes, bytes]] = {}
    for pattern in patterns:
        matches = matcher(pattern, ignore_case=True)
        for name, value in settings.matching(call.settings, matches).items():
            # A name that was asked for as it is comes back as it was spelled.
            found.setdefault(name, (pattern if pattern.lower() == name else name, value))
    call.reply.value(dict(found.values()))


@server_command("CONFIG|SET", arity=-4, flags=_ADMIN)
def config_set(server: Server, client: Client, *words: bytes) -> None:
    """Change directives: all of them, or none.

    CONFIG SET parameter value [parameter value ...]

    Differs: no path but those of TLS can be changed, whatever `enable-protected-configs` says.
    """
    if len(words) % 2:
        raise CommandError(SYNTAX)
    names, handshakes = [name.lower() for name in words[::2]], server.listeners.handshakes
    try:
        before = settings.change(server.settings, zip(words[::2], words[1::2], strict=True))
    except settings.SettingError as error:
        raise CommandError(f"ERR {error}") from None
    try:
        # Even if no value has changed: that is how a renewed certificate is taken up.
        rereads_tls = any(name.startswith(b"tls-") for name in names)
        tls_context = handshakes.read_context() if rereads_tls else handshakes.context
        server.listeners.follow(before)
        server.overrides.remember([name.decode() for name in names])
    except DirectiveError as error:
        settings.restore(server.settings, before)
        raise CommandError(f"ERR {failure(error.name, error.cause)}") from None
    except StartError as error:
        _take_back(server, before)
        blamed = next((name for name in ("port", "tls_port") if name in before), "bind")
        raise CommandError(f"ERR {failure(blamed.replace('_', '-'), error)}") from None
    except CommandError:
        _take_back(server, before)
        raise
    handshakes.context = tls_context
    if b"requirepass" in names:
        server.users.follow_requirepass()
        server.connections.follow_default_user()
    server.apply_settings()
    client.reply.ok()


@server_command("CONFIG|REWRITE", arity=2, flags=_ADMIN)
def config_rewrite(server: Server, client: Client) -> None:
    """Bring the config file up to date, with the users unless there is an `aclfile`."""
    try:
        rewrite_file(server.settings, server.users.config_lines())
    except settings.SettingError as error:
        raise CommandError(f"ERR {error}") from None
    client.reply.ok()


@server_command("CONFIG|RESETSTAT", arity=2, flags=_ADMIN)
def config_resetstat(server: Server, client: Client) -> None:
    """Zero the counters of `INFO`."""
    server.reset_stats()
    client.reply.ok()


def _take_back(server: Server, before: dict[str, Any]) -> None:
    settings.restore(server.settings, before)
    try:
        server.listeners.follow(before)
    except StartError as error:  # Another program has taken the old port in the meantime.
        log.error("%s", error)
