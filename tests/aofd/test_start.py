"""Starting from a command line: what is refused, and what a service manager sees."""

import contextlib
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from aofd.cli import cli
from aofd.client import Address, Client
from aofd.managed_server import is_alive
from aofd.program import aofd_command
from protocol.runtime.process import EXIT_REFUSED
from protocol.version import VERSION
from tests.support import free_port, require, require_program, run_aofd, wait_until
from tests.support.processes import connect_when_loaded, running_aofd


def refusal(*arguments, **options):
    """The one line with which a start is refused."""
    result = run_aofd(*arguments, **options)
    assert result.returncode == EXIT_REFUSED
    (line,) = result.stderr.splitlines()
    assert "starting another" not in result.stdout
    return line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--apendfsync", "always"], 'unknown directive "apendfsync"; the nearest is appendfsync'),
        (["--appendfsync", "often"], "must be one of the following: everysec, always, no"),
        (["--dir", "file"], "file is not a folder"),
        (["--dir", "file/below"], "Not a directory"),
        (["--logfile", "missing/log"], "missing/log: No such file or directory"),
        (["--pidfile", "missing/pid"], "missing/pid: No such file or directory"),
        (["--bus-dir", "file"], "file: File exists"),
    ],
)
def test_a_bad_start_gives_one_line_with_the_cause(tmp_path, arguments, cause):
    (tmp_path / "file").touch()
    assert cause in refusal("serve", "--port", free_port(), *arguments, cwd=tmp_path)


@pytest.mark.parametrize("subcommand", ["serve", "coordinator", "writer"])
def test_a_missing_config_file_is_named(tmp_path, subcommand):
    assert "cannot read config file none.conf" in refusal(subcommand, "none.conf", cwd=tmp_path)


@pytest.mark.parametrize("daemonize", ["no", "yes"])
def test_a_port_in_use_is_refused(tmp_path, daemonize):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        line = refusal("serve", "--port", port, "--dir", tmp_path, "--daemonize", daemonize)
    assert str(port) in line
    assert "in use" in line


def test_a_removed_working_directory_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tmp_path.rmdir()
    assert "the working directory has been removed" in refusal("serve", "--port", free_port())


def test_an_unwritable_folder_is_refused(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir(0o500)
    # Without this capability root, too, must keep to a folder's mode.
    prefix = [require_program("setpriv"), "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    command = [*prefix, *aofd_command("serve", "--port", str(free_port()), "--dir", str(folder))]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert result.returncode == EXIT_REFUSED
    assert result.stderr == f"aofd: dir {folder} is not writable by user {os.geteuid()}\n"


def test_a_second_server_on_a_folder_is_refused_and_the_first_is_undisturbed(start_aofd, tmp_path):
    first = start_aofd(tmp_path / "data", pidfile="pid")
    pids = [process.pid for process in first.processes() if process.pid != first.pid("loader")]
    same_folder = ["--port", free_port(), "--dir", first.dir, "--pidfile", "pid"]
    with first.client() as client:
        for count, arguments in enumerate(
            [
                ["serve", *same_folder],
                ["coordinator", *same_folder],
                ["writer", *same_folder, "--bus-dir", tmp_path / "bus"],
            ]
        ):
            assert f"{first.dir} is already served" in refusal(*arguments)
            assert client.call("INCR", "count") == count + 1
    assert {first.pid(role) for role in ("supervisor", "coordinator", "writer")} <= set(pids)
    assert int((first.dir / "pid").read_text()) == first.pid()
    first.crash()
    with first.restart().client() as client:
        assert client.call("GET", "count") == b"3"


def test_a_long_non_ascii_folder_and_a_bus_elsewhere_both_work(start_aofd, tmp_path):
    server = start_aofd(tmp_path / ("données " * 20) / "日本", bus_dir=tmp_path / "bus")
    with server.client() as client:
        client.call("SET", "key", "value")
    assert (tmp_path / "bus").stat().st_mode & 0o777 == 0o700
    assert any(path.is_socket() for path in (tmp_path / "bus").iterdir())
    server.crash()
    with server.restart(bus_dir=None).client() as client:
        assert client.call("GET", "key") == b"value"


def test_a_password_given_as_a_flag_shows_in_no_title_and_no_log(tmp_path):
    port = free_port()
    flags = ["--port", port, "--dir", tmp_path, "--logfile", "log", "--loglevel", "debug"]
    with running_aofd("serve", *flags, "--requirepass", "hunter2") as server:
        connect_when_loaded(Address(port, password="hunter2")).close()
        supervisor = psutil.Process(server.pid)
        for process in (supervisor, *supervisor.children()):
            assert "hunter2" not in f"{process.cmdline()} {process.environ()}"
    assert "hunter2" not in (tmp_path / "log").read_text()


def test_debians_config_file_starts_a_daemon_with_only_paths_and_port_changed(tmp_path):
    debian = Path("/etc/redis/redis.conf")
    require(os.access(debian, os.R_OK), "Debian's redis.conf cannot be read")
    port = free_port()
    text = re.sub(r"(?m)^(pidfile|logfile|dir) /\S*/", rf"\1 {tmp_path}/", debian.read_text())
    (tmp_path / "redis.conf").write_text(text.replace("\nport 6379", f"\nport {port}"))
    result = run_aofd("serve", tmp_path / "redis.conf")
    pid_file = tmp_path / "redis-server.pid"
    daemon = psutil.Process(int(pid_file.read_text()))
    try:
        assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
        with Client(port) as client:
            assert client.call("SET", "key", "value") == b"OK"
    finally:
        daemon.terminate()
        wait_until(lambda: not is_alive(daemon))
    assert not pid_file.exists()
    assert "is ready" in (tmp_path / "redis-server.log").read_text()
    assert (tmp_path / "redis/dump.rdb").exists()


def test_the_server_listens_on_ipv6_or_on_a_unix_socket_alone(start_aofd):
    server = start_aofd(port=0, unixsocket="aofd.sock", unixsocketperm=660)
    assert (server.dir / "aofd.sock").stat().st_mode & 0o777 == 0o660
    with server.client() as client:
        client.call("SET", "key", "value")
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return  # a container may have no IPv6, and no package can give it that
    with server.restart(port=free_port(), bind="::1").client() as client:
        assert (client.socket.family, client.call("GET", "key")) == (socket.AF_INET6, b"value")


@pytest.mark.parametrize("first", ["coordinator", "writer"])
def test_workers_run_by_themselves_and_start_and_stop_in_either_order(tmp_path, start_aofd, first):
    port = free_port()
    roles = [first, *{"coordinator", "writer"} - {first}]
    with contextlib.ExitStack() as stack:
        workers = []
        for role in roles:
            workers.append(
                stack.enter_context(running_aofd(role, "--port", port, "--dir", tmp_path))
            )
            wait_until((tmp_path / f".aofd/{role}.lock").exists)
        with connect_when_loaded(port) as client:
            client.call("SET", "key", "value")
            client.call("CONFIG", "SET", "aof-writer-timeout", 1)
        for worker in workers:
            worker.send_signal(signal.SIGTERM)
            assert worker.wait(60) == 0
    with start_aofd(tmp_path).client() as client:
        assert client.call("GET", "key") == b"value"


@pytest.mark.parametrize("subcommand", ["serve", "coordinator"])
def test_systemd_hears_of_a_long_load_then_of_readiness_then_of_the_stop(start_aofd, subcommand):
    server = start_aofd()
    with server.client() as client:
        client.pipeline(("SET", key, "value") for key in range(10))
    server.stop()
    flags = ["--port", server.port, "--dir", server.dir, "--key-load-delay", 30_000]
    with contextlib.ExitStack() as stack:
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(f"\0aofd-test-{server.port}")
        systemd.settimeout(60)
        env = os.environ | {"NOTIFY_SOCKET": f"@aofd-test-{server.port}"}
        process = stack.enter_context(running_aofd(subcommand, *flags, env=env))
        if subcommand == "coordinator":
            stack.enter_context(running_aofd("writer", *flags))
        heard = b""
        while b"READY=1" not in (message := systemd.recv(4096)):
            heard += message
        assert b"EXTEND_TIMEOUT_USEC=" in heard
        with server.client() as client:
            assert client.call("DBSIZE") == 10
        process.terminate()
        while b"STOPPING=1" not in systemd.recv(4096):
            pass
        assert process.wait(60) == 0


def test_the_servers_processes_do_not_import_what_only_the_tools_need(start_aofd):
    server = start_aofd(env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)$", server.log))
    assert "zmq" in imported
    assert not imported & {"click", "psutil", "lupa", "matplotlib", "prometheus_client"}


def test_the_version_is_shown():
    assert run_aofd("--version").stdout == f"aofd {VERSION}\n"


@pytest.mark.parametrize("name", cli.list_commands(None))
def test_every_subcommand_has_help_with_examples(name):
    result = CliRunner().invoke(cli, [name, "--help"], prog_name="aofd")
    assert result.exit_code == 0
    assert f"aofd {name}" in result.output.partition("Examples:")[2]
