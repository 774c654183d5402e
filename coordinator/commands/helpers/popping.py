# cython: annotation_typing=False, infer_types=True
"""What lists and sorted sets share: taking from the first of several keys, or waiting to."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from coordinator.base.arguments import is_option, to_int_between, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX

# Takes from the collection at a key, replies and logs.
Take = Callable[[Call, bytes, Any], None]


def parse_end(text: bytes, first: bytes, second: bytes) -> bool:
    """Whether it is the first of these two names."""
    if is_option(text, first):
        return True
    if is_option(text, second):
        return False
    raise CommandError(SYNTAX)


def parse_multi_pop(
    words: Sequence[bytes], first: bytes, second: bytes
) -> tuple[Sequence[bytes], bool, int]:
    """`numkeys key... end [COUNT count]`, as the keys, what `parse_end` gives, and the count."""
    key_count = to_int_between(words[0], 1, INT64_MAX, "ERR numkeys should be greater than 0")
    if key_count >= len(words) - 1:
        raise CommandError(SYNTAX)
    is_first = parse_end(words[key_count + 1], first, second)
    at, count = key_count + 2, 1
    if at + 1 < len(words) and is_option(words[at], b"COUNT"):
        count = to_int_between(words[at + 1], 1, INT64_MAX, "ERR count should be greater than 0")
        at += 2
    if at < len(words):
        raise CommandError(SYNTAX)
    return words[1 : key_count + 1], is_first, count


def take_or_wait(
    call: Call, keys: Sequence[bytes], kind: type[Any], take: Take, timeout: bytes | None
) -> bool:
    """Take from the first key that exists, now or, with a `timeout`, once one does.

    False if none does and the client does not wait.
    """
    timeout_ms = 0 if timeout is None else to_timeout_ms(timeout, seconds=True)
    for key in keys:
        collection = call.db.get_as(key, kind)
        if collection is not None:
            take(call, key, collection)
            return True
    if timeout is None or not call.can_block:
        return False
    call.block(keys, timeout_ms, partial(_serve, kind, take), kind)
    return True


def _serve(kind: type[Any], take: Take, call: Call, key: bytes) -> bool:
    collection = call.db.peek(key)
    if type(collection) is not kind:  # That is no error here: the client goes on waiting.
        return False
    take(call, key, collection)
    return True
