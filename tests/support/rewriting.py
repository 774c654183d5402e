"""A rewrite of the log, on aofd or on a peer."""

from tests.support.waiting import wait_until


def rewrite(server):
    """Return once a rewrite that began in this call has succeeded."""
    with server.client() as client:

        def is_idle():
            info = client.info("persistence")
            return info["aof_rewrite_in_progress"] == info["aof_rewrite_scheduled"] == "0"

        wait_until(is_idle, "an earlier rewrite to end")
        client.call("BGREWRITEAOF")
        wait_until(is_idle, "the rewrite to end")
        assert client.info("persistence")["aof_last_bgrewrite_status"] == "ok"
