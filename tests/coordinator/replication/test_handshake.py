"""A replica's handshake, without sockets."""

import pytest

from coordinator.replication.handshake import Continued, FullSync, Send, encode
from tests.fuzz.replication import ID, MARK, REQUESTS, shake

ACCEPTED = b"-NOAUTH Authentication required.\r\n+OK\r\n-ERR Unrecognized REPLCONF option\r\n"
FULL_SYNC = ACCEPTED + b"\n\n+FULLRESYNC %b 17\r\n\n" % ID
SENT = [Send(encode(request)) for request in REQUESTS[1:]]


def cuts(data):
    return ([data[:at], data[at:]] for at in range(len(data) + 1))


@pytest.mark.parametrize("form", [b"$%b\r\n%%b" % b"45", b"$EOF:%b\r\n%%b%b" % (MARK, MARK)])
def test_a_snapshot_and_the_stream_behind_it_come_apart_wherever_the_bytes_are_cut(form):
    snapshot = b"\n$1\r\n" + MARK[:-1] + b"!"
    for pieces in cuts(FULL_SYNC + form % snapshot + b"*1\r\n"):
        assert shake(pieces) == ([*SENT, FullSync(ID, 17)], snapshot, b"*1\r\n", "")


@pytest.mark.parametrize("id", [b"", ID])
def test_a_partial_sync_goes_straight_to_the_stream(id):
    for pieces in cuts(ACCEPTED + (b"+CONTINUE " + id).strip() + b"\r\n*1\r\n"):
        assert shake(pieces) == ([*SENT, Continued(id)], None, b"*1\r\n", "")


def test_a_snapshot_without_its_whole_end_mark_is_not_complete():
    assert shake([FULL_SYNC + b"$EOF:%b\r\ndata%b" % (MARK, MARK[:-1])]).snapshot is None


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"-LOADING soon\r\n", 'it answers PING with "-LOADING soon"'),
        (b"+PONG\r\n-WRONGPASS no\r\n", 'it answers AUTH with "-WRONGPASS no"'),
        (b"HTTP/1.1 400 \x1b\r\n", 'it answers PING with "HTTP/1.1 400 \\x1b"'),
        (bytes(5000), "it does not speak Redis's protocol"),
        (ACCEPTED + b"-NOMASTERLINK\r\n", 'it answers PSYNC with "-NOMASTERLINK"'),
        (ACCEPTED + b"+FULLRESYNC x 1\r\n", 'it answers PSYNC with "+FULLRESYNC x 1"'),
        (FULL_SYNC + b"$-1\r\n", 'it answers PSYNC with "$-1"'),
    ],
    ids=range(7),
)
def test_a_refusal_or_another_protocol_is_named(data, error):
    assert shake([data]).error == error
