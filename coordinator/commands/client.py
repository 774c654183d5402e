"""`CLIENT`: a connection's own state, and an operator's hold on the others."""

from typing import Final

from coordinator.call import Call
from coordinator.commands.connection import to_label
from coordinator.errors import CommandError, as_text
from coordinator.registry import command

_OWN: Final = "noscript loading stale"


@command("CLIENT|ID", arity=2, flags=_OWN)
def client_id(call: Call) -> None:
    """Give the connection's id."""
    call.reply.integer(call.client.id)


@command("CLIENT|GETNAME", arity=2, flags=_OWN)
def client_getname(call: Call) -> None:
    """Give the connection's name."""
    call.reply.bulk(call.client.name or None)


@command("CLIENT|SETNAME", arity=3, flags=_OWN)
def client_setname(call: Call, name: bytes) -> None:
    """Name the connection."""
    call.client.name = to_label(name)
    call.reply.ok()


@command("CLIENT|SETINFO", arity=4, flags=_OWN)
def client_setinfo(call: Call, attribute: bytes, value: bytes) -> None:
    """Record the name or the version of the client's library.

    Differs: Redis has it from 7.2 on.
    """
    if attribute.upper() == b"LIB-NAME":
        call.client.lib_name = to_label(value, as_text(attribute))
    elif attribute.upper() == b"LIB-VER":
        call.client.lib_version = to_label(value, as_text(attribute))
    else:
        raise CommandError(f"ERR Unrecognized option '{as_text(attribute)}'")
    call.reply.ok()
