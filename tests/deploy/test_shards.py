"""`deploy/shards/` under a real supervisord and nutcracker, with only paths and ports changed."""

import contextlib
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from aofd.client import Address, Client, ReplyError
from aofd.managed_server import is_alive
from tests.deploy.supervising import DEPLOY, localized, supervisord
from tests.support import free_port, require_program, wait_until
from tests.support.processes import connect_when_loaded


class Shards:
    def __init__(self, folder, port):
        self.port = port
        self.addresses = [
            Address(0, unixsocket=f"{folder}/data/shard-{index}/aofd.sock") for index in range(3)
        ]

    def call(self, index, *command):
        with connect_when_loaded(self.addresses[index]) as client:
            return client.call(*command)

    def worker(self, index, role):
        with connect_when_loaded(self.addresses[index]) as client:
            pid = wait_until(lambda: int(client.info("workers")[f"{role}_pid"]))
        return psutil.Process(pid)

    def through_proxy(self, *command):
        """The proxy answers with an error until it has reached the shard."""

        def attempt():
            with contextlib.suppress(OSError, ReplyError), Client(self.port) as client:
                return [client.call(*command)]

        return wait_until(attempt, "an answer through the proxy")[0]

    def tag_of_each(self):
        for number in range(30):
            self.through_proxy("SET", f"{{{number}}}", "here")
        return [self.call(index, "RANDOMKEY").decode() for index in range(3)]


@pytest.fixture
def shards():
    # Not tmp_path: a socket's path ends at 107 bytes.
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        (folder / "data").mkdir()
        for path in (DEPLOY / "shards").iterdir():
            text = localized(path, folder).replace(":6379", f":{port}")
            text = text.replace("=22222", f"={free_port()}")
            text = text.replace("/usr/sbin/nutcracker", require_program("nutcracker"))
            (folder / path.name).write_text(text)
        with supervisord(folder, (folder / "supervisord.conf").read_text()):
            yield Shards(folder, port)


def kill(worker):
    worker.kill()
    wait_until(lambda: not is_alive(worker))


def test_killing_one_shards_writer_loses_nothing_and_leaves_the_others_running(shards):
    keys = [f"{tag}:list" for tag in shards.tag_of_each()]
    acknowledged, done = [0, 0, 0], threading.Event()

    def push(index):  # an error or a lost connection fails the test
        with Client(shards.port, timeout_s=60) as client:
            while not done.wait(0.002):
                client.call("RPUSH", keys[index], acknowledged[index])
                acknowledged[index] += 1

    def wait_for_writes(*indexes):
        goals = {index: acknowledged[index] + 20 for index in indexes}

        def have_written():
            for pusher in filter(lambda pusher: pusher.done(), pushers):
                pusher.result()
            return all(acknowledged[index] >= goal for index, goal in goals.items())

        wait_until(have_written, f"writes to shards {indexes}")

    with ThreadPoolExecutor(3) as pool:
        pushers = [pool.submit(push, index) for index in range(3)]
        try:
            wait_for_writes(0, 1, 2)
            # Frozen first, so that the shard is surely out for as long as the others are watched.
            writer = shards.worker(0, "writer")
            try:
                writer.suspend()
                wait_until(lambda: writer.status() == psutil.STATUS_STOPPED)
                before = acknowledged[0]
                wait_for_writes(1, 2)
                assert acknowledged[0] <= before + 1  # a reply may have been on its way
            finally:
                kill(writer)
            wait_for_writes(0, 1, 2)
        finally:
            done.set()
    for pusher in pushers:
        pusher.result()

    kill(shards.worker(0, "coordinator"))  # what comes back has been read from the shard's log
    for index, key in enumerate(keys):
        written = [b"%d" % number for number in range(acknowledged[index])]
        assert shards.call(index, "LRANGE", key, 0, -1) == written
        assert shards.through_proxy("LRANGE", key, 0, -1) == written
