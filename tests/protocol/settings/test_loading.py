import codecs
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.runtime.config_rewrite import rewrite_file
from protocol.settings import SettingError, Settings, load, names
from tests.support import ROOT, require

CLEAN = """# A comment, with an apostrophe: it's fine
port 7000
dir "/données/日本 1"
appendfsync always
auto-aof-rewrite-min-size 1gb
save 900 1
save 300 10
requirepass "pâss word"
"""
EXPECTED = {
    "port": 7000,
    "dir": "/données/日本 1",
    "appendfsync": "always",
    "auto_aof_rewrite_min_size": 2**30,
    "save": [(900, 1), (300, 10)],
    "requirepass": "pâss word".encode(),
}


@pytest.fixture
def load_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load_file(content, *flags):
        Path("redis.conf").write_bytes(content.encode() if isinstance(content, str) else content)
        return load(["redis.conf", *flags])

    return load_file


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("port ", "\tport\t\t").replace("\n", " \t\n\n").rstrip(),
        CLEAN.replace("appendfsync always", "AppendFsync ALWAYS").replace("1gb", "1GB"),
        CLEAN.replace('"', "'").replace("7000", '"7000"').replace("900 1", '"900 1"'),
        b"# caf\xe9\n" + CLEAN.encode(),
    ],
    ids=range(13),
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(load_file, content):
    loaded = load_file(content)
    assert {name: getattr(loaded, name) for name in EXPECTED} == EXPECTED


def test_debians_config_file_is_accepted():
    path = "/etc/redis/redis.conf"
    require(os.access(path, os.R_OK), "Debian's redis.conf cannot be read")
    loaded = load([path])
    assert (loaded.bind, loaded.appendonly) == (["127.0.0.1", "-::1"], False)
    assert loaded.save == [(3600, 1), (300, 100), (60, 10000)]


def test_what_redis_rewrote_is_accepted(redis7, tmp_path):
    for password in ("", "secret"):
        config = tmp_path / f"redis{password}.conf"
        config.touch()
        with redis7(config=config, requirepass=password).client() as client:
            client.call("CONFIG", "REWRITE")
        assert b"user default" in config.read_bytes()
        assert load([str(config)]).requirepass == password.encode()


@pytest.mark.parametrize(
    ("flags", "save"),
    [
        ([], []),
        (["--appendonly", "no"], [(3600, 1), (300, 100), (60, 10000)]),
        (["--appendonly", "no", "--save", ""], []),
        (["--save", "--appendonly", "no"], []),
        (["--save", "1", "2", "--save", "3 4"], [(1, 2), (3, 4)]),
        (["--save", "1", "2", "--save", "", "--save=5 6"], [(5, 6)]),
    ],
)
def test_save_points_add_up_and_default_to_none_beside_a_log(flags, save):
    assert load(flags).save == save


def test_flags_override_the_file(load_file):
    loaded = load_file(CLEAN, "--PORT", "1", "--requirepass", "--dashes", "--bind", "::1", "*")
    assert (loaded.port, loaded.requirepass, loaded.bind) == (1, b"--dashes", ["::1", "*"])


@pytest.mark.parametrize(
    ("arguments", "attribute", "value"),
    [
        (["--appendfsync always"], "appendfsync", "always"),
        (["--MaxClients\t 77 ", "--port", "1"], "maxclients", 77),
        (["--save 60 1", "30", "2"], "save", [(60, 1), (30, 2)]),
        (["--appendonly no", '--save ""'], "save", []),
        (["--bind 127.0.0.1 -::1"], "bind", ["127.0.0.1", "-::1"]),
        (['--requirepass "a b"'], "requirepass", b"a b"),
        (["--requirepass a=b"], "requirepass", b"a=b"),
        (["--requirepass=a b"], "requirepass", b"a b"),
        (["--requirepass", "--a b"], "requirepass", b"--a b"),
    ],
)
def test_a_directive_and_its_values_may_be_one_argument(arguments, attribute, value):
    assert getattr(load(arguments), attribute) == value


def test_unbalanced_quotes_in_one_argument_are_refused_without_showing_it():
    with pytest.raises(SettingError, match=r"^command line: unbalanced quotes$"):
        load(['--requirepass "secret'])


def test_a_relative_dir_flag_still_finds_its_folder_after_a_rewrite(load_file, tmp_path):
    (tmp_path / "data").mkdir()
    rewrite_file(load_file("", "--dir", "data"))
    assert (
        load(["redis.conf", "--dir", "data"]).dir == load(["redis.conf"]).dir == f"{tmp_path}/data"
    )


def test_paths_are_relative_to_dir(load_file, tmp_path):
    (tmp_path / "one/two").mkdir(parents=True)
    loaded = load_file("logfile a.log\ndir one\nunixsocket /s", "--dir", "two", "--pidfile", "../p")
    assert loaded.dir == f"{tmp_path}/one/two"
    assert loaded.logfile == f"{tmp_path}/one/two/a.log"
    assert loaded.pidfile == f"{tmp_path}/one/p"
    assert loaded.run_dir == f"{tmp_path}/one/two/.aofd"
    assert (loaded.unixsocket, loaded.config_file) == ("/s", f"{tmp_path}/redis.conf")


def test_included_files_are_read_in_place_and_in_order(load_file, tmp_path):
    (tmp_path / "a.inc").write_text("port 1\ntimeout 1\ndatabases 1")
    (tmp_path / "b.inc").write_text("timeout 2", "utf-16")
    loaded = load_file("port 9\ninclude *.inc\ninclude none-*.inc\ndatabases 3")
    assert (loaded.port, loaded.timeout, loaded.databases) == (1, 2, 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("apendfsync always", 'unknown directive "apendfsync"; the nearest is appendfsync'),
        ("appendfsync often", "must be one of the following: everysec, always, no"),
        ("port 70000", 'port "70000": argument must be between 0 and 65535 inclusive'),
        ("port", "port: wrong number of arguments"),
        ("port 1 # why", "a comment needs a line of its own"),
        ("proto-max-bulk-len 1.5gb", "argument must be a memory value"),
        ("appendfilename ../log", "can't be a path, just a filename"),
        ('dir "a\\x00b"', "control character"),
        ('dir ""', "dir can't be empty"),
        ("include redis.conf", "includes itself"),
        ("include missing.conf", "missing.conf: No such file or directory"),
        (b"dir caf\xe9", "not UTF-8"),
        ("replicaof 127.0.0.1", "it takes a host and a port"),
        ("slaveof 127.0.0.1 65536", "it takes a host and a port"),
        ("cluster-enabled yes", "does not support cluster mode"),
        ("user alice on\naclfile users.acl", "all users must be in that file"),
        ("loadmodule x.so", "does not support modules"),
        ("rename-command FLUSHALL", "it takes a name and a new name"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(load_file, line, message):
    with pytest.raises(SettingError) as error:
        load_file(b"\n# two\n" + (line if isinstance(line, bytes) else line.encode()))
    assert str(error.value).startswith("redis.conf, line 3: ")
    assert message in str(error.value)


@pytest.mark.parametrize(
    "line",
    [
        'requirepass "hunter2',
        "requirepass hunter2 x",
        "requirepas hunter2",
        "requirepass=hunter2",
        "requirepass\N{NO-BREAK SPACE}hunter2",
        "rename-command CONFIG hunter2 x",
    ],
)
def test_no_error_shows_a_password(load_file, line):
    with pytest.raises(SettingError) as error:
        load_file(line)
    assert "hunter2" not in str(error.value)


def test_what_aofd_lacks_may_be_set_to_off(load_file):
    loaded = load_file('maxmemory 0\nreplicaof no one\ntls-port 0\ncluster-enabled no\naclfile ""')
    assert loaded.given == {"maxmemory", "replicaof", "tls-port", "cluster-enabled", "aclfile"}


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(names()), st.binary(max_size=12) | st.text("0123 -kb\"'").map(str.encode))
def test_any_line_gives_settings_or_a_one_line_error(name, value):
    try:
        assert load(["-"], name.encode() + b" " + value).given
    except SettingError as error:
        assert str(error).startswith("standard input")
        assert "\n" not in str(error)


def test_the_manual_lists_every_directive_that_aofd_acts_on():
    manual = (ROOT / "docs/configuration.md").read_text()
    declared = [value.name for value in vars(Settings).values() if hasattr(value, "kind")]
    assert "appendfsync" in declared
    assert [name for name in declared if f"`{name}`" not in manual] == []
