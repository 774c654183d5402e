"""`rename-command`."""

import pytest

import aofd
from aofd.client import ReplyError
from tests.support import dump_state, wait_until

RENAMES = """
rename-command SET store
rename-command FLUSHALL ""
rename-command CONFIG s3cr3t-config
rename-command AUTH s3cr3t-auth
rename-command EXEC commit
rename-command LPUSH ""
rename-command RPUSH lpush
"""
WRITES = ["store a 1", "lpush list 1 2", "multi", "STORE b 2", "lpush list 3", "commit", "incr a"]
STATE = {
    0: {
        b"a": ("string", b"2", None),
        b"b": ("string", b"2", None),
        b"list": ("list", [b"1", b"2", b"3"], None),
    }
}


@pytest.fixture
def config(tmp_path):
    (tmp_path / "redis.conf").write_text(RENAMES)
    return tmp_path / "redis.conf"


def write(server):
    with server.client() as client:
        for words in WRITES:
            client.call(*words.split())


def state_without_renames(start_aofd, folder):
    with start_aofd(folder).client() as client:
        return dump_state(client)


@pytest.mark.slow
def test_clients_and_scripts_know_only_the_new_names_as_in_redis(start_aofd, redis7, config):
    requests = [
        *map(str.split, ["set a 1", "Store a 1", "store a", "flushall", "config get port"]),
        *map(str.split, ["s3cr3t-config get databases", "command getkeys store a 1"]),
        *map(str.split, ["command info set flushall", "acl setuser u +set +flushall"]),
        ("acl", "setuser", "u", "+store"),
        ("eval", "return redis.call('store', 'b', 1)", 0),
        ("eval", "return redis.call('flushall')", 0),
        ("",),
    ]
    with start_aofd(config=config).client() as ours, redis7(config=config).client() as theirs:
        assert repr(ours.pipeline(requests)) == repr(theirs.pipeline(requests))
        assert b"flushall" not in ours.call("COMMAND", "LIST")


def test_the_log_loads_under_any_config_and_no_log_shows_a_new_name(start_aofd, config):
    server = start_aofd(config=config, slowlog_log_slower_than=0)
    write(server)
    with server.client() as client, server.client() as paused:
        client.call("CLIENT", "PAUSE", 60_000, "WRITE")
        paused.send("store", "b", 2)
        wait_until(lambda: client.info("clients")["blocked_clients"] == "1")
        client.call("CLIENT", "UNPAUSE")
        assert paused.read() == b"OK"
        with pytest.raises(ReplyError, match="WRONGPASS"):
            client.call("s3cr3t-auth", "someone", "s3cr3t-password")
        assert "s3cr3t" not in repr(client.call("SLOWLOG", "GET", -1))
    server.crash()
    with server.restart().client() as client:
        assert client.call("LRANGE", "list", 0, -1) == [b"1", b"2", b"3"]
    server.crash()
    assert state_without_renames(start_aofd, server.dir) == STATE


@pytest.mark.slow
@pytest.mark.parametrize("peer", ["redis7", "redis62"])
def test_a_redis_log_with_renamed_commands_is_imported(request, start_aofd, config, peer):
    redis = request.getfixturevalue(peer)(config=config, appendonly="yes", save="")
    write(redis)
    redis.stop()
    with pytest.raises(aofd.ServerError, match=r"unknown command.*store"):
        start_aofd(redis.dir)
    start_aofd(redis.dir, config=config).stop()
    assert state_without_renames(start_aofd, redis.dir) == STATE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"), [("NOTHING s3cr3t", "no such command"), ("GET set", "has the new name")]
)
def test_a_rename_that_cannot_be_made_stops_the_start(start_aofd, config, line, cause):
    config.write_text(f"\nrename-command {line}\n")
    with pytest.raises(aofd.ServerError, match=f"redis.conf, line 2: rename-command: .*{cause}"):
        start_aofd(config=config)
