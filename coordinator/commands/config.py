"""`CONFIG`: the settings of the running server."""

import fnmatch
from typing import Final

from coordinator.call import Call
from coordinator.errors import SYNTAX, CommandError
from coordinator.registry import command
from protocol import settings

_ADMIN: Final = "admin noscript loading stale"


@command("CONFIG|GET", arity=-3, flags=_ADMIN)
def config_get(call: Call, *patterns: bytes) -> None:
    """Give the directives whose names match a pattern."""

    def wanted(name: bytes) -> bool:
        return any(fnmatch.fnmatchcase(name, pattern.lower()) for pattern in patterns)

    call.reply.value(settings.matching(call.server.settings, wanted))


@command("CONFIG|SET", arity=-4, flags=_ADMIN)
def config_set(call: Call, *words: bytes) -> None:
    """Change directives: all of them, or none."""
    if len(words) % 2:
        raise CommandError(SYNTAX)
    server, names = call.server, words[::2]
    try:
        before = settings.change(server.settings, zip(names, words[1::2], strict=True))
    except settings.SettingError as error:
        raise CommandError(f"ERR {error}") from None
    try:
        server.persistence.remember([name.decode().lower() for name in names])
    except CommandError:
        settings.restore(server.settings, before)
        raise
    server.apply_settings()
    call.reply.ok()


@command("CONFIG|REWRITE", arity=2, flags=_ADMIN)
def config_rewrite(call: Call) -> None:
    """Bring the config file up to date."""
    try:
        settings.rewrite_file(call.server.settings)
    except settings.SettingError as error:
        raise CommandError(f"ERR {error}") from None
    call.reply.ok()
