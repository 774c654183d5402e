"""`aofd writer`."""

from aofd.cli.options import examples, server_process

command = server_process(
    "writer",
    """Run only the process that writes the log.

    For use under supervisord or systemd, beside `aofd coordinator` with the same arguments, which
    are those of `aofd serve`. Either may start first. Status 78 means that a person must look.
    """,
    examples("aofd writer /etc/aofd/aofd.conf", "aofd writer --port 7000 --dir data"),
)
