"""Which settings give up a promise, and where that is said."""

import json

import pytest
from click.testing import CliRunner

from aofd.cli import cli
from protocol import settings
from protocol.settings import risks
from tests.support import wait_until


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", []),
        ("--appendfsync no", []),
        ("--appendonly no", ["appendonly is no: there is no log, so a crash takes"]),
        ("--appendonly no --save ", ["appendonly is no: there is no log and no save point"]),
        ("--aof-reply-after published", ["aof-reply-after is published"]),
        ("--aof-reply-after published --appendfsync always", []),
        (
            "--no-appendfsync-on-rewrite yes --rdbchecksum no",
            ["no-appendfsync-on-rewrite is yes", "rdbchecksum is no"],
        ),
        (
            "--appendonly no --no-appendfsync-on-rewrite yes --aof-reply-after published",
            ["appendonly is no"],
        ),
    ],
)
def test_a_setting_is_warned_of_where_it_gives_up_a_promise(flags, expected):
    loaded = settings.load(flags.split(" ") if flags else [])
    found = risks.warnings(lambda name: settings.text(loaded, name).decode())
    assert len(found) == len(expected)
    assert all(map(str.startswith, found, expected))


def test_the_log_and_status_warn_from_the_start_and_after_config_set(start_aofd):
    server = start_aofd(appendonly="no")

    def status(*options):
        result = CliRunner().invoke(cli, ["status", "--port", str(server.port), *options])
        assert result.exit_code == 0
        return result.output

    assert status().startswith("ok\nwarning: appendonly is no: ")
    with server.client() as client:
        client.call("CONFIG", "SET", "timeout", 100)
        client.call("CONFIG", "SET", "appendonly", "yes", "aof-reply-after", "published")
        wait_until(lambda: "WARNING Until the first rewrite" in server.log)
        shown = json.loads(status("--json"))
        assert shown["state"] == "ok"
        assert [line.partition(":")[0] for line in shown["warnings"]] == [
            "aof-reply-after is published"
        ]
        client.call("CONFIG", "SET", "appendfsync", "always")
    assert "warning" not in status()
    assert server.log.count("WARNING appendonly is no: ") == 1
    assert server.log.count("WARNING aof-reply-after is published: ") == 1
