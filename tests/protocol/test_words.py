from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aofd.client import ReplyError
from protocol.words import quote, split_words


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (b"", []),
        (b" \tset  a\tb\r\n", [b"set", b"a", b"b"]),
        (rb'"a b" "" "\x41\n\"\q\xZ"', [b"a b", b"", b'A\n"qxZ']),
        (rb"'a \' \n' ''", [b"a ' \\n", b""]),
        (b'key"with space" x', [b"keywith space", b"x"]),
        (b"a b\0 c", [b"a", b"b"]),
    ],
)
def test_a_line_splits_at_blanks_outside_quotes(line, words):
    assert split_words(line) == words


@pytest.mark.parametrize("line", [b'"a', b"'a", b'"a"b', b"'a'b", b'"a\\"', b"'a\\'", b'a"'])
def test_unbalanced_quotes_are_an_error(line):
    with pytest.raises(ValueError, match="unbalanced quotes"):
        split_words(line)


@settings(derandomize=True, deadline=None)
@given(st.binary())
def test_quoted_bytes_are_printable_and_read_back(data):
    shown = quote(data)
    assert shown.isascii()
    assert shown.isprintable()
    assert split_words(shown.encode()) == [data]


def test_lines_split_as_a_real_redis_splits_them(shared_redis7):
    random = Random(7)
    for _ in range(300):
        line = b"RPUSH words first " + bytes(random.choices(b"ax4n\"'\\ \t\v", k=8))
        with shared_redis7.client() as client:
            client.call("DEL", "words")
            client.socket.sendall(line + b"\r\n")
            if isinstance(client.read(), ReplyError):
                with pytest.raises(ValueError, match="unbalanced quotes"):
                    split_words(line)
            else:
                assert split_words(line)[2:] == client.call("LRANGE", "words", 0, -1), line
