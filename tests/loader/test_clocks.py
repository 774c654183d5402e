"""Folders that go between aofd and a Redis whose clock is ten minutes off."""

import pytest

from tests.loader.folders import refusal, run

pytestmark = pytest.mark.slow

SHIFT = """
import time
real_ns = time.time_ns
time.time_ns = lambda: real_ns() + {seconds} * 10**9
time.time = lambda: time.time_ns() / 10**9
"""


@pytest.fixture
def shifted(tmp_path):
    """The environment in which aofd's wall clock is that many seconds ahead."""

    def shifted(seconds):
        (tmp_path / "sitecustomize.py").write_text(SHIFT.format(seconds=seconds))
        return {"PYTHONPATH": str(tmp_path)}

    return shifted


def run_redis(redis7, folder, commands, **directives):
    redis = redis7(folder, save="", **directives)
    run(redis, commands)
    redis.stop()


def test_a_log_and_a_dump_from_a_fast_clock_are_imported_for_good(
    start_aofd, redis7, tmp_path, shifted
):
    run_redis(redis7, tmp_path / "data", [("SET", "a", 1), ("SAVE",)], appendonly=True)
    server = start_aofd(tmp_path / "data", env=shifted(-600))
    run(server, [("SET", "b", 2)])
    assert run(server.restart(), [("MGET", "a", "b")]) == [[b"1", b"2"]]


def test_a_later_dump_from_a_slow_clock_is_not_passed_over(start_aofd, redis7, tmp_path, shifted):
    server = start_aofd(tmp_path / "data", env=shifted(600))
    server.stop()
    run_redis(redis7, server.dir, [("SET", "a", 1), ("SAVE",)])
    assert "dump.rdb was saved by another server" in refusal(start_aofd, server.dir)


def test_an_earlier_dump_of_aofd_with_a_fast_clock_does_not_keep_redis_log_out(
    start_aofd, redis7, tmp_path, shifted
):
    server = start_aofd(tmp_path / "data", env=shifted(600))
    run(server, [("SET", "a", 1), ("SAVE",)])
    server.stop()
    run_redis(redis7, server.dir, [("SET", "b", 2)], appendonly=True)
    assert run(server.restart(), [("MGET", "a", "b")]) == [[b"1", b"2"]]


def test_a_later_dump_of_aofd_with_a_slow_clock_is_not_passed_over(
    start_aofd, redis7, tmp_path, shifted
):
    run_redis(redis7, tmp_path / "data", [("SET", "a", 1)], appendonly=True)
    server = start_aofd(tmp_path / "data", appendonly=False, env=shifted(-600))
    run(server, [("SET", "b", 2)])
    server.stop()
    assert "dump.rdb was saved by aofd after" in refusal(start_aofd, server.dir)
