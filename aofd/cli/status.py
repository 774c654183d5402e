"""`aofd status`."""

import contextlib
import json
import sys
import time
from dataclasses import asdict
from datetime import timedelta
from typing import Final

import click

from aofd.cli.options import examples, server_address, timeout_option
from aofd.client import Address
from aofd.group_health import Group, Node
from aofd.health import Health, Link, Log, Progress, Replication, Worker, check_health
from protocol.phrases import counted

# Status 2 is click's, for a wrong option.
EXIT_STATUS: Final = {"ok": 0, "broken": 1, "loading": 3, "unreachable": 4}
_WATCH_INTERVAL_S: Final = 1.0
_ROW: Final = "{:<12} {:>8} {:>17} {:>9} {:>10}"


@click.command(
    "status",
    epilog=examples(
        "aofd status --port 7000",
        "aofd status --watch",
        "aofd status --json | jq .log.oldest_unsynced_ms",
    ),
)
@server_address
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON.")
@click.option("--watch", is_flag=True, help="Look again every second, until Ctrl-C.")
@timeout_option(5, "Seconds to wait for an answer.")
def command(address: Address, as_json: bool, watch: bool, timeout_s: float) -> None:
    """Show how a running server's workers, log and replication are doing.

    The exit status serves as a probe: 0 if all is well, 1 if writes are held up or refused or a
    replica's link has failed, 3 while the server loads or syncs its data, and 4 if it does not
    answer.
    """
    health = check_health(address, timeout_s)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            if watch and not as_json and sys.stdout.isatty():
                click.clear()
            click.echo(json.dumps(asdict(health)) if as_json else describe(address, health))
            if not watch:
                break
            time.sleep(_WATCH_INTERVAL_S)
            health = check_health(address, timeout_s)
    raise SystemExit(EXIT_STATUS[health.state])


def describe(address: Address, health: Health) -> str:
    verdict = health.state + "".join(f": {problem}" for problem in health.problems[:1])
    if health.log is None:
        return verdict
    build = "compiled" if health.compiled else "interpreted"
    lines = [verdict, *(f"also: {problem}" for problem in health.problems[1:])]
    lines += [f"warning: {warning}" for warning in health.warnings]
    lines += [f"aofd {health.version} ({build}) at {address}", ""]
    lines.append(_ROW.format("worker", "pid", "uptime", "restarts", "memory"))
    lines += [_describe_worker(role, worker) for role, worker in health.workers.items()]
    lines += ["", *_describe_log(health.log)]
    if health.replication is not None:
        lines += _describe_replication(health.replication)
    if health.group is not None:
        lines += describe_group(health.group)
    if health.progress is not None:
        lines.append(_describe_progress(health.progress))
    return "\n".join(lines)


def describe_group(group: Group) -> list[str]:
    head = f"group     {group.name}, term {group.term:,}, as {group.node} sees it"
    return [head, *(f"node      {_describe_node(group, each)}" for each in group.nodes)]


def _describe_node(group: Group, node: Node) -> str:
    role = "primary" if node.address == group.primary else "follower" if node.up else "down"
    words = [f"{node.address} {role}", "in sync" if node.in_sync else "not in sync"]
    if node.offset is not None:
        words.append(f"at offset {node.offset:,} of term {node.term:,}")
    if node.lag_bytes is not None and role != "primary":
        words.append(f"{_size(node.lag_bytes)} behind")
    return ", ".join(words)


def _describe_worker(role: str, worker: Worker) -> str:
    return _ROW.format(
        role,
        worker.pid or "-",
        "-" if worker.uptime_s is None else str(timedelta(seconds=int(worker.uptime_s))),
        "-" if worker.restarts is None else worker.restarts,
        "-" if worker.memory_bytes is None else _size(worker.memory_bytes),
    )


def _describe_log(log: Log) -> list[str]:
    only_spooled = log.spooled_frame - log.written_frame
    is_behind = log.synced_frame < log.published_frame
    return [
        f"log       {_size(log.size_bytes)}, appendfsync {log.appendfsync}, "
        f"{counted(log.fsyncs, 'fsync')}"
        if log.appendonly
        else "log       off",
        f"frames    {log.published_frame:,} published, {log.written_frame:,} written, "
        f"{log.synced_frame:,} synced"
        + (f"; {only_spooled:,} only in the spool" if only_spooled > 0 else ""),
        f"unsynced  for {log.oldest_unsynced_ms:,} ms; {_size(log.backlog_bytes)} of backlog"
        if is_behind
        else "unsynced  nothing",
    ]


def _describe_replication(replication: Replication) -> list[str]:
    link = replication.link
    role = "primary" if link is None else f"replica of {link.primary}"
    lines = [f"role      {role}, at offset {replication.offset:,}"]
    if link is not None:
        lines.append(f"link      {_describe_link(link)}")
    return lines + [
        f"replica   {each.address} {each.state}, {_size(each.lag_bytes)} behind, "
        f"last heard {each.silent_s:,} s ago"
        for each in replication.replicas
    ]


def _describe_link(link: Link) -> str:
    if link.state == "up":
        return f"up, {_size(link.lag_bytes)} to apply, last heard {link.silent_s:,} s ago"
    since = "not yet up" if link.down_s is None else f"last up {link.down_s:,} s ago"
    return f"{link.state}, {since}"


def _describe_progress(progress: Progress) -> str:
    if progress.task == "sync" and not progress.total:
        return f"sync      {counted(progress.done, 'byte')} so far"
    share = f"{progress.done / progress.total:.0%}, " if progress.total else ""
    diffs = f"; {_size(progress.diff_bytes)} of diffs wait" if progress.diff_bytes else ""
    total = counted(progress.total, progress.unit.removesuffix("s"))
    return f"{progress.task:<9} {share}{progress.done:,} of {total}{diffs}"


def _size(size_bytes: int) -> str:
    for unit, scale in (("GB", 2**30), ("MB", 2**20), ("KB", 2**10)):
        if size_bytes >= scale:
            return f"{size_bytes / scale:.1f} {unit}"
    return f"{size_bytes} B"
