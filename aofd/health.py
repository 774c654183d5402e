"""How a running server is doing: what `aofd status` shows and `aofd metrics` serves."""

import re
import time
from dataclasses import dataclass, field
from typing import Final, Literal

import psutil

from aofd.client import Address, Client, ReplyError
from aofd.group_health import Group, read_group
from aofd.supervisor.restarts import read_restarts
from protocol.phrases import counted, printable
from protocol.settings import lock_folder, risks

State = Literal["ok", "broken", "loading", "unreachable"]

_ROLES: Final = ("coordinator", "writer", "rewriter", "loader", "agent")
_REPLICA: Final = re.compile(r"ip=(.*),port=(-?\d+),state=(\w+),offset=(\d+),lag=(\d+)", re.DOTALL)


@dataclass
class Worker:
    """Only the pid is known of a worker on another machine, and restarts only under `serve`."""

    pid: int
    uptime_s: float | None = None
    restarts: int | None = None
    memory_bytes: int | None = None
    cpu_s: float | None = None
    frozen: bool = False


@dataclass
class Log:
    appendonly: bool
    appendfsync: str
    size_bytes: int
    epoch: int
    published_frame: int
    written_frame: int
    synced_frame: int
    oldest_unsynced_ms: int
    backlog_bytes: int
    fsyncs: int
    spooled_frame: int


@dataclass
class Progress:
    task: Literal["load", "rewrite", "save", "sync"]
    done: int
    total: int
    unit: Literal["bytes", "keys"]
    diff_bytes: int = 0


@dataclass
class Link:
    """A replica's link to its primary."""

    primary: str
    state: Literal["up", "syncing", "down"]
    error: str  # why it last went down
    lag_bytes: int  # received, and not yet applied
    silent_s: int | None  # while it is up
    down_s: int | None  # if it has been up before


@dataclass
class Replica:
    address: str
    state: str
    lag_bytes: int  # not yet acknowledged
    silent_s: int


@dataclass
class Replication:
    role: Literal["primary", "replica"]
    offset: int
    link: Link | None
    replicas: list[Replica]


@dataclass
class Health:
    state: State
    problems: list[str] = field(default_factory=list)
    version: str = ""
    compiled: bool = False
    workers: dict[str, Worker] = field(default_factory=dict)
    log: Log | None = None
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)  # they leave the state as it is
    replication: Replication | None = None
    group: Group | None = None


def check_health(address: Address, timeout_s: float) -> Health:
    try:
        with Client(address, timeout_s) as client:
            info = client.info("server", "persistence", "workers", "replication", "failover")
            if "aofd_version" not in info:
                return Health("unreachable", [f"{address} is a Redis server, but not aofd"])
            appendfsync = client.config("appendfsync")
            workers = _workers(info, client)
            required_replicas = int(client.config("min-replicas-to-write") or 0)
            warnings = risks.warnings(client.config)
    except TimeoutError:
        return Health("unreachable", [f"{address} did not answer in {timeout_s:g} s"])
    except OSError as error:
        return Health("unreachable", [f"cannot reach {address}: {error.strerror or error}"])
    except ReplyError as error:
        hint = " Give the password in REDISCLI_AUTH." if error.code == "NOAUTH" else ""
        return Health("unreachable", [f"{address} answered: {error}{hint}"])
    replication = _replication(info)
    link = replication.link
    is_loading = info["loading"] == "1" or (link is not None and link.state != "up")
    problems = _problems(info, workers) + _replication_problems(info, link, required_replicas)
    if group := read_group(info):
        problems += [] if info["loading"] == "1" else group.problems()
        warnings += group.warnings()
    if cause := info.get("spool_error"):
        warnings.append(f"replies wait for the writer, as the spool cannot be used: {cause}")
    return Health(
        "broken" if problems else "loading" if is_loading else "ok",
        problems,
        info["aofd_version"],
        info["compiled"] == "yes",
        workers,
        _log(info, appendfsync),
        _progress(info),
        warnings,
        replication,
        group,
    )


def _workers(info: dict[str, str], client: Client) -> dict[str, Worker]:
    workers = {role: Worker(int(info[f"{role}_pid"])) for role in _ROLES if f"{role}_pid" in info}
    connection = client.socket
    if client.address.unixsocket or connection.getsockname()[0] == connection.getpeername()[0]:
        parents = {role: _measure(role, worker) for role, worker in workers.items()}
        run_dir = client.config("bus-dir") or lock_folder(client.config("dir"))
        for role, count in read_restarts(run_dir, parents["coordinator"]).items():
            workers[role].restarts = count
    return workers


def _measure(role: str, worker: Worker) -> int:
    """Fill in what this machine knows of the worker. Return its parent's pid, or 0."""
    try:
        process = psutil.Process(worker.pid)
        # Behind a tunnel or in a container, the same pid here is some other process.
        if " ".join(process.cmdline()).split()[:2] != ["aofd", role]:
            return 0
        started_s = -psutil.boot_time() + process.create_time()  # No step of the clock moves this.
        worker.uptime_s = round(max(time.clock_gettime(time.CLOCK_BOOTTIME) - started_s, 0), 1)
        worker.memory_bytes = process.memory_info().rss
        worker.cpu_s = round(process.cpu_times().user + process.cpu_times().system, 2)
        worker.frozen = process.status() == psutil.STATUS_STOPPED
        return process.ppid()
    except (psutil.Error, OSError):  # the latter without /proc
        return 0


def _problems(info: dict[str, str], workers: dict[str, Worker]) -> list[str]:
    problems = []
    if info["writer_connected"] in ("0", "no"):
        problems.append("no writer is connected")
    elif workers["writer"].frozen:
        problems.append("the writer is frozen")
    if info["aof_last_write_status"] != "ok":
        problems.append(f"writes are refused: {info['aof_last_write_error']}")
    return problems


def _replication(info: dict[str, str]) -> Replication:
    offset = int(info.get("master_repl_offset", 0))
    replicas = []
    for name, text in info.items():
        # The address is the replica's own claim, and may hold commas.
        if re.fullmatch(r"slave\d+", name) and (match := _REPLICA.fullmatch(text)):
            host, port, state, acked, silent_s = match.groups()
            address = printable(str(Address(int(port), host)))
            replicas.append(Replica(address, state, max(offset - int(acked), 0), int(silent_s)))
    link = _link(info) if info.get("role") == "slave" else None
    return Replication("replica" if link else "primary", offset, link, replicas)


def _link(info: dict[str, str]) -> Link:
    def seconds(name: str) -> int | None:
        return None if info.get(name, "-1") == "-1" else int(info[name])

    is_up, is_syncing = info["master_link_status"] == "up", info["master_sync_in_progress"] == "1"
    return Link(
        primary=printable(str(Address(int(info["master_port"]), info["master_host"]))),
        state="up" if is_up else "syncing" if is_syncing else "down",
        error=printable(info["master_link_error"]),
        lag_bytes=int(info["slave_read_repl_offset"]) - int(info["slave_repl_offset"]),
        silent_s=seconds("master_last_io_seconds_ago"),
        down_s=seconds("master_link_down_since_seconds"),
    )


def _replication_problems(info: dict[str, str], link: Link | None, required: int) -> list[str]:
    if link is not None:
        has_failed = link.state == "down" and link.error
        return [f"the link to the primary is down: {link.error}"] if has_failed else []
    good = int(info.get("min_slaves_good_slaves", required))
    if good < required:
        replicas = counted(good, "good replica")
        return [f"writes are refused: {replicas}, and min-replicas-to-write is {required}"]
    return []


def _log(info: dict[str, str], appendfsync: str) -> Log:
    return Log(
        appendonly=info["aof_enabled"] == "1",
        appendfsync=appendfsync,
        size_bytes=int(info.get("aof_current_size", 0)),
        epoch=int(info["epoch"]),
        published_frame=int(info["published_frame"]),
        written_frame=int(info["written_frame"]),
        synced_frame=int(info["synced_frame"]),
        oldest_unsynced_ms=int(info["oldest_unsynced_ms"]),
        backlog_bytes=int(info["writer_backlog_bytes"]),
        fsyncs=int(info["fsyncs"]),
        spooled_frame=int(info.get("spooled_frame", 0)),
    )


def _progress(info: dict[str, str]) -> Progress | None:
    def number(name: str) -> int:
        return int(info.get(name, 0))

    if number("loading"):
        return Progress(
            "load", number("loading_loaded_bytes"), number("loading_total_bytes"), "bytes"
        )
    if number("master_sync_in_progress"):  # A snapshot that is sent as it is made has no size.
        size = max(number("master_sync_total_bytes"), 0)
        return Progress("sync", number("master_sync_read_bytes"), size, "bytes")
    done, total = number("current_save_keys_processed"), number("current_save_keys_total")
    if number("aof_rewrite_in_progress"):
        return Progress("rewrite", done, total, "keys", number("aof_rewrite_buffer_length"))
    return Progress("save", done, total, "keys") if number("rdb_bgsave_in_progress") else None
