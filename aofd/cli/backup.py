"""`aofd backup`."""

from dataclasses import asdict
from pathlib import Path

import click

from aofd.cli import offline
from aofd.cli.options import examples, server_address, timeout_option
from aofd.client import Address, Client, ReplyError
from aofd.tools import ToolError
from aofd.tools.backup import backup
from protocol.runtime.disk import Disk, describe


@click.command(
    "backup",
    epilog=examples(
        "aofd backup --port 7000 --to backups/monday",
        "aofd backup --port 7000 --dir /srv/volumes/aofd --to backups/monday",
    ),
)
@server_address
@offline.to_option(required=True)
@click.option(
    "--dir",
    "data_folder",
    type=offline.PATH,
    metavar="DIR",
    help="The server's data folder, if it has another path here, as outside a container.",
)
@timeout_option(600, "Seconds to wait for a server that is loading, saving or behind with its log.")
@offline.json_option
def command(
    address: Address, folder: Path, data_folder: Path | None, timeout_s: float, as_json: bool
) -> None:
    """Make a verified copy of a running server's data, on the server's machine.

    The copy holds every write that was acknowledged before the start, and `aofd serve --dir NEWDIR`
    opens it. A server that keeps no log is asked for a BGSAVE.
    """
    with offline.working(as_json) as progress:
        try:
            with _connect(address, timeout_s) as client:
                report = backup(
                    client,
                    folder,
                    Disk(),
                    data_folder=data_folder,
                    timeout_s=timeout_s,
                    progress=progress,
                )
        except (ReplyError, ConnectionError, TimeoutError) as error:
            raise ToolError(f"No backup from the server at {address}: {error}") from None
    if as_json:
        offline.print_json({"file": report.path, "good": asdict(report.contents)})
    else:
        click.echo(
            f"Copied and verified {report.path}: {offline.describe_contents(report.contents)}."
        )


def _connect(address: Address, timeout_s: float) -> Client:
    try:
        return Client(address, timeout_s)
    except OSError as error:
        raise ToolError(f"No server answers at {address}: {describe(error)}.") from None
