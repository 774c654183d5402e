"""Commands on whole databases."""

from coordinator.base.arguments import to_int_between
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call

_INT32_MAX = 2**31 - 1


@command("SELECT", arity=2, flags="loading stale fast")
def select(call: Call, index: bytes) -> None:
    """Change the connection's database.

    SELECT index
    """
    number = to_int_between(index, -_INT32_MAX - 1, _INT32_MAX)
    call.db = call.db.keyspace.database(number)
    call.reply.ok()


@command("DBSIZE", arity=1, whole_keyspace=True, flags="readonly fast", acl="keyspace")
def dbsize(call: Call) -> None:
    """Count the keys in the database."""
    call.reply.integer(call.db.values.size)


@command("SWAPDB", arity=3, write=True, flags="fast", acl="keyspace dangerous")
def swapdb(call: Call, first: bytes, second: bytes) -> None:
    """Exchange the contents of two databases.

    SWAPDB index1 index2

    Differs: it invalidates the caches of tracking clients, as a flush does.
    """
    indexes = [
        to_int_between(text, -_INT32_MAX - 1, _INT32_MAX, f"ERR invalid {which} DB index")
        for which, text in (("first", first), ("second", second))
    ]
    one, other = (call.db.keyspace.database(index) for index in indexes)
    if one is not other:
        one.swap_with(other)
        call.log_request()
    call.reply.ok()


@command("FLUSHDB", arity=-1, write=True, whole_keyspace=True, acl="keyspace dangerous")
def flushdb(call: Call, *options: bytes) -> None:
    """Remove all keys of the database.

    FLUSHDB [ASYNC | SYNC]
    """
    check_flush_mode(options)
    if call.db.values.size:
        call.db.clear()
        call.log_request()
    call.db.keyspace.invalidate_all()
    call.reply.ok()


@command("FLUSHALL", arity=-1, write=True, whole_keyspace=True, acl="keyspace dangerous")
def flushall(call: Call, *options: bytes) -> None:
    """Remove all keys of all databases.

    FLUSHALL [ASYNC | SYNC]
    """
    check_flush_mode(options)
    keyspace = call.db.keyspace
    if any(db.values.size for db in keyspace.databases):
        keyspace.clear()
        call.log_request()
    else:
        keyspace.invalidate_all()
    call.reply.ok()


def check_flush_mode(options: tuple[bytes, ...], error: str = SYNTAX) -> None:
    """Both modes are the same here: memory is always given back a little at a time."""
    if [option.upper() for option in options] not in ([], [b"SYNC"], [b"ASYNC"]):
        raise CommandError(error)
