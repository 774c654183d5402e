import errno
import json

import pytest

from aofd.tools import ToolError
from aofd.tools.repair import repair
from loader.verdict import Outcome
from protocol.runtime.disk import Disk
from tests.aofd.tools.files import closed_log, commands, contents, damaged_log, frames
from tests.loader.logs import FORMS, read, resp, snapshot_of, start, write_folder


class FailingDisk(Disk):
    """Full from its `steps`-th change on."""

    def __init__(self, steps):
        self.steps = steps
        for name in ("create", "write", "truncate", "sync", "sync_folder", "rename"):
            setattr(self, name, self._counted(getattr(self, name)))

    def _counted(self, operation):
        def counted(*arguments):
            self.steps -= 1
            if self.steps < 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return operation(*arguments)

        return counted


def damaged_folder(data):
    increments = resp("SET b 2") + b"garbage\r\n" + resp("SET c 3"), resp("SET d 4")
    return write_folder(data / "appendonlydir", resp("SET a 1"), *increments)


@pytest.mark.parametrize("form", FORMS)
def test_repair_keeps_a_copy_cuts_to_the_last_good_frame_and_says_so(form, aofd, data, log):
    log.write_bytes(damaged_log(form))
    result = aofd("repair", data)
    good = start(form) + frames(1, 2)
    assert result.exit_code == 0
    assert f"Dropped: {len(damaged_log(form)) - len(good)} bytes, with 2 good" in result.stdout
    assert contents(data) == {log: good, data / "appendonly.aof.before-repair": damaged_log(form)}
    assert read(log)[1] == snapshot_of(form) + commands(1, 2)


def test_a_second_repair_does_not_overwrite_the_first_copy(aofd, data, log):
    for content in (damaged_log(), closed_log()[:-3]):
        log.write_bytes(content)
        report = json.loads(aofd("repair", "--json", log).stdout)
    assert report["copies"] == [f"{log}.before-repair.2"]
    assert (data / "appendonly.aof.before-repair").read_bytes() == damaged_log()


@pytest.mark.parametrize(
    ("content", "flags", "status", "words"),
    [
        (damaged_log(), ["--dry-run"], 0, "Would keep: 2 commands, up to frame 2"),
        (closed_log(), [], 0, "is sound"),
        (closed_log("rdb").replace(b"\x01x", b"\x01z"), [], 4, "No repair mends this"),
        (closed_log().replace(b"none", b"nope"), [], 4, "No repair mends this"),
        (resp("SET a 1", "XCFGSET x IDMP-DURATION 9", "SET b 2"), [], 4, "BGREWRITEAOF"),
        (resp("SET a 1", "XCFGSET x IDMP-DURATION 9", "SET b 2")[:-1], [], 4, "BGREWRITEAOF"),
        (resp("SET a 1", "XADD x IDMP p i * f 1", "SET b 2"), [], 4, "BGREWRITEAOF"),
        (resp("SET a 1", "SELECT 20"), ["--databases", 16], 4, "larger `databases`"),
    ],
)
def test_nothing_changes_unless_a_cut_helps(content, flags, status, words, aofd, data, log):
    log.write_bytes(content)
    result = aofd("repair", *flags, log)
    assert (result.exit_code, words in result.output) == (status, True)
    assert contents(data) == {log: content}


def test_repairing_one_part_of_a_redis_folder_drops_the_later_parts_too(aofd, data, redis7):
    folder = damaged_folder(data)
    assert aofd("repair", folder / "appendonly.aof.1.incr.aof").exit_code == 0
    assert (folder / "appendonly.aof.2.incr.aof.before-repair").read_bytes() == resp("SET d 4")
    with redis7(data, appendonly="yes").client() as client:
        assert sorted(client.call("KEYS", "*")) == [b"a", b"b"]


def test_a_repair_that_stops_at_any_step_loses_no_byte_and_leaves_no_hole(tmp_path):
    for steps in range(100):
        (data := tmp_path / str(steps)).mkdir()
        folder = damaged_folder(data)
        before = contents(folder)
        try:
            repair(folder, FailingDisk(steps))
            break
        except (ToolError, OSError):
            verdict, loaded = read(folder)
            assert verdict.outcome is Outcome.CORRUPT or loaded == ["SET a 1", "SET b 2"]
            assert set(contents(folder).values()) >= set(before.values())
            assert not list(folder.glob("*.unfinished"))
    assert 10 < steps < 99


def test_the_log_of_a_running_redis_is_refused(aofd, redis7):
    server = redis7(appendonly="yes")
    with (server.dir / "appendonlydir" / "appendonly.aof.1.incr.aof").open("ab") as increment:
        increment.write(b"*3\r\n$3\r\nSET")
    before = contents(server.dir)
    result = aofd("repair", server.dir)
    assert (result.exit_code, "is in use by redis-server" in result.stderr) == (4, True)
    assert contents(server.dir) == before
