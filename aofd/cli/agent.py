"""`aofd agent`."""

from aofd.cli.options import examples, server_process

command = server_process(
    "agent",
    """Run only the process that talks to etcd for a failover group.

    For use under supervisord or systemd, beside `aofd coordinator` and `aofd writer` with the same
    arguments. Any of them may start first. Status 78 means that a person must look.
    """,
    examples("aofd agent /etc/aofd/aofd.conf"),
)
