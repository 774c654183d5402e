"""Each fail point is reached under load, in a real server, and what the log kept is audited."""

import re
import shutil

import psutil
import pytest

from aofd.chaos import Workload
from aofd.client import encode
from aofd.redis_server import RedisServer
from protocol.runtime.failpoints import POINTS
from protocol.runtime.process import EXIT_REFUSED
from tests.aofd.chaos.checks import assert_log_has_it_all, assert_recovers
from tests.coordinator.failover.groups import FAILOVER_POINTS
from tests.coordinator.replication.pairs import SYNC_POINTS
from tests.support import ROOT, peer_program, wait_until

# Where a running server comes to each point.
USUAL = {
    "serving": """
        coordinator.before-publish coordinator.after-publish writer.before-write writer.mid-write
        writer.after-write writer.before-fsync writer.after-fsync coordinator.before-reply""",
    "load": """
        writer.fence coordinator.before-fork loader.start loader.read loader.finish
        coordinator.loaded writer.open""",
    "rewrite": """
        rewriter.start rewriter.snapshot rewriter.spool rewriter.before-fsync
        rewriter.before-handshake coordinator.before-handshake rewriter.after-handshake
        rewriter.finish coordinator.before-install writer.before-residual writer.after-residual
        writer.before-rename writer.after-rename writer.installed coordinator.installed""",
    "first_start": "writer.create",
    "torn_tail": "writer.save-tail writer.cut",
    "import": "writer.set-aside",
}
# Those of the spool, which `always` does not use.
SPOOL = {
    "first_start": "coordinator.spool-create",
    "serving": """
        coordinator.spool-header coordinator.before-spool coordinator.mid-spool
        coordinator.after-spool""",
    "load": "coordinator.spool-drained",
    "stricter_policy": "coordinator.spool-remove",
}
# Those of the filler, which only `always` uses.
PREFILL = {"always": "writer.before-prefill writer.after-prefill"}
# The same points with other work left undone.
RARER = {
    "new_writer": "writer.fence writer.open",
    "save": "rewriter.before-fsync",
    "first_start": "writer.before-rename writer.after-rename",
    "import": """
        loader.read rewriter.finish coordinator.before-install writer.before-rename
        writer.after-rename coordinator.installed""",
}
QUICK = ("writer.mid-write", "writer.after-rename")


def cases(table, quick=()):
    return [
        pytest.param(occasion, point, marks=() if point in quick else pytest.mark.slow)
        for occasion, points in table.items()
        for point in points.split()
    ]


@pytest.fixture(scope="module")
def redis_folder(tmp_path_factory):
    """What a Redis left, and the workload that it served."""
    folder = tmp_path_factory.mktemp("redis")
    redis = RedisServer(peer_program("redis7"), folder, appendonly="yes", save="")
    with redis, Workload(redis.address) as load:
        load.wait_for_writes()
    return folder, load


class Scenario:
    """A server under load is brought to one fail point, on one of the occasions below."""

    def __init__(self, injector, request):
        self.injector, self.server = injector, injector.server
        self.load = Workload(self.server.address)
        self._request = request
        self._imported = None

    def reach(self, occasion, point, action):
        """Returns the pid of the process that came to the point."""
        if occasion == "always":
            self.server.directives["appendfsync"] = "always"
        if occasion not in ("first_start", "import"):
            self.server.start()
            self.load.wait_for_writes(3)
        if point in ("coordinator.spool-drained", "coordinator.spool-remove"):
            wait_until((self.server.dir / "appendonly.aof.spool").exists, "a spool")
        if occasion == "torn_tail":
            self.server.crash()
        if occasion == "rewrite":
            self.injector.arm("rewriter.after-handshake", "stall 0.1")  # to have a residual
        self.injector.arm(point, action)
        getattr(self, f"_{occasion}")(point)
        line = rf" {point.partition('.')[0]}\[(\d+)\] \w+ Fail point {re.escape(point)}: "
        return int(wait_until(lambda: re.search(line, self.server.log), point)[1])

    def audit(self):
        assert_log_has_it_all(self.server, self.load)
        if self._imported:
            assert self._imported.audit(self.server.address).is_clean
            assert not (self.server.dir / "appendonlydir").exists()

    def _serving(self, point):
        pass

    _always = _serving

    def _stricter_policy(self, point):
        with self.server.client() as client:
            client.socket.sendall(encode(["CONFIG", "SET", "appendfsync", "always"]))
            self.injector.wait_until_reached(point)

    def _load(self, point):
        self.server.kill("coordinator")

    def _new_writer(self, point):
        self.server.kill("writer")

    def _rewrite(self, point, command="BGREWRITEAOF"):
        with self.server.client() as client:
            client.socket.sendall(encode([command]) + encode(["SET", "a diff", "for certain"]))
            self.injector.wait_until_reached(point)

    def _save(self, point):
        self._rewrite(point, "BGSAVE")

    def _first_start(self, point):
        self.server.start(wait=False)

    def _torn_tail(self, point):
        with open(self.server.dir / "appendonly.aof", "ab") as log:
            log.write(b"#F:" + bytes(5000))
        self.server.start(wait=False)

    def _import(self, point):
        folder, self._imported = self._request.getfixturevalue("redis_folder")
        shutil.copytree(folder, self.server.dir)
        self.server.start(wait=False)


@pytest.fixture
def scenario(injector, request):
    return Scenario(injector, request)


def kill_at(scenario, occasion, point, policy):
    scenario.server.directives["appendfsync"] = policy
    with scenario.load as load:
        pid = scenario.reach(occasion, point, "kill")
        wait_until(lambda: not psutil.pid_exists(pid) and "by signal 9" in scenario.server.log)
        assert_recovers(scenario.injector, load)
    if occasion in ("serving", "rewrite", "new_writer", "save") and "coordinator" not in point:
        assert set(load.errors) <= {"unreachable", "LOADING"}  # from before the server was up
    scenario.audit()


def test_every_point_is_in_the_source_and_has_a_test():
    sources = [
        p
        for top in ("aofd", "coordinator", "loader", "rewriter", "writer")
        for p in (ROOT / top).rglob("*.py")
    ]
    reached = re.findall(r'failpoints\.reach\("(.*?)"\)', "".join(p.read_text() for p in sources))
    tested = " ".join([*USUAL.values(), *SPOOL.values(), *PREFILL.values()]).split()
    assert {*tested, *SYNC_POINTS, *FAILOVER_POINTS} == set(POINTS) == set(reached)


@pytest.mark.parametrize("policy", ["always", "everysec"])
@pytest.mark.parametrize(("occasion", "point"), cases(USUAL, QUICK))
def test_a_process_killed_at_a_point_loses_nothing(scenario, occasion, point, policy):
    kill_at(scenario, occasion, point, policy)


@pytest.mark.parametrize(
    ("occasion", "point"), cases(RARER) + cases(SPOOL, ["coordinator.mid-spool"]) + cases(PREFILL)
)
def test_a_process_killed_there_on_a_rarer_occasion_loses_nothing(scenario, occasion, point):
    kill_at(scenario, occasion, point, "everysec")


@pytest.mark.parametrize(
    ("occasion", "point"), cases(USUAL, ["writer.mid-write"]) + cases(SPOOL | PREFILL)
)
def test_all_killed_while_one_is_stalled_at_a_point_lose_nothing(scenario, occasion, point):
    with scenario.load as load:
        pid = scenario.reach(occasion, point, "stall 1000")
        assert pid in [process.pid for process in scenario.server.processes()]
        scenario.server.crash()
        scenario.server.start()
        assert_recovers(scenario.injector, load)
    scenario.audit()


@pytest.mark.parametrize(
    ("occasion", "point"), cases(USUAL, ["writer.before-rename"]) + cases(SPOOL | PREFILL)
)
def test_an_error_at_a_point_is_named_and_loses_nothing(scenario, occasion, point):
    server = scenario.server
    with scenario.load as load:
        pid = scenario.reach(occasion, point, "fail EIO")
        wait_until(lambda: "Input/output error" in server.log, "the cause in the log")
        if point.startswith("loader."):  # An error is not the end of the file.
            assert server.wait() == EXIT_REFUSED
            server.start()
        elif "cannot go on" in server.log:
            wait_until(lambda: not psutil.pid_exists(pid))
        assert_recovers(scenario.injector, load)
    scenario.audit()


def test_a_stall_holds_the_replies_for_its_time_and_then_lets_them_go(scenario):
    scenario.server.directives["aof_reply_after"] = "written"
    with scenario.load as load:
        scenario.server.start()
        load.wait_for_writes()
        load.take_pause_s()
        scenario.injector.arm("writer.after-write", "stall 0.8")
        scenario.injector.wait_until_reached("writer.after-write")
        load.wait_for_writes()
        assert load.take_pause_s() > 0.7
    scenario.audit()
