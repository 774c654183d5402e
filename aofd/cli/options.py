"""What several subcommands have in common."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from aofd.client import Address, Tls

Converter = Callable[[str, click.Parameter, click.Context], Any]
Option = Callable[[Callable[..., None]], Callable[..., None]]


def examples(*lines: str) -> str:
    """An epilog for `--help` that click does not wrap."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def refuse_nan(context: click.Context, option: click.Parameter, value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):  # it is inside every range
        raise click.BadParameter("nan is not a number", context, option)
    return value


def list_option(flag: str, name: str, kind: Converter, help_text: str) -> Option:
    """An option that takes values with commas between them. Without it, the list is empty."""

    def split(context: click.Context, option: click.Parameter, text: str | None) -> list[Any]:
        words = [] if text is None else text.split(",")
        return [refuse_nan(context, option, kind(word.strip(), option, context)) for word in words]

    return click.option(flag, name, metavar="LIST", callback=split, help=help_text)


def server_address(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that name a running server. The command gets them as one `address`.

    The short forms are those of `redis-cli`, except for its `-h`, which asks for help here.
    """

    @click.option("--host", default="127.0.0.1", show_default=True, help="The server's address.")
    @click.option(
        "-p",
        "--port",
        type=click.IntRange(1, 65535),
        default=6379,
        show_default=True,
        help="Its port.",
    )
    @click.option(
        "-s", "--unixsocket", default="", metavar="PATH", help="Its socket, in place of those."
    )
    @click.option("--user", default="", metavar="NAME", help="The ACL user to log in as.")
    @click.option(
        "-a",
        "--password",
        default="",
        envvar="REDISCLI_AUTH",
        help="The password. Prefer the variable REDISCLI_AUTH, which `ps` does not show.",
    )
    @_tls_options
    @functools.wraps(command)
    def with_address(
        host: str,
        port: int,
        unixsocket: str,
        user: str,
        password: str,
        tls: Tls | None,
        **others: Any,
    ) -> None:
        command(address=Address(port, host, unixsocket, password, user, tls), **others)

    return with_address


def _tls_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `redis-cli`'s options for TLS. The command gets them as one `tls`."""
    file, folder = click.Path(exists=True, dir_okay=False), click.Path(exists=True, file_okay=False)

    @click.option("--tls", is_flag=True, help="Connect with TLS. The next six imply it.")
    @click.option("--cacert", type=file, help="The authority to trust, in place of the system's.")
    @click.option("--cacertdir", type=folder, help="A folder of such authorities.")
    @click.option("--cert", type=file, help="The client's certificate.")
    @click.option("--key", type=file, help="Its key, if that is not in the same file.")
    @click.option("--sni", metavar="NAME", help="The name in the server's certificate.")
    @click.option("--insecure", is_flag=True, help="Accept any certificate from the server.")
    @functools.wraps(command)
    def with_tls(tls: bool, insecure: bool, **others: Any) -> None:
        given = [others.pop(name) or "" for name in ("cacert", "cacertdir", "cert", "key", "sni")]
        ca_file, ca_dir, cert, key, sni = given
        if key and not cert:
            raise click.UsageError("--key needs --cert.")
        chosen = Tls(ca_file, ca_dir, cert, key, server_name=sni, verify=not insecure)
        command(tls=chosen if tls or insecure or any(given) else None, **others)

    return with_tls


def timeout_option(default_s: float, help_text: str) -> Option:
    return click.option(
        "--timeout",
        "timeout_s",
        type=click.FloatRange(0.001, 86400),
        default=default_s,
        callback=refuse_nan,
        show_default=True,
        help=help_text,
    )


def server_process(name: str, help_text: str, epilog: str) -> click.Command:
    """A subcommand that takes a config file and directives, as `redis-server` does."""

    @click.command(
        name, help=help_text, epilog=epilog, context_settings={"ignore_unknown_options": True}
    )
    @click.argument(
        "argv", nargs=-1, type=click.UNPROCESSED, metavar="[CONF] [--DIRECTIVE VALUE]..."
    )
    def command(argv: tuple[str, ...]) -> None:
        from aofd.start import start

        raise SystemExit(start(name, argv))

    return command
