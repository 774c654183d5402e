"""Stock Sentinels watch aofd servers, promote a replica and bring the old primary back."""

import contextlib
import subprocess

import pytest

from aofd.client import Client
from aofd.managed_server import reserve_port
from tests.coordinator.replication.pairs import (
    assert_equal,
    call,
    info,
    wait_until_in_step,
    write_some,
)
from tests.support import dump_state, peer_program, wait_until

pytestmark = pytest.mark.slow

# In milliseconds. By default each step of a failover takes Sentinel seconds.
PERIODS = "info-period 300 ping-period 200 ask-period 200 publish-period 300"


@contextlib.contextmanager
def sentinel(folder, primary):
    with reserve_port() as holder, (folder / "output").open("a") as output:
        port = holder.getsockname()[1]
        config = folder / f"sentinel-{port}.conf"
        config.write_text(
            f"bind 127.0.0.1\nport {port}\ndir {folder}\n"
            f"sentinel monitor queue 127.0.0.1 {primary.port} 2\n"
            "sentinel down-after-milliseconds queue 2000\n"
            "sentinel failover-timeout queue 5000\n"
        )
        process = subprocess.Popen([peer_program("redis7"), config, "--sentinel"], stdout=output)
        try:
            with wait_until(lambda: connect(port), "a Sentinel") as client:
                client.call("SENTINEL", "DEBUG", *PERIODS.split())
                yield client
        finally:
            process.kill()
            process.wait()


def connect(port):
    with contextlib.suppress(OSError):
        return Client(port)


def view(sentinel):
    reply = sentinel.call("SENTINEL", "MASTER", "queue")
    return dict(zip(reply[::2], reply[1::2], strict=True))


def test_three_sentinels_fail_over_and_the_old_primary_rejoins(start_aofd, tmp_path):
    def start_server(name, *lines):
        (tmp_path / f"{name}.conf").write_text("".join(f"{line}\n" for line in lines))
        return start_aofd(config=tmp_path / f"{name}.conf")

    old = start_server("old")
    follows = f"replicaof 127.0.0.1 {old.port}"
    new, other = start_server("new", follows, "replica-priority 1"), start_server("other", follows)
    wait_until_in_step(old, new)
    wait_until_in_step(old, other)
    with contextlib.ExitStack() as stack:
        stack.callback(lambda: print((tmp_path / "output").read_text()))
        sentinels = [stack.enter_context(sentinel(tmp_path, old)) for _ in range(3)]

        def wait_until_all_see(field, value):
            wait_until(lambda: all(view(each)[field] == value for each in sentinels), timeout_s=90)

        wait_until_all_see(b"num-other-sentinels", b"2")
        wait_until_all_see(b"num-slaves", b"2")
        write_some(old, "before")
        with old.client() as client:
            assert client.pipeline([("SET", "k", 1), ("WAIT", 2, 0)]) == [b"OK", 2]
        state = dump_state(old)
        old.crash()
        wait_until_all_see(b"port", b"%d" % new.port)
        wait_until(lambda: info(other).get("master_port") == str(new.port))
        old.restart()
        wait_until(lambda: info(old).get("master_port") == str(new.port), timeout_s=60)
    assert dump_state(new) == state
    write_some(new, "after")
    assert_equal(new, other)
    assert_equal(new, old)
    # Sentinel has had each of them rewrite its config file.
    assert [call(each.restart(), "ROLE")[0] for each in (old, new)] == [b"slave", b"master"]
