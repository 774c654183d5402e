"""What several subcommands have in common."""

import functools
import math
import re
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
    @_tls_options()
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


def named_server(name: str) -> Option:
    """Add an argument that names one of several servers, and `--NAME-user` and the like for it."""
    label = name.upper()

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @click.argument(name, callback=_parse_address)
        @click.option(f"--{name}-user", default="", metavar="NAME", help=f"{label}'s ACL user.")
        @click.option(
            f"--{name}-password",
            default="",
            envvar=[f"REDISCLI_AUTH_{label}", "REDISCLI_AUTH"],
            help=f"Its password. Prefer the variable REDISCLI_AUTH_{label}, or REDISCLI_AUTH.",
        )
        @_tls_options(f"{name}-")
        @functools.wraps(command)
        def with_server(**others: Any) -> None:
            user, password, tls = (others.pop(f"{name}_{x}") for x in ("user", "password", "tls"))
            others[name] = others[name]._replace(username=user, password=password, tls=tls)
            command(**others)

        return with_server

    return decorate


def _parse_address(context: click.Context, argument: click.Parameter, text: str) -> Address:
    if "/" in text and "://" not in text:
        return Address(unixsocket=text)
    match = re.fullmatch(r"(?:(?:\[([^]]+)\]|([^:@/]+)):)?([0-9]{1,5})", text)
    if (
        match is None or not 0 < int(match[3]) < 65536
    ):  # It is not shown: a URL may hold a password.
        raise click.BadParameter("give PORT, HOST:PORT, or a socket's path with a / in it")
    host = match[1] or match[2] or "127.0.0.1"
    try:
        host.encode("idna")
    except UnicodeError:
        raise click.BadParameter("that is not a host's name") from None
    return Address(int(match[3]), host)


def _tls_options(prefix: str = "") -> Option:
    """Add `redis-cli`'s options for TLS. The command gets them as one `tls`, with the prefix."""
    file, folder = click.Path(exists=True, dir_okay=False), click.Path(exists=True, file_okay=False)
    keyword = prefix.replace("-", "_")

    def option(name: str, help_text: str, **settings: Any) -> Option:
        return click.option(f"--{prefix}{name}", help=help_text, **settings)

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @option("tls", "Connect with TLS. The next six imply it.", is_flag=True)
        @option("cacert", "The authority to trust, in place of the system's.", type=file)
        @option("cacertdir", "A folder of such authorities.", type=folder)
        @option("cert", "The client's certificate.", type=file)
        @option("key", "Its key, if that is not in the same file.", type=file)
        @option("sni", "The name in the server's certificate.", metavar="NAME")
        @option("insecure", "Accept any certificate from the server.", is_flag=True)
        @functools.wraps(command)
        def with_tls(**others: Any) -> None:
            names = "cacert", "cacertdir", "cert", "key", "sni", "insecure", "tls"
            given = [others.pop(keyword + name) or "" for name in names]
            ca_file, ca_dir, cert, key, sni, insecure, _ = given
            if key and not cert:
                raise click.UsageError(f"--{prefix}key needs --{prefix}cert.")
            chosen = Tls(ca_file, ca_dir, cert, key, server_name=sni, verify=not insecure)
            command(**others, **{f"{keyword}tls": chosen if any(given) else None})

        return with_tls

    return decorate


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
