import contextlib
import functools
from unittest.mock import Mock

import pytest

import aofd
from tests.coordinator.in_process import Coordinator
from tests.coordinator.probes import Probe

_DEFAULTS = {
    "appendonly": "yes",
    "appendfsync": "everysec",
    "aof_reply_after": "written",
    "aof_writer_timeout": 10,
    "aof_writer_buffer_limit": "64mb",
    "aof_flush_sleep": 0,
    "aof_use_rdb_preamble": "yes",
    "aof_rewriter_timeout": 20,
    "aof_rewrite_buffer_limit": "256mb",
    "auto_aof_rewrite_percentage": 100,
    "auto_aof_rewrite_min_size": "64mb",
    "no_appendfsync_on_rewrite": "no",
    "latency_monitor_threshold": 0,
    "save": "",
    "stop_writes_on_bgsave_error": "yes",
}


@pytest.fixture
def start(start_aofd, tmp_path):
    """`start(dir=None, **directives)` returns a `Probe` of a server of the test's own.

    Unless the test says otherwise, a reply shows that the writer has written.
    """
    (tmp_path / "points").mkdir()
    with contextlib.ExitStack() as probes:

        def start(dir=None, **directives):
            directives.setdefault("aof_reply_after", "written")
            server = start_aofd(dir, fail_points_dir=tmp_path / "points", **directives)
            return probes.enter_context(contextlib.closing(Probe(server)))

        yield start


@pytest.fixture(scope="package")
def _shared_server(tmp_path_factory):
    points = tmp_path_factory.mktemp("points")
    with aofd.Server(fail_points_dir=points, enable_debug_command="yes") as server:
        yield server
        server.crash()


@pytest.fixture
def probe(_shared_server):
    """A `Probe` of a server that tests share: sound, empty, synced and with default settings."""
    with contextlib.closing(Probe(_shared_server)) as probe:
        probe.configure(**_DEFAULTS)
        probe.wait_for(aof_last_write_status="ok", log_open=1)
        probe.wait_for_rewrites()
        commands = ["FLUSHALL", "FUNCTION FLUSH", "WAITAOF 1 0 0", "CONFIG RESETSTAT"]
        assert probe.client.pipeline(map(str.split, commands)) == [b"OK", b"OK", [1, 0], b"OK"]
        yield probe
    for point in _shared_server.directives["fail_points_dir"].iterdir():
        point.unlink()
    _shared_server.thaw()
    print(probe.log, end="")


@pytest.fixture
def in_process(tmp_path, monkeypatch):
    """`in_process(**directives)` returns a `Coordinator` that waits for its first writer."""
    # The server's tick would collect, and then freeze, all that the tests have made so far.
    monkeypatch.setattr("coordinator.server.gc", Mock())
    return functools.partial(Coordinator, tmp_path)
