"""The codec against real servers: what one of them wrote must mean the same after a round trip."""

import pytest

from protocol.pieces import Pieces
from protocol.rdb import RdbError, dump_libraries, dump_value, load_libraries, load_value
from protocol.rebuild import encode_commands
from tests.support import dump_state, require
from tests.support.snapshots import LIBRARY, MODULE_SAMPLES, SAMPLES, fill, rdb_bytes, read_snapshot
from tests.support.values import packed_snapshot


def dumped_again(payload):
    return dump_value(*load_value(payload, lambda kind, pieces: Pieces(kind, list(pieces))))


def as_commands(snapshot, **options):
    return b"".join(encode_commands(packed_snapshot(snapshot), **options))


def state_after_loading(start, folder, name, data):
    folder.mkdir()
    (folder / name).write_bytes(data)
    server = start(folder, appendonly=name.endswith(".aof"), sanitize_dump_payload="yes", save="")
    state = dump_state(server)
    server.crash()
    return state


def saved_file(start, **directives):
    server = start(**directives)
    with server.client() as client:
        fill(client)
        client.call("SAVE")
    return (server.dir / "dump.rdb").read_bytes()


@pytest.mark.parametrize("saver", ["redis62", "redis7", "valkey"])
def test_a_peers_snapshot_keeps_its_meaning_in_both_forms(saver, request, redis7, valkey, tmp_path):
    original = saved_file(request.getfixturevalue(saver), maxmemory_policy="allkeys-lfu")
    expected = state_after_loading(valkey, tmp_path / "original", "dump.rdb", original)
    assert len(expected[0]) > 70
    snapshot = read_snapshot(original)
    forms = {"dump.rdb": rdb_bytes(snapshot), "appendonly.aof": as_commands(snapshot)}
    for name, data in forms.items():
        assert state_after_loading(valkey, tmp_path / f"v-{name}", name, data) == expected
        assert state_after_loading(redis7, tmp_path / f"r-{name}", name, data) == expected


def test_redis_6_takes_the_commands_made_for_it(redis62, tmp_path):
    original = saved_file(redis62, maxmemory_policy="allkeys-lru")
    commands = as_commands(read_snapshot(original), redis_6=True)
    expected = state_after_loading(redis62, tmp_path / "original", "dump.rdb", original)
    assert state_after_loading(redis62, tmp_path / "copy", "appendonly.aof", commands) == expected


def test_each_old_sample_loads_as_valkey_loads_it(valkey, tmp_path):
    require(SAMPLES.is_dir(), f"{SAMPLES} is missing")
    paths = [path for path in SAMPLES.glob("*.rdb") if path.stem not in MODULE_SAMPLES]
    assert len(paths) >= 26
    server = valkey(tmp_path, enable_debug_command="yes", sanitize_dump_payload="yes", save="")

    def state_of(data):
        (tmp_path / "dump.rdb").write_bytes(data)
        with server.client() as client:
            client.call("DEBUG", "RELOAD", "NOSAVE")
        return dump_state(server)

    for path in paths:
        original = path.read_bytes()
        assert state_of(rdb_bytes(read_snapshot(original))) == state_of(original), path.name


@pytest.mark.parametrize(("sample", "module"), MODULE_SAMPLES.items())
def test_module_data_is_refused_by_name(sample, module):
    require(SAMPLES.is_dir(), f"{SAMPLES} is missing")
    with pytest.raises(RdbError, match=f"module type {module}"):
        read_snapshot((SAMPLES / f"{sample}.rdb").read_bytes())


@pytest.mark.parametrize("peer", ["redis7", "valkey"])
def test_payloads_pass_between_aofd_and_a_peer(peer, request):
    server = request.getfixturevalue(peer)(
        sanitize_dump_payload="yes", enable_debug_command="yes", save=""
    )
    with server.client() as client:
        client.call("DEBUG", "QUICKLIST-PACKED-THRESHOLD", 20_000)  # plain nodes too
        fill(client)
        expected = dump_state(server)
        for key, (_, _, deadline_ms) in expected[0].items():
            payload = dumped_again(client.call("DUMP", key))
            client.call("RESTORE", key, deadline_ms or 0, payload, "REPLACE", "ABSTTL")
        libraries = load_libraries(client.call("FUNCTION", "DUMP"))
        client.call("FUNCTION", "RESTORE", dump_libraries(libraries), "FLUSH")
    assert libraries == [LIBRARY]
    assert dump_state(server) == expected


@pytest.mark.parametrize("size", [2**14 - 6, 2**21 - 6])
def test_the_item_sizes_that_redis_and_valkey_pack_differently_load_from_both(size, redis7, valkey):
    with redis7().client() as redis, valkey().client() as other:
        for client in (redis, other):
            client.call("XADD", "stream", "1-1", "field", bytes(size))
            payload = dumped_again(client.call("DUMP", "stream"))
            redis.call("RESTORE", "copy", 0, payload, "REPLACE")
            assert redis.call("XREVRANGE", "copy", "+", "-") == [[b"1-1", [b"field", bytes(size)]]]
