"""Managing consumer groups and their consumers."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import CommandError, bad_subcommand_syntax
from coordinator.commands.data.streams.access import GroupAccess, group_of
from coordinator.commands.data.streams.ids import to_id, to_id_or_extreme
from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_group import UNKNOWN_COUNT, Group
from coordinator.execution.registry import command
from coordinator.session.call import Call

_KEY: Final = (2, 2, 1)


@command("XGROUP|CREATE", arity=-5, keys=_KEY, key_flags="RW insert", write=True, flags="denyoom")
def xgroup_create(call: Call, key: bytes, name: bytes, id_text: bytes, *options: bytes) -> None:
    """Make a consumer group.

    XGROUP CREATE key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]
    """
    entries_read, make_stream = _read_options(call, options, creating=True)
    is_new = make_stream and call.db.get_as(key, Stream) is None
    stream = Stream() if is_new else _existing_stream(call, key)
    if len(options) > 3:
        raise bad_subcommand_syntax(call.argv)
    last_id = stream.last_id if id_text == b"$" else to_id(id_text, 0)
    if name in stream.groups:
        raise CommandError("BUSYGROUP Consumer Group name already exists")
    group = stream.groups[name] = Group(name, last_id, entries_read)
    if is_new:
        call.db.set(key, stream)
        call.db.changed(key, b"xgroup-create")
    else:
        call.db.changed_unwatched(key, b"xgroup-create")
    GroupAccess(call, key, stream, group).log_position(b"CREATE", (b"MKSTREAM",) * is_new)
    call.reply.ok()


@command("XGROUP|SETID", arity=-5, keys=_KEY, key_flags="RW update", write=True)
def xgroup_setid(call: Call, key: bytes, name: bytes, id_text: bytes, *options: bytes) -> None:
    """Set the id after which a group reads on.

    XGROUP SETID key group <id | $> [ENTRIESREAD entries-read]
    """
    entries_read, _ = _read_options(call, options, creating=False)
    access = _access(call, key, name)
    if len(options) > 2:
        raise bad_subcommand_syntax(call.argv)
    access.group.last_id = (
        access.stream.last_id if id_text == b"$" else to_id_or_extreme(id_text, 0)
    )
    access.group.entries_read = entries_read
    call.db.notify(key, b"xgroup-setid")
    access.log_position(b"SETID", ())
    call.reply.ok()


@command("XGROUP|DESTROY", arity=4, keys=_KEY, key_flags="RW delete", write=True)
def xgroup_destroy(call: Call, key: bytes, name: bytes) -> None:
    """Remove a consumer group.

    XGROUP DESTROY key group
    """
    found = _existing_stream(call, key).groups.pop(name, None) is not None
    if found:
        call.db.changed_unwatched(key, b"xgroup-destroy")
        call.db.wake_waiters(key)
        call.log_request()
    call.reply.integer(int(found))


@command(
    "XGROUP|CREATECONSUMER", arity=5, keys=_KEY, key_flags="RW insert", write=True, flags="denyoom"
)
def xgroup_createconsumer(call: Call, key: bytes, name: bytes, consumer_name: bytes) -> None:
    """Add a consumer to a group.

    XGROUP CREATECONSUMER key group consumer
    """
    access = _access(call, key, name)
    is_new = consumer_name not in access.group.consumers
    if is_new:
        access.consumer(consumer_name, None)
    call.reply.integer(int(is_new))


@command("XGROUP|DELCONSUMER", arity=5, keys=_KEY, key_flags="RW delete", write=True)
def xgroup_delconsumer(call: Call, key: bytes, name: bytes, consumer_name: bytes) -> None:
    """Remove a consumer with its pending entries.

    XGROUP DELCONSUMER key group consumer
    """
    group = _access(call, key, name).group
    consumer = group.consumers.get(consumer_name)
    if consumer is not None:
        group.remove_consumer(consumer)
        call.db.changed_unwatched(key, b"xgroup-delconsumer")
        call.log_request()
    call.reply.integer(0 if consumer is None else len(consumer.pending))


def _read_options(call: Call, options: Sequence[bytes], creating: bool) -> tuple[int, bool]:
    entries_read, make_stream = UNKNOWN_COUNT, False
    words = iter(options)
    for word in words:
        if creating and word.upper() == b"MKSTREAM":
            make_stream = True
        elif word.upper() != b"ENTRIESREAD" or (text := next(words, None)) is None:
            raise bad_subcommand_syntax(call.argv)
        elif (entries_read := to_int(text)) < UNKNOWN_COUNT:
            raise CommandError("ERR value for ENTRIESREAD must be positive or -1")
    return entries_read, make_stream


def _existing_stream(call: Call, key: bytes) -> Stream:
    stream = call.db.get_as(key, Stream)
    if stream is None:
        raise CommandError(
            "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may "
            "want to use the MKSTREAM option to create an empty stream automatically."
        )
    return stream


def _access(call: Call, key: bytes, name: bytes) -> GroupAccess:
    stream = _existing_stream(call, key)
    return GroupAccess(call, key, stream, group_of(stream, key, name))
