"""The directives and the config files of Redis 8.8 and Valkey 9.1."""

import grp
import json
import os
import re
from datetime import datetime
from pathlib import Path

import pytest

from protocol.settings import SettingError, load, text
from tests.support import peer_program
from tests.support.command_table import as_dict

PEERS = ["redis88", "valkey"]


def directives_of(client, program):
    """The hidden ones too, which `CONFIG GET` gives only by name."""
    words = set(re.findall(rb"[a-z][a-z0-9]+(?:-[a-z0-9]+)+", Path(program).read_bytes()))
    return as_dict(client.call("CONFIG", "GET", "*", *words))


@pytest.mark.parametrize("name", PEERS)
def test_every_directive_is_taken_with_the_value_that_the_peer_has(request, name):
    with request.getfixturevalue(name)().client() as client:
        theirs = directives_of(client, peer_program(name))
    assert b"key-load-delay" in theirs
    for directive, value in theirs.items():
        settings = load([f"--{directive.decode()}", value.decode()])
        assert text(settings, directive.decode()) == value, directive


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.slow
def test_a_file_that_config_rewrite_left_starts_as_it_is(request, start_aofd, tmp_path, name):
    config = tmp_path / "server.conf"
    config.touch()
    peer = request.getfixturevalue(name)(config=config)
    changes = {"slowlog-max-len": "7", "masteruser": "copier", "prefetch-batch-max-size": "4"}
    with peer.client() as client:
        client.call("CONFIG", "SET", *(word for pair in changes.items() for word in pair))
        client.call("ACL", "SETUSER", "worker", "on", ">secret", "~jobs:*", "+@read")
        client.call("CONFIG", "REWRITE")
    peer.stop()
    with start_aofd(config=config).client() as client:
        assert {each: client.config(each) for each in changes} == changes
        assert client.call("AUTH", "worker", "secret") == b"OK"


def test_the_file_that_comes_with_redis_8_is_taken():
    config = Path(peer_program("redis88")).resolve().parents[1] / "etc/redis.conf"
    if not config.exists():
        pytest.skip("this Redis 8.8 came without its config file")
    assert load([str(config)]).set_max_listpack_entries == 128


@pytest.mark.parametrize(
    "line",
    [
        "import-mode yes",
        "rdma-port 6379",
        "locale-collate de_DE.UTF-8",
        "notify-keyspace-events KEo",
    ],
)
def test_what_would_be_unsafe_to_ignore_is_refused_by_name(line):
    with pytest.raises(SettingError, match=f"{line.split()[0]}.*aofd does not support"):
        load([f"--{line}"])


def test_newer_directives_take_effect(start_aofd, tmp_path):
    group = grp.getgrgid(1 if os.getuid() == 0 else os.getgroups()[-1])
    server = start_aofd(
        unixsocket=tmp_path / "socket",
        unixsocketgroup=group.gr_name,
        availability_zone="north",
        commandlog_execution_slower_than=0,
        slowlog_entry_max_argc=3,
        slowlog_entry_max_string_len=4,
        logfile=tmp_path / "log",
        log_format="json",
        log_timestamp_format="iso8601",
    )
    assert (tmp_path / "socket").stat().st_gid == group.gr_gid
    with server.client() as client:
        assert as_dict(client.call("HELLO"))[b"availability_zone"] == b"north"
        client.call("MGET", "abcdef", "b", "c")
        words = client.call("SLOWLOG", "GET", 1)[0][3]
    assert words == [b"MGET", b"abcd... (2 more bytes)", b"... (2 more arguments)"]
    lines = list(map(json.loads, (tmp_path / "log").read_text().splitlines()))
    assert "coordinator" in {line["role"] for line in lines}
    assert all(datetime.fromisoformat(line["timestamp"]).tzinfo for line in lines)
