"""Why a write is refused or waits, driven by messages and a fake clock."""

from protocol import messages

OK = "+OK\r\n"
NO_SPACE = "No space left on device"
REFUSED = f"-MISCONF Errors writing to the AOF file: {NO_SPACE}"


def test_a_failing_log_refuses_every_way_to_write_and_no_read(in_process):
    coordinator = in_process(appendfsync="always").start()
    client, queued = coordinator.connect(), coordinator.connect()
    queued.send("MULTI", "SET k v")
    coordinator.from_writer(messages.WriteFailed(NO_SPACE))
    assert client.send("SET k v").startswith(REFUSED)
    assert client.send("EVAL return(redis.call('set','k','v')) 0").startswith(REFUSED)
    assert queued.send("EXEC").startswith("-EXECABORT")
    assert client.send("GET k") == "$-1\r\n"
    assert coordinator.sent(messages.Frame) == []
    coordinator.from_writer(messages.WriteFailed(""))
    client.send("SET k v")
    assert len(coordinator.sent(messages.Frame)) == 1


def test_a_full_backlog_makes_writes_wait_until_the_writer_catches_up(in_process):
    coordinator = in_process(appendfsync="always", aof_writer_buffer_limit=1).start()
    first, second, reader = (coordinator.connect() for _ in range(3))
    first.send("SET a 1")
    second.send("SET b 2")
    assert reader.send("GET b") == "$-1\r\n"
    coordinator.report(written=1, synced=1)
    assert (first.received(), second.received()) == (OK, "")
    coordinator.report(written=2, synced=2)
    assert second.received() == OK


def test_a_waiting_write_is_refused_once_the_log_fails(in_process):
    coordinator = in_process(appendfsync="always", aof_writer_buffer_limit=1).start()
    first, second = coordinator.connect(), coordinator.connect()
    first.send("SET a 1")
    second.send("SET b 2")
    coordinator.from_writer(messages.WriteFailed(NO_SPACE))
    assert (first.received(), second.received()) == ("", REFUSED + "\r\n")


def test_a_pause_keeps_writes_waiting_for_its_time(in_process):
    coordinator = in_process().start()
    client, operator = coordinator.connect(), coordinator.connect()
    assert operator.send("CLIENT PAUSE 1000 WRITE") == OK
    client.send("SET k v")
    coordinator.pass_time(0.9)
    assert coordinator.sent(messages.Frame) == []
    coordinator.pass_time(0.3)
    assert len(coordinator.sent(messages.Frame)) == 1


def test_a_failed_save_refuses_writes_until_one_succeeds(in_process):
    coordinator = in_process(save="3600 1").start()
    client = coordinator.connect()
    client.send("BGSAVE")
    coordinator.from_child(messages.SnapshotFailed(NO_SPACE))
    assert client.send("SET k v").startswith("-MISCONF Redis is configured to save RDB snapshots")
    client.send("BGSAVE")
    coordinator.from_child(messages.Saved(0))
    client.send("SET k v")
    assert len(coordinator.sent(messages.Frame)) == 1
