"""Streams in the files of other servers. `tests/differential` replays aofd's own."""

import shutil

import pytest

from tests.support import dump_state, require
from tests.support.snapshots import SAMPLES, fill

# Each has a form of its own in some server's log.
LOGGED_OTHERWISE = [
    *[("XADD", "s", "MAXLEN", "~", 150, "LIMIT", 100, "*", "n", n) for n in range(320)],
    ("XTRIM", "s", "MINID", "~", 2**50, "LIMIT", 100),
    ("XADD", "s", "NOMKSTREAM", "MINID", 1, "*", "n", "last"),
    ("XGROUP", "CREATE", "s", "g", 0),
    ("XREADGROUP", "GROUP", "g", "ann", "COUNT", 5, "STREAMS", "s", ">"),
    ("XREADGROUP", "GROUP", "g", "bob", "COUNT", 5, "NOACK", "STREAMS", "s", ">"),
    ("XAUTOCLAIM", "s", "g", "cy", 0, "-", "COUNT", 2),
    ("XGROUP", "CREATE", "s", "other", "$"),
    ("XGROUP", "SETID", "s", "other", 0),
]


def test_the_sample_from_redis_5_loads_as_in_valkey(start_aofd, valkey, tmp_path):
    sample = SAMPLES / "redis_50_with_streams.rdb"
    require(sample.exists(), f"{sample} is not there")
    for name in ("ours", "theirs"):
        (tmp_path / name).mkdir()
        shutil.copy(sample, tmp_path / name / "dump.rdb")
    expected = dump_state(valkey(tmp_path / "theirs"))
    assert any(kind == "stream" for kind, _, _ in expected[0].values())
    server = start_aofd(tmp_path / "ours")
    assert dump_state(server) == expected
    server.crash()
    assert dump_state(server.restart()) == expected


@pytest.mark.parametrize("peer", ["redis7", "valkey"])
def test_a_dump_with_streams_hyperloglogs_and_functions_loads(request, start_aofd, tmp_path, peer):
    source = request.getfixturevalue(peer)(tmp_path)
    with source.client() as client:
        fill(client)
        client.call("SAVE")
        count = client.call("PFCOUNT", "hll:sparse", "hll:dense")
    expected = dump_state(source)
    source.crash()
    server = start_aofd(tmp_path)
    assert dump_state(server) == expected
    with server.client() as client:
        assert client.call("PFCOUNT", "hll:sparse", "hll:dense") == count
        assert client.call("FCALL", "hello", 0) == b"hi"


@pytest.mark.parametrize("peer", ["redis62", "redis7", "valkey"])
def test_a_peers_log_of_stream_commands_replays_as_in_redis_7(
    request, start_aofd, redis7, tmp_path, peer
):
    directives = {"appendonly": "yes", "aof_use_rdb_preamble": "no"}
    source = request.getfixturevalue(peer)(tmp_path / "ours", **directives)
    with source.client() as client:
        for command in LOGGED_OTHERWISE:
            client.call(*command)
    source.stop()
    shutil.copytree(tmp_path / "ours", tmp_path / "theirs")
    expected = dump_state(redis7(tmp_path / "theirs", **directives))
    assert len(expected[0][b"s"][1]["groups"][b"g"]["pending"]) == 5
    assert dump_state(start_aofd(tmp_path / "ours")) == expected
