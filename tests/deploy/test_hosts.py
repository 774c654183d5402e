"""What Kubernetes, a sandbox or another build of Python takes away from a server."""

import os
import stat

import psutil
import pytest

from aofd.managed_server import ServerError, is_alive
from aofd.program import aofd_command
from tests.loader.folders import run, write_and_crash
from tests.support import free_port, require, require_program, rewrite, wait_until
from tests.support.namespaces import run_under, server_under, unshared
from tests.support.processes import connect_when_loaded, running

slow = pytest.mark.slow
GROUP = 54321

OLD_PYTHON = """
import os, sys
del os.memfd_create
sys.modules["ctypes"] = None

def closerange(low, high):
    assert high - low < 1000, "without close_range, this is a call for each number"

os.closerange = closerange
"""


def as_user(uid):
    """It may read anything, as it could the program in an image, and write only by its ids."""
    require(os.geteuid() == 0, "only root can become another user")
    ids = [f"--reuid={uid}", f"--regid={uid}", f"--groups={GROUP}"]
    reading = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    unmasked = "--securebits=+no_setuid_fixup"  # or `access` would drop the capability
    return [require_program("setpriv"), *ids, *reading, unmasked]


def apply_fs_group(folder):
    """What the kubelet does to a volume."""
    for path in (folder, *folder.rglob("*")):
        os.chown(path, -1, GROUP)
        path.chmod(path.stat().st_mode | 0o660 | (stat.S_ISGID | 0o110 if path.is_dir() else 0))


@slow
def test_a_volume_comes_back_under_another_user_of_its_group(tmp_path):
    first, second = as_user(54001), as_user(54002)
    apply_fs_group(tmp_path)
    with server_under(first, tmp_path) as server:
        run(server, [("SET", "a", 1), ("CONFIG", "SET", "appendfsync", "always")])
        server.crash()
        apply_fs_group(tmp_path)
        server.prefix = second
        run(server.restart(), [("CONFIG", "SET", "appendfsync", "everysec")])
        rewrite(server)
        write_and_crash(server, {0: {b"a": ("string", b"1", None)}})
        server.stop()
        (tmp_path / ".aofd").chmod(0o777)
        with pytest.raises(ServerError, match="the bus needs a private folder"):
            server.start()


@slow
@pytest.mark.parametrize("first", ["serve", "coordinator", "writer"])
def test_pid_1_reaps_orphans(tmp_path, first):
    port = free_port()
    flags = ("--port", port, "--dir", tmp_path)
    other = {"coordinator": "writer", "writer": "coordinator"}.get(first)
    with (
        running(*unshared("--pid", "--fork"), *aofd_command(first), *flags) as outer,
        running(*([*aofd_command(other), *flags] if other else ["true"])),
        connect_when_loaded(port),
    ):
        (init,) = psutil.Process(outer.pid).children()
        enter = [require_program("nsenter"), "--pid", "--target", init.pid]
        assert run_under(enter, ["sh", "-c", "sleep 60 >&- 2>&- &"]).returncode == 0
        (orphan,) = wait_until(lambda: [p for p in init.children() if p.name() == "sleep"])
        orphan.kill()
        wait_until(lambda: not psutil.pid_exists(orphan.pid), "the orphan to be reaped")
        init.terminate()
        assert outer.wait(60) == 0


@slow
def test_without_proc_all_runs_with_fewer_figures():
    no_proc = unshared("--mount", script="mount -t tmpfs none /proc")
    with server_under(no_proc) as server:
        run(server, [("SET", "a", 1), ("INFO", "everything"), ("MEMORY", "STATS")])
        run(server, [("MEMORY", "DOCTOR"), ("EVAL", "return 1", 0)])
        rewrite(server)
        server.kill("writer")
        write_and_crash(server, {0: {b"a": ("string", b"1", None)}})
        status = run_under(no_proc, aofd_command("status", "--port", str(server.port)))
        assert (status.returncode, status.stderr) == (0, "")
        server.stop()
        repair = run_under(no_proc, aofd_command("repair", str(server.dir)))
        assert (repair.returncode, repair.stderr) == (0, "")


def test_a_python_without_memfd_create_close_range_and_ctypes_serves(start_aofd, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(OLD_PYTHON)
    server = start_aofd(env={"PYTHONPATH": str(tmp_path)})
    run(server, [("SET", "a", 1), ("MEMORY", "PURGE")])
    rewrite(server)
    workers = server.processes()[1:]
    server.kill("supervisor")
    wait_until(lambda: not any(map(is_alive, workers)), "the workers' end")


@slow
def test_a_server_starts_with_its_standard_streams_closed():
    with server_under(["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]) as server:
        write_and_crash(server, {})
