"""`aofd metrics`."""

import contextlib
import signal

import click

from aofd.cli.options import examples, server_address
from aofd.client import Address


@click.command(
    "metrics",
    epilog=examples(
        "aofd metrics --port 7000",
        "aofd metrics --listen-host 0.0.0.0 --listen-port 9122",
        "aofd metrics --once",
    ),
)
@server_address
@click.option("--listen-host", default="127.0.0.1", show_default=True, help="Where to serve HTTP.")
@click.option(
    "--listen-port",
    type=click.IntRange(1, 65535),
    default=9122,
    show_default=True,
    help="On which port.",
)
@click.option("--once", is_flag=True, help="Print the metrics and exit.")
def command(address: Address, listen_host: str, listen_port: int, once: bool) -> None:
    """Serve the workers' metrics to Prometheus.

    It goes on while the server is down, with aofd_up at 0.
    """
    try:
        import prometheus_client
    except ImportError:
        raise click.ClickException(
            "this needs the extra `metrics`: pip install prometheus-client"
        ) from None
    from aofd.metrics import WorkerCollector

    registry = prometheus_client.CollectorRegistry()
    registry.register(WorkerCollector(address))
    if once:
        click.echo(prometheus_client.generate_latest(registry), nl=False)
        return
    listener = Address(listen_port, listen_host)
    try:
        _, thread = prometheus_client.start_http_server(listen_port, listen_host, registry)
    except OSError as error:
        raise click.ClickException(f"cannot listen on {listener}: {error.strerror}") from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        click.echo(f"The metrics of {address} are at http://{listener}/metrics")
        thread.join()
