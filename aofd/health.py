"""How a running server is doing: what `aofd status` shows and `aofd metrics` serves."""

import time
from dataclasses import dataclass, field
from typing import Final, Literal

import psutil

from aofd.client import Address, Client, ReplyError
from aofd.supervisor.restarts import read_restarts
from protocol.settings import lock_folder, risks

State = Literal["ok", "broken", "loading", "unreachable"]

_ROLES: Final = ("coordinator", "writer", "rewriter", "loader")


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
    task: Literal["load", "rewrite", "save"]
    done: int
    total: int
    unit: Literal["bytes", "keys"]
    diff_bytes: int = 0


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


def check_health(address: Address, timeout_s: float) -> Health:
    try:
        with Client(address, timeout_s) as client:
            info = client.info("server", "persistence", "workers")
            if "aofd_version" not in info:
                return Health("unreachable", [f"{address} is a Redis server, but not aofd"])
            appendfsync = client.config("appendfsync")
            workers = _workers(info, client)
            warnings = risks.warnings(client.config)
    except TimeoutError:
        return Health("unreachable", [f"{address} did not answer in {timeout_s:g} s"])
    except OSError as error:
        return Health("unreachable", [f"cannot reach {address}: {error.strerror or error}"])
    except ReplyError as error:
        hint = " Give the password in REDISCLI_AUTH." if error.code == "NOAUTH" else ""
        return Health("unreachable", [f"{address} answered: {error}{hint}"])
    is_loading = info["loading"] == "1"
    problems = _problems(info, workers)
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
    )


def _workers(info: dict[str, str], client: Client) -> dict[str, Worker]:
    workers = {role: Worker(int(info[f"{role}_pid"])) for role in _ROLES}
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
    done, total = number("current_save_keys_processed"), number("current_save_keys_total")
    if number("aof_rewrite_in_progress"):
        return Progress("rewrite", done, total, "keys", number("aof_rewrite_buffer_length"))
    return Progress("save", done, total, "keys") if number("rdb_bgsave_in_progress") else None
