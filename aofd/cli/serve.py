"""`aofd serve`."""

from aofd.cli.options import examples, server_process

command = server_process(
    "serve",
    """Run the server, and restart any worker that dies.

    CONF is a redis.conf, or - for standard input. Any directive can be given as a flag, which
    overrides the file. SIGTERM, Ctrl-C and SHUTDOWN sync the log and exit with 0. Status 78 means
    that a person must look: the one line on standard error says at what.
    """,
    examples(
        "aofd serve",
        'aofd serve --port 7000 --dir data --appendfsync always --save ""',
        "aofd serve /etc/aofd/aofd.conf --loglevel verbose",
    ),
)
