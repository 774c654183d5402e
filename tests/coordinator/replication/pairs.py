"""Primaries and replicas of any maker, and waiting until they agree."""

from tests.support import dump_state, wait_until

SYNC_POINTS = (
    "coordinator.sync-send",
    "coordinator.sync-receive",
    "coordinator.sync-received",
    "coordinator.sync-loaded",
)


def call(server, *command):
    with server.client() as client:
        return client.call(*command)


def info(server):
    """Empty while the server is down."""
    try:
        with server.client() as client:
            return client.info("everything")
    except OSError:
        return {}


def follow(replica, primary):
    call(replica, "REPLICAOF", "127.0.0.1", primary.port)


def wait_until_in_step(primary, replica):
    def is_in_step():
        theirs, mine = info(replica), info(primary)
        assert "which fails here" not in theirs.get("master_link_error", "")
        return theirs.get("master_link_status") == "up" and all(
            theirs[field] == mine.get(field) for field in ("master_replid", "master_repl_offset")
        )

    wait_until(is_in_step, "the replica to catch up")


def wait_for_link_error(replica, text):
    """Returns all of it."""
    wait_until(lambda: text in info(replica)["master_link_error"], text)
    return info(replica)["master_link_error"]


def assert_equal(primary, replica):
    wait_until_in_step(primary, replica)
    assert dump_state(replica) == dump_state(primary) != {}


def write_some(server, tag):
    with server.client() as client:
        requests = [
            f"SET string:{tag} v EX 1000",
            "INCR count",
            "MULTI",
            f"RPUSH list {tag}",
            f"HSET hash {tag} 1",
            "EXEC",
            "SELECT 3",
            f"XADD stream * tag {tag}",
            "PUBLISH news hello",
        ]
        client.pipeline(map(str.split, requests))
