"""A replica's side of a connection, from `PING` to the first byte of the stream. No I/O."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import Final, NamedTuple

from coordinator.replication.history import parse_earlier
from protocol.buffer import Buffer
from protocol.settings import Settings
from protocol.words import quote

EOF_MARK_BYTES: Final = 40
# Capabilities of a replica that is aofd:
EAGER_ACKS: Final = b"aofd-acks"  # it acknowledges without being asked
TAKES_PREAMBLE: Final = b"aofd-preamble"  # it can begin its log with the snapshot
_MAX_LINE_BYTES: Final = 4096
_FULLRESYNC: Final = re.compile(rb"\+FULLRESYNC ([0-9a-f]{40}) (\d{1,18})(?: (\d{1,18}))?")
_CONTINUE: Final = re.compile(rb"\+CONTINUE(?: ([0-9a-f]{40})((?: [0-9a-f]{40}:\d{1,18})*))?")
_SNAPSHOT: Final = re.compile(rb"\$(?:(\d{1,18})|EOF:(.{%d}))" % EOF_MARK_BYTES, re.DOTALL)
_PING_BEFORE_AUTH: Final = (b"-NOAUTH", b"-NOPERM", b"-ERR operation not permitted")


class HandshakeError(Exception):
    """The primary has refused, or does not speak the protocol."""


class Send(NamedTuple):
    data: bytes


class Continued(NamedTuple):
    id: bytes  # empty if the primary has named none
    earlier: Sequence[tuple[bytes, int]] = ()  # for a node of its group: as in `History`


class FullSync(NamedTuple):
    id: bytes
    offset: int
    common_offset: int = -1  # for a node of its group: how far the primary has that node's stream


class SnapshotData(NamedTuple):
    data: bytes


class SnapshotEnd(NamedTuple):
    pass


Event = Send | Continued | FullSync | SnapshotData | SnapshotEnd


class _State(Enum):
    REPLY = auto()  # to the first of the requests
    SNAPSHOT_HEADER = auto()
    SNAPSHOT = auto()
    DONE = auto()


class Handshake:
    """`requests` end with `PSYNC`. Each is sent once the one before it is answered."""

    def __init__(self, requests: Sequence[Sequence[bytes]]) -> None:
        self.snapshot_bytes = -1  # if the primary has said
        self.received_bytes = 0  # of the snapshot
        self.rest = b""  # unparsed; in the end, the start of the stream
        self._requests = deque(requests)
        self._state = _State.REPLY
        self._eof_mark = b""

    def begin(self) -> Send:
        return Send(encode(self._requests[0]))

    def receive(self, data: bytes) -> Iterator[Event]:
        self.rest += data
        while self._state in (_State.REPLY, _State.SNAPSHOT_HEADER):
            line, is_whole, rest = self.rest.partition(b"\n")
            if len(line) > _MAX_LINE_BYTES:
                raise HandshakeError("it does not speak Redis's protocol")
            if not is_whole:
                return
            self.rest = rest
            if not line.strip():
                continue  # A primary sends bare newlines while it prepares a snapshot.
            if self._state is _State.REPLY:
                yield self._handle_reply(line.removesuffix(b"\r"))
            else:
                self._begin_snapshot(line.removesuffix(b"\r"))
        if self._state is _State.SNAPSHOT:
            yield from self._take_snapshot_data()

    def _handle_reply(self, line: bytes) -> Event:
        name = self._requests.popleft()[0]
        if self._requests:
            # An older primary refuses the options that it lacks, and goes on all the same.
            is_harmless = name == b"REPLCONF" or (
                name == b"PING" and line.startswith(_PING_BEFORE_AUTH)
            )
            if not (line.startswith(b"+") or (is_harmless and line.startswith(b"-"))):
                raise _refusal(name, line)
            return self.begin()
        if found := _CONTINUE.fullmatch(line):
            self._state = _State.DONE
            return Continued(found[1] or b"", tuple(parse_earlier((found[2] or b"").split())))
        if found := _FULLRESYNC.fullmatch(line):
            self._state = _State.SNAPSHOT_HEADER
            return FullSync(found[1], int(found[2]), int(found[3] or -1))
        raise _refusal(name, line)

    def _begin_snapshot(self, line: bytes) -> None:
        found = _SNAPSHOT.fullmatch(line)
        if found is None:
            raise _refusal(b"PSYNC", line)
        self._state, self._eof_mark = _State.SNAPSHOT, found[2] or b""
        self.snapshot_bytes = int(found[1]) if found[1] else -1

    def _take_snapshot_data(self) -> Iterator[Event]:
        if self._eof_mark:
            end = self.rest.find(self._eof_mark)
            is_last = end >= 0
            end = end if is_last else max(len(self.rest) - EOF_MARK_BYTES, 0)
        else:
            end = self.snapshot_bytes - self.received_bytes
            is_last = end <= len(self.rest)
        data = self.rest[:end]
        self.rest = self.rest[end + len(self._eof_mark) * is_last :]
        self.received_bytes += len(data)
        yield SnapshotData(data)
        if is_last:
            self._state = _State.DONE
            yield SnapshotEnd()


def login(settings: Settings) -> list[list[bytes]]:
    words = [b"AUTH", *filter(None, [settings.masteruser]), settings.masterauth]
    return [words] if settings.masterauth else []


def encode(words: Sequence[bytes]) -> bytes:
    buffer = Buffer()
    buffer.add_command(words)
    return buffer.take()


def _refusal(name: bytes, line: bytes) -> HandshakeError:
    return HandshakeError(f"it answers {name.decode()} with {quote(line[:200])}")
