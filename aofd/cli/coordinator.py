"""`aofd coordinator`."""

from aofd.cli.options import examples, server_process

command = server_process(
    "coordinator",
    """Run only the process that serves clients.

    For use under supervisord or systemd, beside `aofd writer` with the same arguments, which are
    those of `aofd serve`. Either may start first. Status 78 means that a person must look.
    """,
    examples("aofd coordinator /etc/aofd/aofd.conf", "aofd coordinator --port 7000 --dir data"),
)
