"""What the server tells about itself."""

import time

from coordinator.call import Call
from coordinator.registry import command
from coordinator.watching import info


@command("INFO", arity=-1, flags="loading stale")
def info_(call: Call, *sections: bytes) -> None:
    """Give the server's figures, by section."""
    call.reply.verbatim(info.report(call.server, sections))


@command("TIME", arity=1, flags="loading stale fast")
def time_(call: Call) -> None:
    """Give the server's time, as seconds and microseconds."""
    call.reply.bulks([b"%d" % part for part in divmod(time.time_ns() // 1000, 1_000_000)])
