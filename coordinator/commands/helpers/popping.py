"""What lists and sorted sets share: taking from the first of several keys, or waiting to."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from coordinator.base.arguments import to_int_between, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.session.call import Call

End = TypeVar("End")
# Takes from the collection at a key, replies and logs.
Take = Callable[[Call, bytes, Any], None]


def parse_end(text: bytes, ends: Mapping[bytes, End]) -> End:
    end = ends.get(text.upper())
    if end is None:
        raise CommandError(SYNTAX)
    return end


def parse_multi_pop(
    words: Sequence[bytes], ends: Mapping[bytes, End]
) -> tuple[Sequence[bytes], End, int]:
    """`numkeys key... end [COUNT count]`, as the keys, the end and the count."""
    key_count = to_int_between(words[0], 1, error="ERR numkeys should be greater than 0")
    if key_count + 1 >= len(words):
        raise CommandError(SYNTAX)
    end = parse_end(words[key_count + 1], ends)
    options, count = words[key_count + 2 :], 1
    if len(options) >= 2 and options[0].upper() == b"COUNT":
        count = to_int_between(options[1], 1, error="ERR count should be greater than 0")
        options = options[2:]
    if options:
        raise CommandError(SYNTAX)
    return words[1 : key_count + 1], end, count


def take_first(call: Call, keys: Sequence[bytes], kind: type[Any], take: Take) -> bool:
    """Take from the first key that exists. False if none does."""
    for key in keys:
        collection = call.db.get_as(key, kind)
        if collection is not None:
            take(call, key, collection)
            return True
    return False


def take_or_wait(
    call: Call, keys: Sequence[bytes], kind: type[Any], take: Take, timeout: bytes
) -> bool:
    """`take_first`, now or once it can be done. False if it cannot, and the client may not wait."""
    timeout_ms = to_timeout_ms(timeout, seconds=True)
    if take_first(call, keys, kind, take):
        return True

    def serve(call: Call, key: bytes) -> bool:
        # A value of another type is no error here: the client goes on waiting.
        return type(call.db.peek(key)) is kind and take_first(call, (key,), kind, take)

    if call.can_block:
        call.block(keys, timeout_ms, serve)
    return call.can_block
