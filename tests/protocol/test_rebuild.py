"""The shape of a snapshot made of commands. `rdb/test_peers.py` has real servers load it."""

import pytest

from protocol.rebuild import encode_commands, record_commands
from protocol.records import HASH, LIST, NO_DEADLINE, SET, SORTED_SET, STRING, Section, Snapshot
from protocol.resp import RequestParser
from tests.support.values import packed, packed_snapshot

ITEMS = [b"%d" % number for number in range(129)]


@pytest.mark.parametrize(
    ("kind", "value", "words_per_item"),
    [
        (LIST, ITEMS, 1),
        (SET, ITEMS, 1),
        (HASH, dict.fromkeys(ITEMS, b""), 2),
        (SORTED_SET, dict.fromkeys(ITEMS, 0.5), 2),
    ],
)
def test_a_command_holds_64_items_and_the_deadline_comes_last(kind, value, words_per_item):
    *commands, last = record_commands((kind, b"key", packed(kind, value), 0))
    assert [len(words[2:]) / words_per_item for words in commands] == [64, 64, 1]
    assert last == [b"PEXPIREAT", b"key", b"0"]


def test_a_large_key_comes_in_several_chunks_of_whole_commands():
    records = [
        (LIST, b"list", [bytes(1000)] * 1280, NO_DEADLINE),
        (STRING, b"k", b"v", NO_DEADLINE),
    ]
    snapshot = Snapshot([b"code"], [Section(2, 2, 0, [records, []])])
    chunks = list(encode_commands(packed_snapshot(snapshot)))
    names = []
    for chunk in chunks:
        parser = RequestParser(strict=True)
        parser.feed(chunk)
        names += [words[0] for words in iter(parser.next, None)]
        assert 0 < parser.offset == len(chunk) < 400_000
    assert names == [b"FUNCTION", b"SELECT", *[b"RPUSH"] * 20, b"SET"]
