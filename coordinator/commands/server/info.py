"""What the server tells about itself."""

import time

from coordinator.base.arguments import to_int
from coordinator.base.errors import CommandError
from coordinator.commands.server import info_sections
from coordinator.execution.registry import command, server_command
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.version import REDIS_VERSION, VERSION


@server_command("INFO", arity=-1, flags="loading stale", acl="dangerous")
def info_(server: Server, client: Client, *sections: bytes) -> None:
    """Give the server's statistics, by section.

    INFO [section [section ...]]

    Differs: there is a `workers` section. `used_memory` is data and clients' buffers, without
    `used_memory_interpreter`. Percentiles are rounded up to a power of two. Fields about Redis's
    build, its allocator and what aofd does not support are left out.
    """
    client.reply.verbatim(info_sections.report(server, sections))


@command("TIME", arity=1, flags="loading stale fast")
def time_(call: Call) -> None:
    """Give the server's time, as seconds and microseconds."""
    call.reply.bulks([b"%d" % part for part in divmod(time.time_ns() // 1000, 1_000_000)])


@server_command("MONITOR", arity=1, flags="admin noscript loading stale")
def monitor(server: Server, client: Client) -> None:
    """Stream every command that runs.

    Differs: a line waits until the writes before it are safe, and the `pubsub` class of
    `client-output-buffer-limit` closes a monitor that does not keep up.
    """
    if not client.call.can_block:
        raise CommandError("ERR MONITOR isn't allowed for DENY BLOCKING client")
    if not client.monitoring:
        server.command_monitor.add_monitor(client)
        client.reply.ok()


@command("LOLWUT", arity=-1, flags="readonly fast")
def lolwut(call: Call, *options: bytes) -> None:
    """Give the server's version.

    LOLWUT [VERSION version]

    Differs: it draws no picture.
    """
    if len(options) > 1 and options[0].upper() == b"VERSION":
        to_int(options[1])
    call.reply.verbatim(f"aofd ver. {VERSION}, for Redis ver. {REDIS_VERSION}\n".encode())
