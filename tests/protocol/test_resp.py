import socket

import pytest

from aofd.client import encode
from protocol.resp import ProtocolError, RequestParser

COMMANDS = [[b"PING"], [b"SET", b"", b"*1\r\n$1\r\n"], [b"ECHO", bytes(range(256))], [b"x"] * 12]


def parse(pieces, **attributes):
    parser, commands = RequestParser(attributes.pop("strict", False)), []
    for name, value in attributes.items():
        setattr(parser, name, value)
    for piece in pieces:
        parser.feed(piece)
        while (words := parser.next()) is not None:
            commands.append((words, parser.offset))
    return commands


@pytest.mark.parametrize("strict", [False, True])
def test_commands_come_whole_wherever_the_input_is_cut(strict):
    data, expected = b"", []
    for words in COMMANDS:
        data += encode(words)
        expected.append((words, len(data)))
    assert parse([bytes([byte]) for byte in data], strict=strict) == expected
    for cut in range(len(data)):
        assert parse([data[:cut], data[cut:]], strict=strict) == expected
        assert parse([data[:cut]], strict=strict) == [item for item in expected if item[1] <= cut]


def test_inline_and_empty_requests_mix_with_others():
    data = b"\r\n*0\r\n*-1\r\nSET a \"b\\x41 c\" 'd'\r\n*1\r\n$4\r\nPING\r\n  \nGET a\n"
    found = [words for words, _ in parse(bytes([byte]) for byte in data)]
    assert found == [[b"SET", b"a", b"bA c", b"d"], [b"PING"], [b"GET", b"a"]]


@pytest.mark.parametrize(
    "data", [b"PING\r\n", b"*0\r\n", b"*1\r\n$1\r\naXY", b"*1\rX$1\r\na\r\n", b"*1\r\n$1\rXa\r\n"]
)
def test_a_log_is_held_to_the_letter(data):
    parse([data])
    with pytest.raises(ProtocolError):
        parse([data], strict=True)


@pytest.mark.parametrize("data", [b"*11\r\n", b"*1\r\n$16385\r\n"])
def test_an_unauthenticated_client_may_send_only_small_requests(data):
    assert parse([data]) == []
    with pytest.raises(ProtocolError, match="unauthenticated"):
        parse([data], unauthenticated=True)


def test_pending_bytes_are_those_of_no_whole_command():
    parser = RequestParser()
    parser.feed(b"PING\r\nPI")
    assert (parser.next(), parser.next(), parser.pending_bytes()) == ([b"PING"], None, 2)


def answer(server, data):
    """All that a server says before it closes the connection."""
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
        connection.sendall(b"PING\r\n" + data)
        with connection.makefile("rb") as replies:
            return replies.read()


@pytest.mark.parametrize(
    "data",
    [
        b"*x\r\n",
        b"*\r\n",
        b"*01\r\n",
        b"*+1\r\n",
        b"*2147483648\r\n",
        b"*99999999999999999999\r\n",
        b"*1\r\nPING\r\n",
        b"*1\r\n\r\n",
        b"*1\r\n:1\r\n",
        b"*1\r\n$-1\r\n",
        b"*1\r\n$1 \r\n",
        b"*1\r\n$536870913\r\n",
        b'SET "a\r\n',
        b'SET "a"b\r\n',
        b"SET 'a\r\n",
        pytest.param(b"a" * 65537, id="endless inline request"),
        pytest.param(b"*" + b"1" * 65536, id="endless count"),
        pytest.param(b"*1\r\n$" + b"1" * 65536, id="endless length"),
    ],
)
def test_a_malformed_request_gets_the_error_of_redis_and_closes_only_its_connection(
    client, shared_aofd, shared_redis7, data
):
    expected = answer(shared_redis7, data)
    assert expected.startswith(b"+PONG\r\n-ERR Protocol error")
    assert answer(shared_aofd, data) == expected
    assert client.call("PING") == b"PONG"
