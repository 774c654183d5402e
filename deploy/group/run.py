"""`make run-group`: etcd and three nodes on this machine, until Ctrl-C."""

import contextlib
import signal
import sys
import time
from pathlib import Path

from aofd import ServerError
from aofd.local_group import NAME, LocalGroup


def main(folder: Path, ports: list[int]) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with LocalGroup(folder, 0) as group:
        for port in ports:
            group.add_node(port=port, logfile="aofd.log")
        with contextlib.suppress(KeyboardInterrupt):
            group.start()
            sentinels = [("127.0.0.1", port) for port in ports]
            print(f"Connect with:  redis.Sentinel({sentinels}).master_for({NAME!r})")
            print(f"Look with:     aofd failover status --port {ports[0]}")
            print(f"Data and logs are in {folder}. A node that ends is started again after 5 s.")
            print("Ctrl-C stops the group.", flush=True)
            while True:
                time.sleep(0.1)
                if not all(node.is_running for node in group.nodes):
                    time.sleep(5)
                    group.start_nodes()
        for node in group.nodes:
            node.stop()


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), list(map(int, sys.argv[2:])))
    except ServerError as error:
        sys.exit(f"aofd: {error}")
