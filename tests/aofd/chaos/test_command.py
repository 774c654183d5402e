"""`aofd chaos`, as a user runs it."""

import itertools
import json
import re
import subprocess
from pathlib import Path

import psutil
import pytest

from aofd.chaos import schedule
from protocol.runtime.failpoints import POINTS
from tests.support import peer_program, run_aofd, wait_until
from tests.support.processes import running_aofd


def chaos(folder, options):
    return run_aofd("chaos", "--dir", folder, *options.split())


def planned(seed, count, policy="everysec", reply_after="spooled"):
    kinds = schedule.ACTIONS, schedule.TARGETS, schedule.PHASES
    extra_steps = schedule.policy_steps(policy, reply_after)
    faults = schedule.faults(seed, *kinds, True, extra_steps=extra_steps)
    return list(itertools.islice(faults, count))


def test_a_seed_stands_for_one_schedule_that_has_every_kind_of_fault():
    faults = planned(1, 1000)
    assert faults == planned(1, 1000) != planned(2, 1000)
    # Four targets in three phases, and the two that have one phase each.
    assert len({fault[:3] for fault in faults}) == len(schedule.ACTIONS) * (4 * 3 + 2)
    assert {fault.step for fault in faults} - {""} <= set(POINTS)


@pytest.mark.parametrize(
    ("policy", "reply_after", "spool_steps", "prefill_steps"),
    [("everysec", "spooled", 4, 0), ("no", "written", 0, 0), ("always", "spooled", 0, 2)],
)
def test_faults_strike_only_where_the_policy_leads(policy, reply_after, spool_steps, prefill_steps):
    steps = {fault.step for fault in planned(1, 1000, policy, reply_after)}
    assert sum("spool" in step for step in steps) == spool_steps
    assert sum("prefill" in step for step in steps) == prefill_steps


@pytest.mark.parametrize(
    ("count", "policy"),
    [
        (8, "everysec"),
        pytest.param(25, "always", marks=pytest.mark.slow),
        pytest.param(15, "no", marks=pytest.mark.slow),
    ],
)
def test_a_seeded_run_is_clean_and_leaves_nothing(tmp_path, count, policy):
    result = chaos(tmp_path, f"--faults {count} --seed {count} --json --appendfsync {policy}")
    assert result.returncode == 0, result.stdout + result.stderr
    report = json.loads(result.stdout)
    assert report["clean"] and not any(report["breaches"].values())
    assert report["acknowledged"] > 15 * count and report["seen"]
    struck = [(fault["action"], fault["target"], fault["during"]) for fault in report["faults"]]
    assert struck == [fault[:3] for fault in planned(count, count, policy)]
    assert all(fault["pause_ms"] for fault in report["faults"] if fault["target"] == "all")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_freeze_beyond_the_writers_timeout_refuses_writes_and_loses_none(tmp_path):
    options = "--faults 3 --seed 2 --workers writer --actions freeze --during serving --json"
    result = chaos(tmp_path, options + " --longest-freeze 4000 --aof-writer-timeout 1")
    assert result.returncode == 0, result.stdout + result.stderr
    report = json.loads(result.stdout)
    assert max(fault["freeze_ms"] for fault in report["faults"]) > 2500
    assert report["errors"]["MISCONF"] and report["errors"]["disconnected"] and report["refused"]


def test_replies_that_leave_before_the_write_are_reported_as_a_breach(tmp_path):
    result = chaos(
        tmp_path,
        "--faults 3 --seed 1 --workers all --actions kill --during serving "
        "--aof-reply-after published --aof-flush-sleep 200000",
    )
    assert result.returncode == 1
    assert re.search(r"^kill all +serving +3 ", result.stdout, re.MULTILINE)
    assert re.search(r"^lost +[1-9]", result.stdout, re.MULTILINE)
    assert re.search(r"^seen then lost +[1-9]", result.stdout, re.MULTILINE)
    assert "BREACHED after 3 faults" in result.stdout
    kept = Path(result.stdout.split()[-1])
    assert (kept / "data" / "appendonly.aof").exists()
    assert "Ready to accept connections" in (kept / "server.log").read_text()


def test_a_loss_that_only_a_restart_shows_is_found_though_no_fault_restarts(tmp_path):
    options = "--faults 1 --workers writer --during serving --appendonly no --json"
    result = chaos(tmp_path, options + " --actions freeze")
    report = json.loads(result.stdout)
    assert result.returncode == 1
    assert report["breaches"]["lost"] == report["acknowledged"] > 0


@pytest.mark.parametrize("name", ["redis7", "valkey"])
def test_a_peer_is_struck_as_a_whole(tmp_path, name):
    options = f"--peer {peer_program(name)} --faults 6 --seed 3 --appendfsync always --json"
    result = chaos(tmp_path, options)
    assert result.returncode == 0, result.stdout + result.stderr
    report = json.loads(result.stdout)
    assert {fault["during"] for fault in report["faults"]} == set(schedule.PHASES)
    assert report["errors"]["disconnected"] and report["acknowledged"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--workers writer,janitor", 2, "'janitor' is not one of"),
        ("--workers loader --during serving", 2, "no loader runs during serving"),
        ("--peer redis-server --workers writer", 2, "a peer is struck as a whole"),
        ("--include other.conf", 2, "--include cannot be passed on"),
        ("--auto-aof-rewrite-percentage 10", 2, "could hide a loss"),
        ("--fault 5", 2, "--faults"),
        ("always", 2, "'always' follows no --DIRECTIVE"),
        ("--peer ./nothing", 4, "./nothing is not a program"),
        (
            "--appendfsync sometimes",
            4,
            'No faults were tried: command line: appendfsync "sometimes"',
        ),
        ("--peer true", 4, "status 0: it printed nothing"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, options, status, message):
    result = chaos(tmp_path, options)
    assert result.returncode == status
    assert message in result.stderr.splitlines()[-1] and "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_run_that_is_told_to_stop_takes_its_server_and_folder_along(tmp_path):
    arguments = ["--dir", tmp_path, "--peer", peer_program("redis7"), "--actions", "freeze"]
    with running_aofd("chaos", *arguments, "--during", "serving", stderr=subprocess.PIPE) as run:
        assert run.stderr.readline().startswith(b"Seed")
        servers = wait_until(psutil.Process(run.pid).children)
        run.terminate()
        assert run.wait(60) != 0
    assert not any(server.is_running() for server in servers)
    assert not list(tmp_path.iterdir())
