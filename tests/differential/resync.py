"""Values for `then`. They change only Redis, so that aofd's log holds just what aofd did."""

from coordinator.commands import register_all
from coordinator.execution.registry import TABLE
from tests.differential.arguments import now_ms
from tests.differential.wire import Error

# How far apart two servers may run one request on a loaded machine.
CLOCK_TOLERANCE_MS = 30_000
_SOON_MS = 3_600_000

register_all()


def keys_of(request):
    return list(dict.fromkeys(TABLE.find(request).keys_of(request)))


def copy_deadlines(ours, theirs, request, replies):
    """For a deadline that counts from now."""
    if isinstance(replies[0], Error):
        return
    for key in keys_of(request):
        deadlines = [wire.call("PEXPIRETIME", key) for wire in (ours, theirs)]
        if all(at_ms != -1 and at_ms < now_ms() + _SOON_MS for at_ms in deadlines):
            # It would expire in the middle of the stream, for each server at another command.
            ours.call("DEL", key)
            theirs.call("DEL", key)
        elif deadlines[0] != deadlines[1]:
            assert min(deadlines) > 0, f"deadlines {deadlines}"
            assert abs(deadlines[0] - deadlines[1]) <= CLOCK_TOLERANCE_MS, f"deadlines {deadlines}"
            theirs.call("PEXPIREAT", key, deadlines[0])


def copy_keys(ours, theirs, request, replies):
    """Give Redis aofd's values of the request's keys. Check what you can of them first."""
    if isinstance(replies[0], Error):
        return
    for key in keys_of(request):
        payload, deadline_ms = ours.pipeline([("DUMP", key), ("PEXPIRETIME", key)])
        assert theirs.call("EXISTS", key) == (payload is not None), f"only one server has {key}"
        if payload is not None:
            restored = theirs.call(
                "RESTORE", key, max(deadline_ms, 0), payload, "REPLACE", "ABSTTL"
            )
            assert restored == b"OK", restored


def expire_due_keys(ours, theirs, request, replies):
    """For a command that may or may not come across keys whose time is up."""
    for wire in (ours, theirs):
        wire.call("SCAN", 0, "COUNT", 10**6)
