"""What must hold after any fault."""

from protocol.runtime.disk import TEMP_PREFIX
from tests.support import wait_until


def assert_recovers(injector, load):
    """The server takes writes again, and has cleaned up."""
    injector.settle()
    load.wait_for_writes(3)
    folder = injector.server.dir
    wait_until(lambda: not list(folder.glob(TEMP_PREFIX + "*")), "the temp files to be removed")


def assert_log_has_it_all(server, *loads):
    """Memory would hide a loss, so the audit follows a crash."""
    server.crash()
    server.start()
    for load in loads:
        audit = load.audit()
        assert audit.is_clean and audit.acknowledged and audit.seen, audit
    assert "Traceback" not in server.log
