"""A real file system agrees with the simulated one.

A copy of a loop device's image holds what ext4 has sent to its disk, and nothing of what is still
in its cache: that is what a power cut leaves.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import threading
import time

import psutil
import pytest

from aofd.chaos import Workload
from aofd.client import ReplyError
from tests.power import history
from tests.support import require, require_program, wait_until

pytestmark = pytest.mark.slow

IMAGE_BYTES = 24 * 1024 * 1024
CUTS = 5


@contextlib.contextmanager
def mounted(image, folder):
    folder.mkdir(exist_ok=True)
    # No timed commit, so that the image stands still while it is copied.
    options = "loop,commit=3600,noinit_itable"
    mount = subprocess.run(["mount", "-o", options, image, folder], capture_output=True, text=True)
    require(mount.returncode == 0, f"cannot mount a loop device: {mount.stderr.strip()}")
    try:
        yield folder
    finally:
        subprocess.run(["umount", folder], check=True)


@pytest.fixture
def disk(tmp_path):
    require(os.geteuid() == 0, "mounting needs root")
    image = tmp_path / "ext4.img"
    with open(image, "wb") as file:
        file.truncate(IMAGE_BYTES)
    subprocess.run([require_program("mkfs.ext4"), "-q", image], check=True)
    with mounted(image, tmp_path / "mounted") as folder:
        (folder / "data").mkdir()
        subprocess.run(["sync", "--file-system", folder], check=True)
        yield image, folder / "data"


class Load(threading.Thread):
    """Transactions without a pause, and a rewrite now and then."""

    def __init__(self, server, rewrites):
        super().__init__(daemon=True)
        self.acknowledged = 0
        self._server, self._rewrites = server, rewrites

    def run(self):
        with contextlib.suppress(OSError), self._server.client() as client:
            while True:
                commands = map(str.split, history.transaction(self.acknowledged))
                if any(isinstance(reply, ReplyError) for reply in client.pipeline(commands)):
                    return
                self.acknowledged += 1
                if self._rewrites and self.acknowledged % 50 == 0:
                    client.pipeline([["BGREWRITEAOF"]])


def is_stopped(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        threads = [psutil.Process(thread.id) for thread in process.threads()]
        still = (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
        return all(thread.status() in still for thread in threads)
    return True


def cut_power(server, load, image, tmp_path):
    """How many transactions had been acknowledged, and how many the disk held."""
    copy = tmp_path / "copy.img"
    os.killpg(server.pid(), signal.SIGSTOP)
    wait_until(lambda: all(map(is_stopped, server.processes())), "all processes to stop")
    acknowledged = load.acknowledged

    def copy_stands():
        # The kernel may write back by itself, and a copy made meanwhile is of no single moment.
        shutil.copyfile(image, copy)
        return copy.read_bytes() == image.read_bytes()

    wait_until(copy_stands, "the image to stand still")
    server.thaw()
    with mounted(copy, tmp_path / "after") as folder:
        return acknowledged, history.transactions_in(folder / "data")


@pytest.mark.parametrize(
    ("policy", "rewrites"), [("always", False), ("always", True), ("everysec", True), ("no", False)]
)
def test_copy_of_a_running_disk_holds_a_whole_prefix(disk, start_aofd, tmp_path, policy, rewrites):
    image, folder = disk
    server = start_aofd(folder, appendfsync=policy)
    load = Load(server, rewrites)
    load.start()
    cuts = []
    for _ in range(CUTS):
        goal = load.acknowledged + 230
        wait_until(lambda goal=goal: load.acknowledged >= goal, "more transactions")
        cuts.append(cut_power(server, load, image, tmp_path))
    server.crash()
    load.join()
    print("acknowledged and kept:", cuts)
    assert all(kept is not None for _, kept in cuts)
    lost = [acknowledged - kept for acknowledged, kept in cuts if kept < acknowledged]
    if policy == "always":
        assert not lost
    elif policy == "no":
        assert lost  # or else the copy would not be a power cut at all


@contextlib.contextmanager
def frozen(mount_point):
    fsfreeze = require_program("fsfreeze")
    assert os.path.ismount(mount_point)
    subprocess.run([fsfreeze, "--freeze", mount_point], check=True)
    try:
        yield
    finally:
        subprocess.run([fsfreeze, "--unfreeze", mount_point], check=True)


def test_reads_go_on_while_the_file_system_is_frozen(disk, start_aofd):
    _, folder = disk
    server = start_aofd(folder, auto_aof_rewrite_percentage=0)
    coordinator = psutil.Process(server.pid("coordinator"))

    def catches_a_write_to_the_spool():
        load.wait_for_writes(20)
        with frozen(folder.parent):
            seconds = []
            for _ in range(20):
                started = time.monotonic()
                assert client.call("GET", "safe") == b"1"
                seconds.append(time.monotonic() - started)
                client.call("BLPOP", "nothing", 0.01)
            print(f"the slowest GET took {max(seconds) * 1000:.0f} ms")
            return coordinator.status() == psutil.STATUS_DISK_SLEEP

    with server.client() as client, Workload(server.address) as load:
        client.call("SET", "safe", 1)
        wait_until(catches_a_write_to_the_spool, "a freeze that holds the coordinator's thread")
        load.wait_for_writes()
    server.crash()
    server.start()
    audit = load.audit()
    server.crash()
    assert audit.is_clean and audit.acknowledged, audit
