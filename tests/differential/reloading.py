"""Checks that a server's log gives its state back."""

import shutil

from tests.differential.state import differences
from tests.support import dump_state, rewrite, written_log


def assert_holds(server, state):
    __tracebackhide__ = True
    found = differences(state, dump_state(server))
    assert not found, f"live, then loaded:{found}"


def assert_every_form_of_log_holds_the_state(server, valkey):
    """As it was written and after each form of rewrite, in aofd and in Valkey."""
    live = dump_state(server)
    assert live
    for preamble in (None, "yes", "no"):
        if preamble:
            _rewrite(server, preamble)
        log = written_log(server)
        server.crash()
        copy = server.dir.with_name(f"preamble-{preamble}")
        copy.mkdir()
        shutil.copy(log, copy)
        assert_holds(server.restart(), live)
        assert_holds(valkey(copy, appendonly="yes"), live)


def _rewrite(server, preamble):
    with server.client() as client:
        counts = client.info("keyspace").values()
        has_field_deadlines = any("subexpiry=0" not in line for line in counts)
        client.call("CONFIG", "SET", "aof-use-rdb-preamble", preamble)
    rewrite(server)
    with (server.dir / "appendonly.aof").open("rb") as log:
        assert (log.read(5) == b"REDIS") == (preamble == "yes" and not has_field_deadlines)
