"""`aofd failover`."""

import contextlib
import json
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Final

import click

from aofd.cli.options import examples, server_address
from aofd.cli.status import EXIT_STATUS, describe_group
from aofd.client import Address, Argument, Client, ReplyError
from aofd.group_health import Group, read_group
from protocol.phrases import printable

_TIMEOUT_S: Final = 30.0
_TRY_AGAIN_S: Final = 2.0


class _Unreachable(click.ClickException):
    exit_code = EXIT_STATUS["unreachable"]


@click.group(
    "failover",
    epilog=examples(
        "aofd failover status --port 7000",
        "aofd failover switch --port 7000 10.0.0.2:6379",
        "aofd failover remove --port 7000 10.0.0.3:6379",
    ),
)
def command() -> None:
    """Look at a failover group, or change it.

    The options name any one node. The exit status is 0 if all is well, 1 if the group has a problem
    or refuses, and 4 if the node does not answer.
    """


@command.command()
@server_address
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON.")
def status(address: Address, as_json: bool) -> None:
    """Show the term, the primary, the in-sync set and each node's lag."""
    group = _read(address)
    if group.primary not in ("", group.node) and not group.problem:
        with contextlib.suppress(_Unreachable):  # The primary alone knows the lags.
            group.nodes = _read(_of_node(address, group.primary)).nodes
    problems = group.problems()
    if as_json:
        click.echo(json.dumps(asdict(group) | {"problems": problems}))
    else:
        verdicts = [f"broken: {problem}" for problem in problems] or ["ok"]
        warnings = [f"warning: {warning}" for warning in group.warnings()]
        click.echo("\n".join([*verdicts, *warnings, "", *describe_group(group)]))
    raise SystemExit(EXIT_STATUS["broken" if problems else "ok"])


@command.command()
@server_address
@click.argument("node", required=False)
def switch(address: Address, node: str | None) -> None:
    """Make NODE the primary, or else the furthest follower. No write is lost."""
    group = _read(address)
    if not group.primary:
        raise click.ClickException(f"cannot switch: {group.problems()[0]}")
    if node != group.primary:
        address = address if group.primary == group.node else _of_node(address, group.primary)
        _send(address, "GROUP", "SWITCH", *filter(None, [node]))
    click.echo(f"The primary is {_read(address).primary}.")


@command.command()
@server_address
@click.argument("node")
def remove(address: Address, node: str) -> None:
    """Forget NODE, which is stopped for good."""
    _read(address)
    _send(address, "GROUP", "REMOVE", node)
    click.echo(f"{node} is no longer a node of the group.")


@command.command()
@server_address
@click.option("--yes", is_flag=True, help="Do not ask.")
def force(address: Address, yes: bool) -> None:
    """Make the node that the options name the primary, with the data that it has.

    For a group that cannot choose one by itself. It may lose acknowledged writes.
    """
    group = _read(address)
    click.echo("\n".join([*describe_group(group), "", *_risks(group)]))
    if not yes:
        click.confirm(f"Make {group.node} the primary?", abort=True)
    _send(address, "GROUP", "FORCE")
    click.echo(f"The primary is {group.node}.")


def _risks(group: Group) -> list[str]:
    positions = {each.address: (each.term or 0, each.offset or 0) for each in group.nodes}
    risks = [f"Every acknowledged write that {group.node} lacks will be lost."]
    for each in group.nodes:
        if not each.up:
            risks.append(
                f"{each.address} is not heard, and may have more. Make sure that it is stopped, "
                "or two primaries may acknowledge writes."
            )
        elif positions[each.address] > positions[group.node]:
            risks.append(f"{each.address} is further, and will set aside what it has more.")
    return risks


def _of_node(address: Address, node: str) -> Address:
    host, _, port = node.rpartition(":")
    return address._replace(host=host, port=int(port), unixsocket="")


@contextlib.contextmanager
def _connected(address: Address) -> Iterator[Client]:
    try:
        with Client(address, _TIMEOUT_S) as client:
            yield client
    except OSError as error:
        raise _Unreachable(f"cannot reach {address}: {error.strerror or error}") from None
    except ReplyError as error:
        raise click.ClickException(printable(str(error).removeprefix("ERR "))) from None


def _read(address: Address) -> Group:
    with _connected(address) as client:
        group = read_group(client.info("failover"))
    if group is None:
        raise click.ClickException(f"{address} is in no failover group")
    return group


def _send(address: Address, *words: Argument) -> None:
    deadline_s = time.monotonic() + _TRY_AGAIN_S
    with _connected(address) as client:
        while True:
            try:
                client.call(*words)
                return
            except ReplyError as error:
                if error.code != "TRYAGAIN" or time.monotonic() > deadline_s:
                    raise
            time.sleep(_TRY_AGAIN_S / 20)
