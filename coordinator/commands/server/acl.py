"""`ACL`, for a server whose only user is the default one, who may do everything."""

import hashlib
import os
from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import CommandError, as_text, bad_subcommand_syntax, wrong_arity
from coordinator.commands.helpers.catalogue import CATEGORIES
from coordinator.commands.server.connection import USER
from coordinator.commands.server.introspection import names_in_category
from coordinator.execution.registry import TABLE, command
from coordinator.session.call import Call
from coordinator.session.reply import Unordered

_ANYONE: Final = "noscript loading stale"
_ADMIN: Final = "admin noscript loading stale"
_MAX_PASSWORD_BITS: Final = 4096


@command("ACL|WHOAMI", arity=2, flags=_ANYONE)
def acl_whoami(call: Call) -> None:
    """Give the connection's user, which is `default`."""
    call.reply.bulk(USER)


@command("ACL|USERS", arity=2, flags=_ADMIN)
def acl_users(call: Call) -> None:
    """List the users, of which `default` is the only one."""
    call.reply.bulks([USER])


@command("ACL|LIST", arity=2, flags=_ADMIN)
def acl_list(call: Call) -> None:
    """Give the default user's rules, as a config line."""
    password = "".join(f"#{digest}" for digest in _password_digests(call)) or "nopass"
    call.reply.value([f"user default on {password} ~* &* +@all"])


@command("ACL|GETUSER", arity=3, flags=_ADMIN)
def acl_getuser(call: Call, user: bytes) -> None:
    """Give a user's rules.

    ACL GETUSER username
    """
    if user != USER:
        call.reply.null()
        return
    digests = _password_digests(call)
    rules = {
        "flags": Unordered(["on"] if digests else ["on", "nopass"]),
        "passwords": digests,
        "commands": "+@all",
        "keys": "~*",
        "channels": "&*",
        "selectors": [],
    }
    call.reply.value(rules)


@command("ACL|CAT", arity=-2, flags=_ANYONE)
def acl_cat(call: Call, *category: bytes) -> None:
    """List the categories, or the commands in one.

    ACL CAT [category]

    Differs: as `COMMAND INFO`.
    """
    if len(category) > 1:
        raise bad_subcommand_syntax(call.argv)
    if category and as_text(category[0].lower()) not in CATEGORIES:
        raise CommandError(f"ERR Unknown category '{as_text(category[0][:128])}'")
    call.reply.value(names_in_category(category[0]) if category else CATEGORIES)


@command("ACL|GENPASS", arity=-2, flags=_ANYONE)
def acl_genpass(call: Call, *bits: bytes) -> None:
    """Make a random password.

    ACL GENPASS [bits]
    """
    if len(bits) > 1:
        raise bad_subcommand_syntax(call.argv)
    count = to_int(bits[0]) if bits else 256
    if not 0 < count <= _MAX_PASSWORD_BITS:
        raise CommandError(
            "ERR ACL GENPASS argument must be the number of bits for the output password, "
            f"a positive number up to {_MAX_PASSWORD_BITS}"
        )
    digits = (count + 3) // 4
    call.reply.value(os.urandom(digits).hex()[:digits])


@command("ACL|DRYRUN", arity=-4, flags=_ADMIN)
def acl_dryrun(call: Call, user: bytes, name: bytes, *arguments: bytes) -> None:
    """Tell whether a user may run a command.

    ACL DRYRUN username command [arg [arg ...]]
    """
    if user != USER:
        raise CommandError(f"ERR User '{as_text(user)}' not found")
    try:
        found = TABLE.find([name, *arguments])
    except CommandError:
        raise CommandError(f"ERR Command '{as_text(name)}' not found") from None
    if not found.takes(1 + len(arguments)):
        raise wrong_arity(found.name)
    call.reply.ok()


def _password_digests(call: Call) -> list[str]:
    password = call.settings.requirepass
    return [hashlib.sha256(password).hexdigest()] if password else []
