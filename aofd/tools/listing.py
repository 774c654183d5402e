"""A file's contents as lines of text or of JSON, in the file's order."""

import json
import math
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from types import GeneratorType
from typing import Any, Final, NamedTuple

from aofd.tools import elements
from aofd.tools.spooling import with_whole_keys
from aofd.tools.times import format_time
from loader.events import Commands, Event, FileStarted
from protocol import records
from protocol.marks import Header
from protocol.pieces import Collection
from protocol.rdb import Aux, Batch, Library
from protocol.rebuild import record_commands
from protocol.resp import RequestParser
from protocol.streams.ids import format_id
from protocol.words import quote

_BARE_WORD: Final = re.compile(rb"[!#-&(-\[\]-~]+")  # printable, without quotes and backslashes
_ELEMENTS_AT_ONCE: Final = 64
_KINDS: Final = {
    records.STRING: "string",
    records.LIST: "list",
    records.SET: "set",
    records.SORTED_SET: "zset",
    records.HASH: "hash",
    records.STREAM: "stream",
}


class Command(NamedTuple):
    within: Commands
    db: int
    words: list[bytes]


def text_lines(events: Iterable[Event]) -> Iterator[str]:
    """Each command's line says all that `aofd restore` needs, so that `grep` is enough."""
    for item in _split_commands(events):
        match item:
            case Command(within, db, words):
                place = "snapshot" if within.in_snapshot else within.number or "-"
                time = "-" if within.time_ms is None else format_time(within.time_ms)
                yield f"{place} {time} db{db} {_words(words)}"
            case Batch(db, batch):
                for record in batch:
                    for words in record_commands(record):
                        yield f"snapshot - db{db} {_words(words)}"
            case Library(code):
                yield f"snapshot - - FUNCTION LOAD {quote(code)}"
            case Aux(name, value):
                yield f"# {_words([name, value])}"
            case Header():
                time = format_time(item.time_ms)
                yield f"# aofd log, begun at {time} after frame {item.base_number}"
            case FileStarted(path):
                yield f"# file {_words([bytes(path)])}"


def json_text(events: Iterable[Event]) -> Iterator[str]:
    """One object a line. A large key's line comes in many parts."""
    for item in _split_commands(events):
        for fields in _json_objects(item):
            yield from _json_parts(fields)
            yield "\n"


def _split_commands(events: Iterable[Event]) -> Iterator[Event | Command]:
    db = 0
    for event in with_whole_keys(events):
        if not isinstance(event, Commands):
            db = 0 if isinstance(event, FileStarted) else db
            yield event
            continue
        parser = RequestParser()
        parser.feed(event.body)
        while (words := parser.next()) is not None:
            if words[0].lower() == b"select" and words[-1][:18].isdigit():
                db = int(words[-1][:18])
            yield Command(event, db, words)


def _words(words: Sequence[bytes]) -> str:
    return " ".join(word.decode() if _BARE_WORD.fullmatch(word) else quote(word) for word in words)


def _json_objects(item: Event | Command) -> Iterator[dict[str, Any]]:
    match item:
        case Command(within, db, words):
            place = {"frame": within.number, "time_ms": within.time_ms, "offset": within.offset}
            yield {"type": "command", **place, "db": db, "command": words}
        case Batch(db, batch):
            for kind, key, value, deadline_ms in batch:
                yield {
                    "type": "key",
                    "db": db,
                    "key": key,
                    "kind": _KINDS[kind],
                    "value": _json_value(kind, value),
                    "deadline_ms": None if deadline_ms == records.NO_DEADLINE else deadline_ms,
                }
        case Library(code):
            yield {"type": "library", "code": code}
        case Aux(name, value):
            yield {"type": "aux", "name": name, "value": value}
        case Header():
            yield {"type": "header", "base_frame": item.base_number, "time_ms": item.time_ms}
        case FileStarted(path):
            yield {"type": "file", "path": bytes(path)}


def _json_parts(value: Any) -> Iterator[str]:
    """A generator stands for an array, in an object at any depth of objects."""
    if isinstance(value, GeneratorType):
        separator = ""
        yield "["
        while some := list(islice(value, _ELEMENTS_AT_ONCE)):
            yield separator + _to_json(some)[1:-1]
            separator = ", "
        yield "]"
    elif isinstance(value, dict) and any(type(v) in (dict, GeneratorType) for v in value.values()):
        for index, (name, part) in enumerate(value.items()):
            yield f'{", " if index else "{"}"{name}": '
            yield from _json_parts(part)
        yield "}"
    else:
        yield _to_json(value)


def _to_json(value: Any) -> str:
    return json.dumps(value, default=json_bytes, allow_nan=False)


def _json_value(kind: int, value: Any) -> Any:
    if kind == records.STRING:
        return value
    if kind == records.STREAM:
        return _json_stream(value)
    found = (each for piece in value.pieces() for each in elements.elements_of(kind, piece))
    if kind == records.SORTED_SET:
        return ((member, score if math.isfinite(score) else str(score)) for member, score in found)
    return found


def _json_stream(stream: Collection) -> dict[str, Any]:
    last_id, max_deleted_id, entries_added = elements.stream_state(stream)
    return {
        "entries": ((_id(entry_id), pairs) for entry_id, pairs in elements.stream_entries(stream)),
        "last_id": _id(last_id),
        "max_deleted_id": _id(max_deleted_id),
        "entries_added": entries_added,
        "groups": (_json_group(group) for group in elements.stream_groups(stream)),
    }


def _json_group(group: elements.GroupState) -> dict[str, Any]:
    consumers = [
        consumer._asdict()
        | {"pending": [entry._asdict() | {"id": _id(entry.id)} for entry in consumer.pending]}
        for consumer in group.consumers
    ]
    return group._asdict() | {"last_id": _id(group.last_id), "consumers": consumers}


def _id(stream_id: int) -> str:
    return format_id(stream_id).decode()


def json_bytes(data: bytes) -> str | dict[str, str]:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return {"base64": b64encode(data).decode()}
