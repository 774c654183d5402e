"""What a primary may send to a replica, and the notes that a log may hold."""

from typing import NamedTuple

from coordinator.replication.handshake import (
    Handshake,
    HandshakeError,
    SnapshotData,
    SnapshotEnd,
)
from coordinator.replication.history import History

ID = b"0123456789" * 4
MARK = b"abcdefghij" * 4
REQUESTS = [[b"PING"], [b"AUTH", b"secret"], [b"REPLCONF", b"capa", b"eof"], [b"PSYNC", ID, b"1"]]


class Outcome(NamedTuple):
    events: list
    snapshot: bytes | None  # if it is complete
    rest: bytes
    error: str


def shake(pieces):
    machine, events, data, snapshot = Handshake(REQUESTS), [], b"", None
    try:
        for piece in pieces:
            for event in machine.receive(piece):
                if isinstance(event, SnapshotData):
                    data += event.data
                elif isinstance(event, SnapshotEnd):
                    snapshot = data
                else:
                    events.append(event)
    except HandshakeError as error:
        return Outcome(events, None, b"", str(error))
    return Outcome(events, snapshot, machine.rest, "")


def handshake(data):
    outcome = shake([data])
    assert outcome.error.isprintable()
    assert shake(bytes([byte]) for byte in data) == outcome


def note(data):
    history, again = History(), History()
    history.backlog_limit_bytes = again.backlog_limit_bytes = 100
    try:
        history.replay_note(data)
    except ValueError:
        return
    assert history.id.isalnum() and history.offset >= 0 and history.db >= 0
    again.replay_note(history.note(with_backlog=True))
    assert again.note(with_backlog=True) == history.note(with_backlog=True)


_ACCEPTED = b"+PONG\r\n+OK\r\n-ERR\r\n"
TARGETS = {
    "handshake": (
        handshake,
        [
            _ACCEPTED + b"+CONTINUE %b\r\n*1\r\n" % ID,
            _ACCEPTED + b"\n+FULLRESYNC %b 7\r\n\n$5\r\nREDIS*1\r\n" % ID,
            _ACCEPTED + b"+FULLRESYNC %b 0\r\n$EOF:%b\r\nREDIS%b*1\r\n" % (ID, MARK, MARK),
        ],
    ),
    "note": (
        note,
        [b"aofd-history primary 9 0 %b %b:4\nbacklog" % (ID, ID), b"aofd-offset 9 3"],
    ),
}
