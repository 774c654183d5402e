"""Users in an `aclfile` and in `user` lines."""

import pytest

import aofd
from aofd.client import Client, ReplyError
from coordinator.acl.users import Users
from protocol.settings import SettingError, load

APP = "user app on >hunter2 ~app:* &news +@read +set (+del ~old:*)"
CATEGORIES = {"get": ["read"], "set": [], "del": []}


def can_log_in(server, *credentials):
    with Client(server.port) as client:
        return client.pipeline([("AUTH", *credentials)]) == [b"OK"]


def users_of(tmp_path, config, acl_file=None):
    if acl_file is not None:
        (tmp_path / "users.acl").write_text(acl_file)
        config += f"\naclfile {tmp_path}/users.acl"
    (tmp_path / "redis.conf").write_text(config)
    users = Users(load([str(tmp_path / "redis.conf")]), CATEGORIES)
    users.load()
    return users


def test_an_acl_file_is_loaded_saved_and_read_by_redis(start_aofd, redis7, tmp_path):
    path = tmp_path / "users.acl"
    path.write_text(f"# ours\n{APP}\n\nuser old on nopass +ping\n")
    path.chmod(0o640)
    server = start_aofd(aclfile=path, loglevel="debug")
    with server.client() as admin, server.client() as app, server.client() as old:
        app.call("AUTH", "app", "hunter2")
        old.call("AUTH", "old", "")
        admin.call("ACL", "SETUSER", "new", "on", ">hunter3", '~"quoted"', "+select|1")
        admin.call("ACL", "SAVE")
        saved = admin.call("ACL", "LIST")
        assert path.read_bytes().splitlines() == saved
        assert path.stat().st_mode & 0o777 == 0o640
        assert can_log_in(redis7(aclfile=path), "new", "hunter3")

        path.write_text("user app on >hunter2 +@all\nuser other on +nothing\n")
        with pytest.raises(
            ReplyError, match=r'users.acl, line 2: user "other", rule 2 "\+nothing"'
        ):
            admin.call("ACL", "LOAD")
        assert admin.call("ACL", "LIST") == saved

        path.write_text("user app on >hunter2 ~* +get\n")
        admin.call("ACL", "LOAD")
        assert app.call("GET", "anything") is None
        assert old.socket.recv(1) == b""

        path.unlink()
        path.mkdir()
        with pytest.raises(ReplyError, match=r"cannot save the ACL file .*: Is a directory"):
            admin.call("ACL", "SAVE")
    assert [each.name for each in tmp_path.iterdir()] == ["users.acl"]
    assert "hunter" not in server.log


def test_config_rewrite_keeps_the_users_through_a_crash_and_no_password(
    start_aofd, redis7, tmp_path
):
    config = tmp_path / "redis.conf"
    config.write_text(f"{APP}\nuser gone on nopass\n")
    server = start_aofd(config=config)
    with server.client() as admin:
        admin.call("ACL", "DELUSER", "gone")
        admin.call("ACL", "SETUSER", "app", "~it's\xff")
        admin.call("CONFIG", "REWRITE")
        before = admin.call("ACL", "LIST")
    assert "hunter2" not in config.read_text()
    server.kill("coordinator")
    server.wait_ready()
    with server.client() as admin:
        assert admin.call("ACL", "LIST") == before
    assert can_log_in(redis7(config=config), "app", "hunter2")


@pytest.mark.slow
def test_a_server_with_a_wrong_rule_does_not_start(start_aofd, tmp_path):
    (tmp_path / "redis.conf").write_text("\nuser default on >hunter2 +@everything\n")
    with pytest.raises(
        aofd.ServerError, match=r"(?s)status 78: .*redis.conf, line 2: .*Unknown comm"
    ):
        start_aofd(config=tmp_path / "redis.conf")


@pytest.mark.parametrize("is_acl_file", [False, True])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("user", "a user needs a name"),
        ("user first on", 'user "first" is declared twice'),
        ("user a +@nothing", 'rule 1 "+@nothing": Unknown command or category'),
        ("user a on hunter2", "rule 2: Syntax error"),
        ("user a >two -hunter2", "rule 2: Unknown command"),
        ("user a <hunter2", "rule 1: The password you are trying to remove"),
        ("user a #hunter2", "rule 1: The password hash must be exactly 64"),
        ("user a (+get >hunter2)", "rule 1: Syntax error"),
        ("user a on (+get", "rule 2: Unmatched parenthesis"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause_but_no_password(
    tmp_path, is_acl_file, line, message
):
    text = f"user first\n{line}\n"
    with pytest.raises(SettingError) as error:
        users_of(tmp_path, *(("", text) if is_acl_file else (text,)))
    name = "users.acl" if is_acl_file else "redis.conf"
    assert str(error.value).startswith(f"{tmp_path / name}, line 2: ")
    assert message in str(error.value)
    assert "hunter2" not in str(error.value)


def test_an_acl_file_that_is_missing_or_of_another_kind_is_an_error(tmp_path):
    with pytest.raises(SettingError, match="line 1: a line must start with 'user'"):
        users_of(tmp_path, "", "requirepass hunter2")
    with pytest.raises(SettingError, match=r"ACL file /.*/none.acl: No such file"):
        users_of(tmp_path, f"aclfile {tmp_path}/none.acl")


@pytest.mark.parametrize(
    "files",
    [
        ("requirepass secret", APP),
        ("requirepass secret", "user default on nopass ~* +@all"),
        ("requirepass secret\nuser default on nopass ~* &* +@all",),
        ("user default on >secret ~* &* +@all",),
    ],
)
def test_a_password_that_the_config_asks_for_is_never_dropped(tmp_path, files):
    users = users_of(tmp_path, *files)
    assert users.authenticate(b"default", b"wrong") is None
    assert users.authenticate(b"default", b"secret") is users.default


def test_a_user_of_an_included_file_is_not_declared_twice_or_brought_back(tmp_path):
    (tmp_path / "more.conf").write_text(APP)
    users = users_of(tmp_path, f"include {tmp_path}/more.conf\nuser own on")
    assert [words[1] for words in users.config_lines()] == [b"own"]
    users.delete(b"app")
    with pytest.raises(SettingError, match=r"declared outside of it \(.*more.conf, line 1\)"):
        users.config_lines()


@pytest.mark.slow
@pytest.mark.parametrize("peer", ["redis7", "redis88", "valkey"])
def test_an_acl_file_that_a_peer_saved_gives_the_same_rights(request, start_aofd, tmp_path, peer):
    path = tmp_path / "users.acl"
    path.write_text(f"{APP}\nuser ops on nopass ~* +@all -@dangerous +info\n")
    requests = ["app get app:1", "app get x", "app del old:1", "ops info", "ops flushall"]
    dry_runs = [("ACL", "DRYRUN", *text.split()) for text in requests]
    with request.getfixturevalue(peer)(aclfile=path).client() as client:
        client.call("ACL", "SAVE")
    with start_aofd(aclfile=path).client() as client:
        allowed = [reply == b"OK" for reply in client.pipeline(dry_runs)]
    assert allowed == [True, False, True, True, False]
