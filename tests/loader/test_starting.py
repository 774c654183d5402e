"""A real server starts on logs that are torn, damaged or slow to load."""

import itertools
from collections import Counter

import pytest

from aofd.client import ReplyError
from loader.verdict import Outcome
from tests.loader import logs
from tests.loader.folders import contents, fill, refusal, run, write_and_crash
from tests.loader.logs import frame, header, rdb, resp, seal
from tests.loader.test_verdict import CORRUPT, TORN, UNSUPPORTED
from tests.support import dump_state, wait_until

QUICK = {"half a frame", "a hole before unsynced frames", "half a header, zeros"}
QUICK |= {"synced by a seal", "unknown command"}
CUT_SHARES = 20


def rows(table):
    return [
        pytest.param(good, bad, id=name, marks=() if name in QUICK else pytest.mark.slow)
        for name, (good, bad, *_) in table.items()
    ]


def strings(**keys):
    values = {key.encode(): ("string", b"%d" % value, None) for key, value in keys.items()}
    return {0: values} if values else {}


@pytest.mark.parametrize(("good", "tail"), rows(TORN))
def test_torn_tail_is_saved_and_heals(start_aofd, log_path, good, tail):
    log_path.write_bytes(good + tail)
    server = start_aofd(log_path.parent)
    assert f"torn tail at byte {len(good)}" in server.log
    write_and_crash(server, strings(a=1) if good else {})
    assert server.log.count("torn tail at byte") == 1
    assert any(data.endswith(tail) for data in contents(log_path.parent).values())


@pytest.mark.parametrize(("good", "bad"), rows(CORRUPT))
def test_damage_is_refused_with_its_offset_and_a_next_step(start_aofd, log_path, good, bad):
    log_path.write_bytes(good + bad)
    words = refusal(start_aofd, log_path.parent)
    assert f"at byte {len(good)} (" in words
    assert words.count("Nothing was changed") == 1  # the supervisor does not try again
    assert str(log_path) in words


@pytest.mark.parametrize(("good", "rest"), rows(UNSUPPORTED))
def test_unsupported_file_is_refused_with_a_way_out(start_aofd, log_path, good, rest):
    log_path.write_bytes(good + rest)
    words = refusal(start_aofd, log_path.parent)
    assert f"is unsupported at byte {len(good)} (" in words
    assert "It needs no repair: " in words


def test_torn_tail_is_refused_with_aof_load_truncated_no(start_aofd, log_path):
    log_path.write_bytes(header() + b"#F:1 ")
    assert "aofd repair" in refusal(start_aofd, log_path.parent, aof_load_truncated=False)


def test_empty_file_is_fine(start_aofd, log_path):
    log_path.touch()
    write_and_crash(start_aofd(log_path.parent), {})


@pytest.mark.parametrize("point", ["loader.start", "loader.read", "loader.finish"])
def test_read_error_is_refused_and_cuts_nothing(start_aofd, tmp_path, point):
    data, points = tmp_path / "data", tmp_path / "points"
    data.mkdir()
    points.mkdir()
    (data / "appendonly.aof").write_bytes(header() + frame(1, resp("SET a 1")) + b"#F:2")
    (points / point).write_text("fail EIO")
    assert "Input/output error" in refusal(start_aofd, data, fail_points_dir=points)


@pytest.mark.slow
@pytest.mark.parametrize("share", range(CUT_SHARES))
def test_log_cut_at_every_byte_opens_as_whole_transactions(start_aofd, tmp_path, share):
    server = start_aofd(tmp_path / "whole", appendfsync="always")
    log_path = server.dir / "appendonly.aof"
    run(server, [("INCR", "a")])
    run(server, [("MULTI",), ("INCR", "a"), ("INCR", "b"), ("EXEC",)])
    server.stop()
    data = log_path.read_bytes()
    first_end = data.index(resp("INCR a")) + len(resp("INCR a"))
    second_end = data.index(resp("EXEC")) + len(resp("EXEC"))
    for cut in range(share, len(data) + 1, CUT_SHARES):
        log_path.write_bytes(data[:cut])
        kept = [] if cut < first_end else ["a"] if cut < second_end else ["a", "a", "b"]
        assert dump_state(server.restart()) == strings(**Counter(kept)), cut
        run(server, [("INCR", "further")])
        server.crash()
        verdict, commands = logs.read(log_path)
        assert verdict.outcome is Outcome.SOUND, cut
        assert [each[5:] for each in commands if "INCR" in each] == [*kept, "further"], cut


@pytest.mark.parametrize("form", logs.FORMS)
def test_nothing_expires_while_a_log_loads(start_aofd, log_path, form):
    if form == "rdb":
        start, body = rdb({"a": "1"}, deadline_ms=1000) + header("rdb"), b""
    elif form == "commands":
        chunks = logs.chunk(0, resp("SET a 1", "PEXPIREAT a 1000")) + logs.chunk(1, b"")
        start, body = header("commands") + chunks, b""
    else:
        start, body = header(), resp("SET a 1 PXAT 1000")
    log_path.write_bytes(start + frame(1, body + resp("INCR a", "PERSIST a")) + seal(1))
    assert dump_state(start_aofd(log_path.parent)) == strings(a=2)


def loading_client(server):
    def connect():
        try:
            return server.client()
        except OSError:
            return None

    return wait_until(connect, "the server to listen")


@pytest.mark.parametrize("form", ["rdb", "frames"])
def test_clients_see_loading_and_its_progress(start_aofd, log_path, form):
    keys = [f"key{number}" for number in range(20_000)]
    if form == "rdb":
        log_path.write_bytes(rdb(dict.fromkeys(keys, "1")) + header("rdb"))
    else:
        frames = (frame(number, resp(f"SET {key} 1")) for number, key in enumerate(keys, 1))
        log_path.write_bytes(b"".join(itertools.chain([header()], frames)))
    server = start_aofd(log_path.parent, wait=False, key_load_delay=5000)
    with loading_client(server) as client:

        def loaded_bytes():
            return int(client.info("persistence").get("loading_loaded_bytes", 0))

        first = wait_until(loaded_bytes, "the load to begin")
        wait_until(lambda: loaded_bytes() > first, "the load to go on")
        info = client.info()
        assert info["loading"] == "1"
        assert int(info["loading_total_bytes"]) == log_path.stat().st_size
        assert 0 <= float(info["loading_loaded_perc"]) < 100
        assert int(info["loader_pid"]) == server.pid("loader")
        assert client.config("appendonly") == "yes"
        for command in (("GET", "key0"), ("SET", "new", 1), ("DBSIZE",)):
            with pytest.raises(ReplyError, match="LOADING Redis is loading the dataset in memory"):
                client.call(*command)
    wait_until(lambda: "%" in server.log, "progress in the log")
    before = log_path.read_bytes()
    assert server.stop() == 0
    assert contents(log_path.parent) == {log_path.name: before}


def test_loader_killed_midway_is_replaced_and_nothing_is_doubled(start_aofd, log_path):
    frames = [frame(number, resp("INCR a")) for number in range(1, 201)]
    log_path.write_bytes(header() + b"".join(frames))
    server = start_aofd(log_path.parent, wait=False, key_load_delay=100_000)
    with loading_client(server) as client:
        wait_until(lambda: int(client.info().get("loading_loaded_bytes", 0)) > 200, "some frames")
        client.call("CONFIG", "SET", "key-load-delay", 0)
    server.kill("loader")
    server.wait_ready()
    assert dump_state(server) == strings(a=200)


def test_log_of_a_real_server_replays_to_the_same_state(start_aofd):
    server = start_aofd()
    fill(server)
    write_and_crash(server, dump_state(server))
