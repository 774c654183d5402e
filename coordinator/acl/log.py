"""The ACL log: the latest refused requests and logins, with repeats counted in one entry."""

import itertools
from collections import Counter, deque
from dataclasses import dataclass
from typing import Final, NamedTuple

_GROUPING_MS: Final = 60_000
_GROUPING_DEPTH: Final = 10  # how many of the newest entries a repeat is looked for in
_MAX_NAME_BYTES: Final = 1024  # A client chooses the key's name, and the user's.


class Event(NamedTuple):
    reason: str  # "command", "key", "channel" or "auth"
    context: str  # "toplevel", "multi" or "lua"
    object: bytes
    username: bytes


@dataclass
class Entry:
    event: Event
    id: int
    created_ms: int
    updated_ms: int = 0
    client_info: bytes = b""
    count: int = 0


class AclLog:
    def __init__(self) -> None:
        self.entries: deque[Entry] = deque()  # the newest first
        self.denials: Counter[str] = Counter()  # by reason
        self._ids = itertools.count()

    def resize(self, max_length: int) -> None:
        if max_length != self.entries.maxlen:
            self.entries = deque(itertools.islice(self.entries, max_length), max_length)

    def add(self, event: Event, client_info: bytes, now_ms: int) -> None:
        self.denials[event.reason] += 1
        event = event._replace(
            object=event.object[:_MAX_NAME_BYTES], username=event.username[:_MAX_NAME_BYTES]
        )
        entry = self._take_recent(event, now_ms) or Entry(event, next(self._ids), now_ms)
        entry.count += 1
        entry.updated_ms, entry.client_info = now_ms, client_info
        self.entries.appendleft(entry)

    def _take_recent(self, event: Event, now_ms: int) -> Entry | None:
        for index, entry in enumerate(itertools.islice(self.entries, _GROUPING_DEPTH)):
            if entry.event == event and abs(now_ms - entry.updated_ms) <= _GROUPING_MS:
                del self.entries[index]
                return entry
        return None
