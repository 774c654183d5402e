"""A real Redis or Valkey to compare aofd with, started and stopped as `aofd.Server` is."""

import os
import shutil
from typing import Any

from aofd.client import ReplyError
from aofd.managed_server import ManagedServer, ServerError, StrPath


class RedisServer(ManagedServer):
    def __init__(self, program: StrPath, dir: StrPath | None = None, **directives: Any) -> None:
        """`program` is the path or the name of a `redis-server` or `valkey-server`.

        The peer keeps its own defaults, such as `appendonly no`, but listens only on loopback.
        """
        path = shutil.which(program)
        if path is None:
            raise ServerError(
                f"{os.fspath(program)} is not a program; `apt install redis-server` installs one"
            )
        self.program = os.path.abspath(path)
        super().__init__(dir, **{"bind": "127.0.0.1", **directives})

    def _launch(self) -> None:
        self.dir.mkdir(parents=True, exist_ok=True)
        self._spawn([self.program], {})

    def _is_ready(self) -> bool:
        try:
            with self.client(timeout_s=1) as client:
                info = client.info()
        except (OSError, ReplyError):
            return False
        # If the port was taken, the answer is another server's.
        is_ours = int(info["process_id"]) in [process.pid for process in self.processes()]
        return is_ours and info["loading"] == "0"
