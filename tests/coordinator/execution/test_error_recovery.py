"""A bug in a command never leaves memory and log in disagreement."""

import os
from pathlib import Path

import pytest

from tests.differential.comparison import DIRECTIVES
from tests.differential.family import all_generators
from tests.differential.state import differences
from tests.differential.stream import Stream
from tests.differential.wire import Wire
from tests.support import ROOT, dump_state, wait_until

WITH_BUGS = {"PYTHONPATH": f"{Path(__file__).with_name('botching')}{os.pathsep}{ROOT}"}
REACH_FURTHER = "flushall,flushdb,swapdb,move,copy"  # than their keys in this database
ERROR = "ERR internal error in '{}' command (ZeroDivisionError); see the log"


@pytest.mark.slow
def test_the_keys_of_a_failed_command_are_logged_as_it_left_them(start):
    probe = start(env=WITH_BUGS, **DIRECTIVES)
    pid, failures = probe["coordinator_pid"], 0
    with Wire(probe.server) as wire:
        wire.call("CLIENT", "SETNAME", f"botch,{REACH_FURTHER}")
        stream = Stream("bugs", wire.call)
        for family in sorted(all_generators().keys() - {"server", "scripting", "pubsub"}):
            for step in stream.scenario(family, wipes=False):
                if not any(
                    request.generator.name.lower().startswith("function") for request in step
                ):
                    replies = wire.pipeline(request.words for request in step)
                    failures += "internal error" in repr(replies)
    assert failures > 100
    assert probe["coordinator_pid"] == pid
    live = dump_state(probe.server)
    probe.call("DEBUG", "LOADAOF")
    assert differences(live, dump_state(probe.server)) == ""


def test_a_failed_command_is_logged_or_undone_and_memory_kept_if_it_is_the_only_copy(start):
    probe = start(env=WITH_BUGS)
    probe.call("CLIENT", "SETNAME", "botch")
    assert str(probe.client.pipeline([("MSET", "k", 1, "other", 1)])[0]) == ERROR.format("mset")
    with pytest.raises(ConnectionError):
        probe.call("MOVE", "k", 1)
    probe.wait_for_log("Memory may differ from the log, so the coordinator starts again")
    wait_until(lambda: probe.server.log.count("Ready to accept connections") == 2)
    probe.client = probe.connect()
    assert probe.call("EXISTS", "k", "other") == 2

    botcher = probe.connect()
    botcher.call("CLIENT", "SETNAME", "botch")
    probe.configure(appendonly="no")
    assert str(botcher.pipeline([("MOVE", "k", 1)])[0]) == ERROR.format("move")

    probe.stall_a_rewrite("CONFIG", "SET", "appendonly", "yes")
    assert str(botcher.pipeline([("MOVE", "other", 2)])[0]) == ERROR.format("move")
    assert probe.call("WAITAOF", 1, 0, 0) == [1, 0]
    probe.crash_and_restart()
    assert {db: list(keys) for db, keys in dump_state(probe.server).items()} == {
        1: [b"k"],
        2: [b"other"],
    }
