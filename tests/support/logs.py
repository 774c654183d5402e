"""The log of a running server, which gets a spooled frame only after its reply has left."""

from tests.support.waiting import wait_until


def written_log(server):
    """Its path, once it has every write so far."""
    with server.client() as client:
        published = int(client.info("workers")["published_frame"])
        wait_until(lambda: int(client.info("workers")["written_frame"]) >= published, "the writer")
    return server.dir / "appendonly.aof"
