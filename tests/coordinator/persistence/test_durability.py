"""Holding and releasing replies, driven by the writer's messages and a fake clock."""

import time

import pytest

from protocol import messages

OK = "+OK\r\n"


@pytest.mark.parametrize(
    ("policy", "after_write", "after_sync"),
    [("always", "", OK), ("everysec", OK, ""), ("no", OK, "")],
)
def test_a_reply_leaves_when_its_policy_says(in_process, policy, after_write, after_sync):
    coordinator = in_process(appendfsync=policy).start()
    client = coordinator.connect()
    assert client.send("SET k v") == ""
    coordinator.report(written=1)
    assert client.received() == after_write
    coordinator.report(written=1, synced=1)
    assert client.received() == after_sync


def test_only_reads_of_an_unsafe_key_wait_and_replies_keep_their_order(in_process):
    coordinator = in_process().start()
    writer, reader, other = (coordinator.connect() for _ in range(3))
    assert writer.send("PING", "SET k v", "PING") == "+PONG\r\n"
    assert reader.send("GET k") == ""
    assert other.send("GET other") == "$-1\r\n"
    assert writer.send("SET k w") == ""
    coordinator.report(written=1)
    assert (writer.received(), reader.received()) == (OK + "+PONG\r\n", "$1\r\nv\r\n")
    coordinator.report(written=2)
    assert writer.received() == OK


def test_a_new_writer_gets_the_unwritten_frames_again(in_process):
    coordinator = in_process().start()
    client = coordinator.connect()
    client.send("SET k v")
    first = coordinator.sent(messages.Frame)
    coordinator.start_writer()
    (request,) = coordinator.sent(messages.Open)
    coordinator.from_writer(messages.Opened(request.file, request.written))
    assert coordinator.sent(messages.Frame) == first != []
    assert client.received() == ""
    coordinator.report(written=1)
    assert client.received() == OK


@pytest.mark.parametrize("step_seconds", [-3600, 0, 3600])
def test_the_writers_timeout_ignores_the_wall_clock(in_process, monkeypatch, step_seconds):
    coordinator = in_process(aof_writer_timeout=2).start()
    held, later = coordinator.connect(), coordinator.connect()
    held.send("SET k v")
    stepped = time.time() + step_seconds
    monkeypatch.setattr(time, "time", lambda: stepped)
    monkeypatch.setattr(time, "time_ns", lambda: int(stepped * 1e9))
    coordinator.pass_time(1.8)
    assert held.received() == ""
    coordinator.pass_time(0.4)
    assert held.received() is None
    assert "the writer has not answered for 2 s" in later.send("SET k w")


def test_the_loops_own_absence_does_not_count_against_the_writer(in_process):
    coordinator = in_process(aof_writer_timeout=2).start()
    client = coordinator.connect()
    client.send("SET k v")
    coordinator.now += 60
    coordinator.pass_time(1)
    coordinator.report(written=1)
    assert client.received() == OK


def test_waitaof_asks_for_a_sync_and_waits_for_it(in_process):
    coordinator = in_process(appendfsync="no").start()
    client = coordinator.connect()
    client.send("SET k v", "WAITAOF 1 0 0")
    assert coordinator.sent(messages.Sync) == [messages.Sync()]
    coordinator.report(written=1)
    assert client.received() == OK
    coordinator.report(written=1, synced=1)
    assert client.received() == "*2\r\n:1\r\n:0\r\n"


def test_a_held_reply_waits_until_a_later_dump_has_superseded_the_log(in_process):
    coordinator = in_process().start()
    client, operator = coordinator.connect(), coordinator.connect()
    client.send("SET k v")
    coordinator.from_writer(messages.WriteFailed("No space left on device"))
    assert operator.send("BGSAVE") == "+Background saving started\r\n"
    coordinator.from_child(messages.Saved(0))
    operator.send("CONFIG SET appendonly no")
    coordinator.from_writer(messages.Closed("No space left on device"))
    assert coordinator.sent(messages.SetAside) == [messages.SetAside(["appendonly.aof"])]
    assert client.received() == ""
    coordinator.from_writer(messages.SetAsideDone(""))
    assert (client.received(), operator.received()) == (OK, OK)
