import pytest

from aofd.client import ReplyError
from protocol.runtime.config_rewrite import rewrite_file
from protocol.settings import (
    SettingError,
    Settings,
    change,
    load,
    matching,
    names,
    restore,
    text,
)
from protocol.settings.directive import BY_NAME
from protocol.settings.kinds import Raw

# The three defaults in which aofd differs from Redis, and what the fixture sets.
OTHER_DEFAULTS = {"appendonly", "bind", "save", "dir", "port", "enable-debug-command"}
# Changing these would disturb the peer itself.
LEFT_ALONE = {"port", "bind", "appendonly", "maxclients", "watchdog-period", "oom-score-adj"}
VALUES = [b"zz?", b"-9999999999", b"+1", b"01", b"1KB", b"3", b"YES", b"1 2", b"KEA", b"El$"]


def answer(settings, *words):
    try:
        change(settings, zip(words[::2], words[1::2], strict=True))
    except SettingError as error:
        return f"ERR {error}"
    return "OK"


def redis_answer(client, *words):
    reply = client.pipeline([("CONFIG", "SET", *words)])[0]
    return str(reply) if isinstance(reply, ReplyError) else "OK"


def test_every_directive_of_redis_is_known_with_its_default(redis7):
    with redis7().client() as client:
        reply = client.call("CONFIG", "GET", "*")
    theirs = dict(zip(reply[::2], reply[1::2], strict=True))
    ours = matching(Settings(), theirs.__contains__)
    assert ours.keys() == theirs.keys()
    assert {name.decode() for name in ours if ours[name] != theirs[name]} <= OTHER_DEFAULTS


def test_values_are_taken_and_refused_as_redis_does(redis7):
    settings = Settings()
    with redis7().client() as client:
        for name in set(names()) - LEFT_ALONE:
            directive = BY_NAME[name]
            is_free_text = isinstance(directive.kind, Raw) and directive.access == "live"
            if is_free_text or directive.lacks or name.startswith("tls-"):
                continue
            if not client.call("CONFIG", "GET", name):  # one of aofd's own
                continue
            for value in VALUES:
                expected = redis_answer(client, name, value)
                if "Active defragmentation cannot be enabled" in expected:
                    continue
                given = answer(settings, name.encode(), value)
                if "one of the following" in expected:  # Newer servers have added choices.
                    given = given.replace(" volatile-lrm,", "").replace(" allkeys-lrm,", "")
                    given = given[: len(expected)]
                assert given == expected, (name, value)
                if expected == "OK" and name != "repl-backlog-size":  # Redis rounds that up
                    assert text(settings, name).decode() == client.config(name), (name, value)


@pytest.mark.parametrize(
    "words",
    [
        b"nothing|1",
        b"timeout|1|TIMEOUT|2",
        b"client-output-buffer-limit|master 1 1 1",
        b"client-output-buffer-limit|normal x 1 1",
        b"save|0 1",
    ],
)
def test_errors_are_redis_s(shared_redis7, words):
    with shared_redis7.client() as client:
        expected = redis_answer(client, *words.split(b"|"))
    assert answer(Settings(), *words.split(b"|")) == expected != "OK"


@pytest.mark.parametrize(
    "name", [b"dir", b"dbfilename", b"appendfilename", b"logfile", b"bus-dir", b"fail-points-dir"]
)
def test_no_path_can_be_changed(name):
    settings = load(["--enable-protected-configs", "yes"])
    assert "can't set" in answer(settings, name, b"elsewhere")


def test_a_change_is_made_whole_or_not_at_all_and_can_be_undone():
    settings = Settings()
    assert answer(settings, b"timeout", b"5", b"maxmemory", b"much") != "OK"
    assert vars(settings) == vars(Settings())
    earlier = change(settings, [(b"appendonly", b"no"), (b"lua-time-limit", b"9")])
    assert (settings.busy_reply_threshold, len(settings.save)) == (9, 3)
    restore(settings, earlier)
    assert vars(settings) == vars(Settings())


def test_a_rewritten_file_keeps_its_comments_and_loads_as_the_live_settings(tmp_path):
    (tmp_path / "more.conf").write_text("timeout 1\nsave 7 7\nmaxclients 5\n")
    path = tmp_path / "redis.conf"
    path.write_text(f"# mine\ntimeout 2\nsave 1 1\ninclude {tmp_path}/more.conf\nsave 2 2\n")
    path.chmod(0o640)
    settings = load([str(path), "--dir", str(tmp_path / "dé ta")])
    words = b'timeout|3|save|5 6|requirepass|a "\n\xff|client-output-buffer-limit|pubsub 1 2 3'
    assert answer(settings, *words.split(b"|")) == "OK"
    rewrite_file(settings)
    first = path.read_bytes()
    assert first.startswith(b"# mine\n")
    assert vars(load([str(path)])) == vars(settings)
    assert path.stat().st_mode & 0o777 == 0o640
    rewrite_file(settings)
    assert path.read_bytes() == first


def test_without_a_file_there_is_nothing_to_rewrite():
    with pytest.raises(SettingError, match="running without a config file"):
        rewrite_file(Settings())
