import json

import pytest

from aofd.client import encode
from tests.aofd.tools.files import damaged_log, pipe
from tests.loader.logs import TIME_MS, frame, resp, start
from tests.support import dump_state
from tests.support.snapshots import fill

NASTY = b'\xff"\n\x1b[2J'


@pytest.fixture
def small_log(log):
    body = resp("SELECT 2") + encode([b"SET", b"a b", NASTY])
    log.write_bytes(start("rdb") + frame(1, body) + frame(2, resp("FLUSHALL")))
    return log


def test_text_gives_each_command_a_line_with_its_frame_and_time(aofd, small_log):
    assert [line for line in aofd("dump", small_log).stdout.splitlines() if line[0] != "#"] == [
        "snapshot - db0 SET x 1",
        "snapshot - db0 SET y 2",
        "1 2023-11-14T22:13:20.001Z db2 SELECT 2",
        r'1 2023-11-14T22:13:20.001Z db2 SET "a b" "\xff\"\n\x1b[2J"',
        "2 2023-11-14T22:13:20.002Z db2 FLUSHALL",
    ]


def test_json_lines_keep_bytes_that_are_not_text(aofd, small_log):
    *_, setting, _ = map(json.loads, aofd("dump", "--format=json", small_log).stdout.splitlines())
    assert (setting["frame"], setting["time_ms"], setting["db"]) == (1, TIME_MS + 1, 2)
    assert setting["command"] == ["SET", "a b", {"base64": "/yIKG1sySg=="}]


def test_json_lines_hold_every_key_of_a_dump(aofd, redis7):
    server = redis7()
    with server.client() as client:
        fill(client)
        client.call("SAVE")
    items = map(json.loads, aofd("dump", "--format=json", server.dir).stdout.splitlines())
    keys = {str(item["key"]): item for item in items if item["type"] == "key"}
    state = dump_state(server)
    assert len(keys) == len(state[0]) + len(state[15])
    assert {"inf", "-inf"} < {score for _, score in keys["zset:long"]["value"]}
    groups = keys["stream:holes"]["value"]["groups"]
    assert groups[0]["consumers"][1]["pending"][0]["id"] == "0-300"


def test_keys_that_span_batches_are_listed_and_exported_whole(aofd, redis62):
    source, target = redis62(), redis62()
    items = [f"{number:02000}" for number in range(300)]
    with source.client() as client:
        client.call("RPUSH", "list", *items)
        client.pipeline(("XADD", "stream", f"1-{n}", "f", item) for n, item in enumerate(items))
        client.call("XGROUP", "CREATE", "stream", "g", 0)
        client.call("XREADGROUP", "GROUP", "g", "c", "STREAMS", "stream", ">")
        client.call("XDEL", "stream", "1-299")
        client.call("SAVE")
    lines = map(json.loads, aofd("dump", "--format=json", source.dir).stdout.splitlines())
    values = {line["key"]: line["value"] for line in lines if line["type"] == "key"}
    assert values["list"] == items
    assert [pairs[1] for _, pairs in values["stream"]["entries"]] == items[:-1]
    assert b"errors: 0," in pipe(aofd("dump", "--format=resp", source.dir).stdout_bytes, target)
    assert dump_state(target) == dump_state(source)


def test_a_damaged_log_is_listed_up_to_the_damage_but_not_exported(aofd, log):
    log.write_bytes(damaged_log())
    text, commands = aofd("dump", log), aofd("dump", "--format=resp", log)
    assert text.stdout.endswith("SET k2 v2\n")
    assert commands.stdout == ""
    for result in (text, commands):
        assert (result.exit_code, "frame 3: checksum mismatch" in result.stderr) == (3, True)


def test_a_dump_goes_into_redis_6_through_a_pipe(aofd, redis62):
    source, target = redis62(), redis62()
    with source.client() as client:
        fill(client)
        client.call("SAVE")
    assert b"errors: 0," in pipe(aofd("dump", "--format=resp", source.dir).stdout_bytes, target)
    assert dump_state(target) == dump_state(source)


def test_a_log_with_a_command_that_fails_is_listed_but_not_exported(aofd, log):
    log.write_bytes(resp("SET a 1", "XADD x IDMP p i * f 1"))
    assert aofd("dump", log).stdout.endswith("XADD x IDMP p i * f 1\n")
    result = aofd("dump", "--format=resp", log)
    assert (result.exit_code, result.stdout) == (5, "")
