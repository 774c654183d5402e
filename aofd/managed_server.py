"""A server that this program starts and owns: what aofd's `Server` and `RedisServer` share."""

import contextlib
import os
import signal
import socket
import subprocess
import tempfile
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Final, Self
from urllib.parse import quote, urlencode

import psutil

from aofd.client import Address, Client, ReplyError, Tls

StrPath = str | os.PathLike[str]

DEFAULT_TIMEOUT_S: Final = 60.0
_POLL_S: Final = 0.002
_SECRETS: Final = (
    "requirepass",
    "masterauth",
    "tls_key_file_pass",
    "tls_client_key_file_pass",
    "failover_etcd_password",
)


class ServerError(Exception):
    """A server did not start, stop or have the process that was asked for."""


def reserve_port() -> socket.socket:
    """A socket that keeps a free loopback port from being given to anyone else.

    It never listens, so a server can bind the same port, as often as it restarts.
    """
    holder = socket.socket()
    holder.bind(("127.0.0.1", 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder


def is_alive(process: psutil.Process) -> bool:
    """False once a process has let go of its files, whether or not it has been reaped."""
    try:
        is_zombie = process.status() == psutil.STATUS_ZOMBIE
        return process.is_running() and (not is_zombie or process.num_threads() > 1)
    except psutil.NoSuchProcess:
        return False


def send_signal(processes: Iterable[psutil.Process], number: signal.Signals) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class ManagedServer(ABC):
    _FIXED_FLAGS: ClassVar = ("--daemonize", "no", "--supervised", "no")

    def __init__(
        self,
        dir: StrPath | None = None,
        *,
        config: StrPath | None = None,
        env: Mapping[str, str] | None = None,
        login: tuple[str, str] | None = None,
        **directives: object,
    ) -> None:
        """Prepare a server on `dir`, or on a temporary folder that `close` removes.

        `config` is a redis.conf and `env` adds to the server's environment. Other keywords are
        directives, with `_` for `-`; a dict gives a line for each item. The port is a free one
        unless it is given, and so is `tls_port=True`. `login` is the user and the password for
        `url` and `client`, which use TLS if there is a `tls_port`.
        `replicaof` may be another server.
        """
        self._resources = contextlib.ExitStack()
        self._scratch = Path(self._resources.enter_context(tempfile.TemporaryDirectory("-aofd")))
        self.dir = Path(self._scratch / "data" if dir is None else dir).absolute()
        self.directives = directives
        if directives.get("port") is None:
            directives["port"] = self._free_port()
        if directives.get("tls_port") is True:
            directives["tls_port"] = self._free_port()
        self._login = login
        self._config = [] if config is None else [os.path.abspath(config)]
        self._env = dict(env or {})
        self._log_start = 0
        self._process: subprocess.Popen[bytes] | None = None
        self._end_group: Callable[[], object] = lambda: None

    def __enter__(self) -> Self:
        try:
            return self if self.is_running else self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def port(self) -> int:
        return int(str(self.directives["port"]))

    @property
    def tls_port(self) -> int:
        return int(str(self.directives.get("tls_port") or 0))

    @property
    def address(self) -> Address:
        bound = " ".join(_words(self.directives.get("bind") or "127.0.0.1")).split()[0].lstrip("-")
        host = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::*": "::1", "::": "::1"}.get(bound)
        port, tls = (self.tls_port, self._tls()) if self.tls_port else (self.port, None)
        username, password = self._login or ("", self._text("requirepass"))
        unixsocket = "" if port else self._path("unixsocket")
        return Address(port, host or bound, unixsocket, password, username, tls)

    @property
    def url(self) -> str:
        """For `redis.Redis.from_url` and its like."""
        address, tls = self.address, self.address.tls
        parts = [quote(os.fsencode(part), safe="") for part in (address.username, address.password)]
        login = "{}:{}@".format(*parts) if any(parts) else ""
        if tls is None:
            return f"{'unix' if address.unixsocket else 'redis'}://{login}{address}"
        options = {
            "ssl_ca_certs": tls.ca_cert_file,
            "ssl_certfile": tls.cert_file,
            "ssl_keyfile": tls.key_file,
            "ssl_password": tls.key_password,
        }
        return f"rediss://{login}{address}?{urlencode({k: v for k, v in options.items() if v})}"

    @property
    def log(self) -> str:
        """All that the server has printed, over all of its starts."""
        path = self._scratch / "output"
        return path.read_text(errors="replace") if path.exists() else ""

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def client(self, timeout_s: float | None = 30) -> Client:
        """A new connection with aofd's own small client."""
        return Client(self.address, timeout_s)

    def processes(self) -> list[psutil.Process]:
        """The server's first process, followed by all that descend from it."""
        if self._process is None or not self.is_running:
            return []
        first = psutil.Process(self._process.pid)
        return [first, *first.children(recursive=True)]

    def start(self, *, wait: bool = True, timeout_s: float = DEFAULT_TIMEOUT_S) -> Self:
        """Start the server and wait until it has loaded its data, or raise ServerError."""
        if self.is_running:
            raise ServerError("the server is running already")
        self._scratch.mkdir(0o700, exist_ok=True)
        self._log_start = len(self.log)
        self._launch()
        if wait:
            try:
                self.wait_ready(timeout_s)
            except BaseException:
                self.crash()
                raise
        return self

    def wait_ready(self, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """Wait until the server is whole and has loaded its data."""
        self.wait_for(lambda: not self.is_running or self._is_ready(), "get ready", timeout_s)
        if not self.is_running:
            raise ServerError(f"the server ended with status {self.wait()}: {self._log_tail()}")

    def wait_for_link(self, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """Wait until this replica has had its sync and follows its primary."""

        def is_up() -> bool:
            info = client.info("replication")
            if info["role"] != "slave":
                raise ServerError("the server is not a replica")
            return info["master_link_status"] == "up"

        try:
            with self.client(timeout_s) as client:
                self.wait_for(is_up, "link up with its primary", timeout_s)
        except (OSError, ReplyError) as error:
            raise ServerError(f"cannot ask the server about its link: {error}") from None

    def wait(self, timeout_s: float = DEFAULT_TIMEOUT_S) -> int:
        """Wait for the server to end, as after `SHUTDOWN`, and return its exit status."""
        if self._process is None:
            raise ServerError("the server was never started")
        self.wait_for(lambda: not self.is_running, "end", timeout_s)
        self._end_group()
        return self._process.returncode

    def wait_for(
        self, condition: Callable[[], bool], what: str, timeout_s: float = DEFAULT_TIMEOUT_S
    ) -> None:
        """Poll a condition, or raise ServerError: "the server did not <what> in ... s"."""
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline_s:
                raise ServerError(
                    f"the server did not {what} in {timeout_s:g} s: {self._log_tail()}"
                )
            time.sleep(_POLL_S)

    def stop(self, timeout_s: float = DEFAULT_TIMEOUT_S) -> int:
        """Stop the server cleanly, with SIGTERM, and return its exit status."""
        self._signal_all(signal.SIGCONT)
        if self._process is not None:
            self._process.terminate()
        return self.wait(timeout_s)

    def crash(self) -> None:
        """Kill all of the server's processes at once, as `kill -9` does."""
        self._end_group()

    def restart(self, **directives: object) -> Self:
        """Start again on the same folder and port, after a clean stop if it is still running."""
        if self.is_running:
            self.stop()
        self.directives |= directives
        return self.start()

    def close(self) -> None:
        """Stop the server, by force if it will not stop, and leave nothing behind but `dir`."""
        try:
            with contextlib.suppress(ServerError):
                self.stop()
        finally:
            self.crash()
            self._resources.close()

    @abstractmethod
    def _launch(self) -> None: ...

    @abstractmethod
    def _is_ready(self) -> bool: ...

    def _free_port(self) -> int:
        return int(self._resources.enter_context(reserve_port()).getsockname()[1])

    def _text(self, keyword: str) -> str:
        return _words(self.directives.get(keyword) or "")[0]

    def _path(self, keyword: str) -> str:
        return self._text(keyword) and str(self.dir / self._text(keyword))

    def _tls(self) -> Tls:
        """A client shows the certificate that the server would show as one."""
        prefix = "tls_client" if self._text("tls_client_cert_file") else "tls"
        return Tls(
            ca_cert_file=self._path("tls_ca_cert_file"),
            cert_file=self._path(f"{prefix}_cert_file"),
            key_file=self._path(f"{prefix}_key_file"),
            key_password=self._text(f"{prefix}_key_file_pass"),
            verify=False,  # The certificate may be for any name; the process is this program's own.
        )

    def _arguments(self) -> tuple[list[str], bytes]:
        """The flags, and the config lines for what `ps` must not show."""
        flags, lines = [], []
        for keyword, value in {"dir": self.dir, **self.directives}.items():
            name = keyword.replace("_", "-")
            if isinstance(value, ManagedServer):
                uses_tls = self._text("tls_replication") == "yes"
                port = value.tls_port if uses_tls else value.port
                flags += [f"--{name}", value.address.host, str(port)]
            elif isinstance(value, Mapping):
                lines += [[name, key, *(str(text).split() or [""])] for key, text in value.items()]
            elif value is not None and keyword in _SECRETS:
                lines.append([name, self._text(keyword)])
            elif value is not None:
                flags += [f"--{name}", *_words(value)]
        return flags, b"".join(b" ".join(map(_escaped, words)) + b"\n" for words in lines)

    def _spawn(self, program: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        self._end_group()
        flags, lines = self._arguments()
        with open(self._scratch / "output", "ab") as output, tempfile.TemporaryFile() as stdin:
            stdin.write(lines)
            stdin.seek(0)
            inherited = {name: os.environ[name] for name in os.environ if name != "NOTIFY_SOCKET"}
            self._process = subprocess.Popen(
                [*program, *self._config, *flags, *self._FIXED_FLAGS, "-"],
                stdin=stdin,
                stdout=output,
                stderr=output,
                env=inherited | self._env | dict(env),
                start_new_session=True,
                **options,
            )
        self._end_group = weakref.finalize(self, _end_group, self._process, os.getpid())

    def _signal_all(self, number: signal.Signals) -> None:
        if self._process is not None and self.is_running:
            os.killpg(self._process.pid, number)

    def _log_tail(self) -> str:
        return "\n".join(self.log[self._log_start :].splitlines()[-30:]) or "it printed nothing"


def _words(value: object) -> list[str]:
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, list | tuple):
        return [word for part in value for word in _words(part)] or [""]
    return [os.fsdecode(value) if isinstance(value, bytes | os.PathLike) else str(value)]


def _escaped(word: str) -> bytes:
    return b'"%b"' % b"".join(b"\\x%02x" % byte for byte in os.fsencode(word))


def _end_group(leader: subprocess.Popen[bytes], owner_pid: int) -> None:
    """Kill a server's process group, and wait until its port and its locks are free."""
    if os.getpid() != owner_pid:  # a forked copy of the owner is exiting
        return
    if leader.returncode is None:  # once it is reaped, its number may be another's
        os.killpg(leader.pid, signal.SIGKILL)
    members = []
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            if os.getpgid(pid) == leader.pid:
                members.append(psutil.Process(pid))
    leader.wait()
    deadline_s = time.monotonic() + DEFAULT_TIMEOUT_S
    while any(map(is_alive, members)) and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
