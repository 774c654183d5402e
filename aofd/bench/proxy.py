"""twemproxy in front of several servers, hashing as in `deploy/shards/`."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final

from aofd.bench.probes import wait_for
from aofd.bench.programs import Background, find, in_background
from aofd.client import Address, Client
from aofd.managed_server import reserve_port

_CONFIG: Final = """\
bench:
  listen: {address}
  redis: true
  hash: murmur
  distribution: ketama
  auto_eject_hosts: false
  servers:
"""


@contextlib.contextmanager
def nutcracker(folder: Path, shards: Sequence[Address]) -> Iterator[tuple[Address, Background]]:
    config, log = folder / "nutcracker.yml", folder / "nutcracker.log"
    with reserve_port() as listener, reserve_port() as statistics:
        address = Address(listener.getsockname()[1])
        servers = [f"    - {shard}:1 shard-{index}\n" for index, shard in enumerate(shards)]
        config.write_text(_CONFIG.format(address=address) + "".join(servers))
        command = [
            find("nutcracker"),
            f"--conf-file={config}",
            f"--output={log}",
            f"--pid-file={folder / 'nutcracker.pid'}",
            "--stats-addr=127.0.0.1",
            f"--stats-port={statistics.getsockname()[1]}",
        ]
        with in_background(command, log) as process:
            wait_for(lambda: _answers(process, address), "nutcracker to listen")
            yield address, process


def _answers(process: Background, address: Address) -> bool:
    process.check()
    with contextlib.suppress(ConnectionRefusedError), Client(address) as client:
        return bool(client.call("PING"))
    return False
