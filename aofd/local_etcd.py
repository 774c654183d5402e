"""One etcd on loopback that this program starts and owns, for a failover group on one machine."""

import contextlib
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Final, Self

from aofd.managed_server import DEFAULT_TIMEOUT_S, ServerError, reserve_port

_POLL_S: Final = 0.02
# Alone, it need not wait long before it elects itself.
_TIMING: Final = ("--heartbeat-interval=20", "--election-timeout=100")


class LocalEtcd:
    """`flags` add to etcd's command line. With `--cert-file` among them it speaks TLS."""

    def __init__(self, folder: Path, *flags: str) -> None:
        self.folder = folder
        self._ports = contextlib.ExitStack()
        self.port, peer_port = [
            self._ports.enter_context(reserve_port()).getsockname()[1] for _ in range(2)
        ]
        is_secure = any(flag.startswith("--cert-file") for flag in flags)
        self.url = f"{'https' if is_secure else 'http'}://127.0.0.1:{self.port}"
        self._flags = [
            f"--data-dir={folder / 'data'}",
            f"--listen-client-urls={self.url}",
            f"--advertise-client-urls={self.url}",
            f"--listen-peer-urls=http://127.0.0.1:{peer_port}",
            f"--initial-advertise-peer-urls=http://127.0.0.1:{peer_port}",
            f"--initial-cluster=default=http://127.0.0.1:{peer_port}",
            *_TIMING,
            *flags,
        ]
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        """Wait until it listens, or raise ServerError."""
        program, log = shutil.which("etcd"), self.folder / "etcd.log"
        if program is None:
            raise ServerError("this needs etcd; on Debian or Ubuntu: apt install etcd-server")
        self.folder.mkdir(parents=True, exist_ok=True)
        with open(log, "ab") as output:
            process = self._process = subprocess.Popen(
                [program, *self._flags],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={},  # It would take `ETCD_*` and proxy variables for its own.
                start_new_session=True,
            )
        deadline_s = time.monotonic() + DEFAULT_TIMEOUT_S
        while process.poll() is None and time.monotonic() < deadline_s:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return self
            time.sleep(_POLL_S)
        self.crash()
        raise ServerError(f"etcd did not start: {log.read_text(errors='replace')[-1000:]}")

    def crash(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def close(self) -> None:
        self.crash()
        self._ports.close()
