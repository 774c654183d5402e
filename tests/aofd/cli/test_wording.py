"""The command line's help, short options and counts."""

import click
import pytest
from click.testing import CliRunner

from aofd.cli import cli
from protocol.phrases import counted


@pytest.mark.parametrize("width", [50, 80])
def test_help_gives_every_summary_whole(width):
    shown = " ".join(CliRunner().invoke(cli, ["--help"], terminal_width=width).output.split())
    context = click.Context(cli)
    for name in cli.list_commands(context):
        summary = " ".join(cli.get_command(context, name).help.split()).split(". ")[0]
        assert f"{name} {summary}" in shown


def test_a_server_is_named_with_the_short_options_of_redis_cli(start_aofd, tmp_path):
    server = start_aofd(requirepass="secret", unixsocket=tmp_path / "socket")
    for arguments in (
        ["status", "-p", server.port],
        ["status", "-s", tmp_path / "socket"],
        ["backup", "-p", server.port, "--to", tmp_path / "copy"],
    ):
        result = CliRunner().invoke(cli, [*map(str, arguments), "-a", "secret"])
        assert result.exit_code == 0, result.output


def test_a_count_of_one_is_singular():
    assert [counted(n, "key") for n in (0, 1, 1024)] == ["0 keys", "1 key", "1,024 keys"]
    assert counted(2, "breach", "breaches") == "2 breaches"


def test_a_dry_run_of_a_restore_needs_no_folder_and_a_real_one_says_what_comes_next(
    start_aofd, tmp_path
):
    server = start_aofd()
    with server.client() as client:
        client.call("SET", "key", "value")
    restore = ["restore", str(server.dir), "--until-frame", "1"]
    assert "Would restore" in CliRunner().invoke(cli, [*restore, "--dry-run"]).output
    assert "Give --to, or --dry-run" in CliRunner().invoke(cli, restore).output
    restored = CliRunner().invoke(cli, [*restore, "--to", str(tmp_path / "restored")])
    assert "To put it into service" in restored.output
