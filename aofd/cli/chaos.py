"""`aofd chaos`."""

import contextlib
import difflib
import functools
import itertools
import os
import secrets
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Final

import click

from aofd.chaos import Workload, group_faults, schedule, summary
from aofd.chaos.fault_injection import AofdInjector, FaultInjector, PeerInjector
from aofd.chaos.group_faults import GroupInjector
from aofd.chaos.group_workload import GroupWorkload
from aofd.chaos.trial import Report, Trial
from aofd.cli import offline
from aofd.cli.options import Option, examples, list_option
from aofd.managed_server import ServerError
from aofd.tools import ToolError
from protocol.phrases import counted

_EXIT_BREACHED: Final = 1
_RESERVED_DIRECTIVES: Final = {
    "dir": "it gets a temp folder",
    "include": "the file could name a folder with real data",
    "fail_points_dir": "the faults use it",
    "failover_etcd": "--nodes starts an etcd of its own, and another's could hold a real group",
    "logfile": "its log is searched for failures",
    "auto_aof_rewrite_percentage": "a rewrite between a fault and the audit could hide a loss",
}
_MISSPELT_LIKENESS: Final = 0.8  # no directive is that much like an option
_LEAST_NODES: Final = 3  # Fewer could not go on without one.
_PROGRESS_LINES: Final = 20
_MAX_FREEZE_MS: Final = 30_000  # well before the workload's clients give up


def _names_option(flag: str, name: str, choices: Sequence[str], help_text: str) -> Option:
    help_text += f" Any of {','.join(choices)}."
    return list_option(flag, name, click.Choice(choices), help_text)


def _count_option(
    flag: str, name: str, least: int, most: int, default: int, help_text: str
) -> Option:
    kind = click.IntRange(least, most)
    return click.option(
        flag, name, type=kind, metavar="N", default=default, show_default=True, help=help_text
    )


@click.command(
    "chaos",
    context_settings={"ignore_unknown_options": True},
    epilog=examples(
        "aofd chaos",
        "aofd chaos --faults 1000 --seed 1 --appendfsync always",
        "aofd chaos --workers writer --actions kill --during serving",
        "aofd chaos --workers all --aof-reply-after published --aof-flush-sleep 50000",
        "aofd chaos --actions freeze --longest-freeze 3000 --aof-writer-timeout 1",
        "aofd chaos --nodes 3 --faults 300",
        "aofd chaos --peer valkey-server --json",
    ),
)
@_count_option("--faults", "count", 1, 1_000_000, 50, "How many faults.")
@click.option("--seed", type=int, metavar="N", help="The schedule's seed.  [default: a random one]")
@_names_option("--workers", "targets", schedule.TARGETS, "Which processes to kill or freeze.")
@_names_option("--actions", "actions", schedule.ACTIONS, "How.")
@_names_option("--during", "phases", schedule.PHASES, "When.")
@_count_option(
    "--longest-freeze",
    "longest_freeze_ms",
    schedule.SHORTEST_FREEZE_MS,
    _MAX_FREEZE_MS,
    schedule.LONGEST_FREEZE_MS,
    "In milliseconds.",
)
@_count_option("--writers", "writers", 1, 200, 3, "Clients that write.")
@_count_option("--readers", "readers", 0, 200, 2, "Clients that read.")
@_count_option("--nodes", "nodes", 1, 9, 1, "With 3 or more, try a failover group. It needs etcd.")
@click.option("--peer", metavar="PATH", help="Try this redis-server or valkey-server instead.")
@click.option(
    "--dir",
    "parent",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Where to make the temp folder, and so which disk to use.",
)
@offline.json_option
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[--DIRECTIVE VALUE]...")
def command(
    count: int,
    seed: int | None,
    targets: Sequence[str],
    actions: Sequence[str],
    phases: Sequence[str],
    longest_freeze_ms: int,
    writers: int,
    readers: int,
    nodes: int,
    peer: str | None,
    parent: Path | None,
    as_json: bool,
    words: Sequence[str],
) -> None:
    """Kill and freeze a server's processes under load, and audit what it kept.

    It starts a server of its own in a temp folder, with the directives given. The exit status is 0
    if the audit is clean, 1 after a breach or if the server did not come back, and 4 if it would
    not start.
    """
    seed = secrets.randbelow(1_000_000) if seed is None else seed
    if nodes > 1 and (nodes < _LEAST_NODES or peer or targets or actions or phases):
        raise click.UsageError(
            f"a group has {_LEAST_NODES} nodes or more, and faults of its own: "
            "--peer, --workers, --actions and --during do not go with it"
        )
    directives, phases = _directives(words), phases or schedule.PHASES
    targets = _targets(targets, phases, is_peer=peer is not None)
    actions = actions or schedule.ACTIONS
    for number in (signal.SIGTERM, signal.SIGHUP):  # leave no server and no folder behind
        signal.signal(number, signal.default_int_handler)
    with offline.working(as_json), _temp_folder(parent) as folder:
        make = functools.partial(_injector, folder, peer, nodes, seed)
        with _started(make, directives) as injector, _progress(count, seed) as progress:
            clients = {"writers": writers, "readers": readers, "seed": seed}
            load: Callable[[], Workload]
            if isinstance(injector, GroupInjector):
                faults = group_faults.faults(seed, injector.timeout_s)
                load = functools.partial(GroupWorkload, injector.locate, **clients)
            else:
                extra_steps = injector.extra_steps()
                faults = schedule.faults(
                    seed, actions, targets, phases, peer is None, longest_freeze_ms, extra_steps
                )
                load = functools.partial(Workload, injector.servers[0].address, **clients)
            report = Trial(injector, itertools.islice(faults, count), load, progress).run()
            (folder / "server.log").write_text(injector.log())
        kept = None if report.is_clean else folder.rename(f"{folder}-kept")
    if as_json:
        offline.print_json({"seed": seed, "folder": kept} | summary.as_fields(report))
    else:
        click.echo(summary.as_table(report))
        if kept:
            click.echo(f"The seed was {seed}. The data and the server's log are in {kept}")
    raise SystemExit(0 if report.is_clean else _EXIT_BREACHED)


def _directives(words: Sequence[str]) -> dict[str, list[str]]:
    directives: dict[str, list[str]] = {}
    options = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
    values = None
    for word in words:
        if word.startswith("--"):
            name, has_value, value = word[2:].partition("=")
            keyword = name.lower().replace("-", "_")
            if reason := _RESERVED_DIRECTIVES.get(keyword):
                raise click.UsageError(f"--{name} cannot be passed on to this server: {reason}")
            for option in options:
                if difflib.SequenceMatcher(None, name, option[2:]).ratio() >= _MISSPELT_LIKENESS:
                    raise click.NoSuchOption(f"--{name}", possibilities=[option])
            values = directives[keyword] = [value] if has_value else []
        elif values is None:
            raise click.UsageError(f"{word!r} follows no --DIRECTIVE")
        else:
            values.append(word)
    return directives


def _targets(chosen: Sequence[str], phases: Sequence[str], *, is_peer: bool) -> Sequence[str]:
    possible = (
        ["all"] if is_peer else [t for t in schedule.TARGETS if schedule.phases_of(t, phases)]
    )
    for target in chosen:
        if target not in possible:
            raise click.UsageError(
                "a peer is struck as a whole: give --workers all"
                if is_peer
                else f"no {target} runs during {' or '.join(phases)}"
            )
    return chosen or possible


@contextlib.contextmanager
def _temp_folder(parent: Path | None) -> Iterator[Path]:
    folder = os.path.abspath(tempfile.mkdtemp(prefix="aofd-chaos-", dir=parent))
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _injector(folder: Path, peer: str | None, nodes: int, seed: int) -> FaultInjector:
    if nodes > 1:
        return GroupInjector(folder, nodes, seed)
    return AofdInjector(folder) if peer is None else PeerInjector(folder, peer)


@contextlib.contextmanager
def _started(
    make: Callable[[], FaultInjector], directives: dict[str, list[str]]
) -> Iterator[FaultInjector]:
    with contextlib.ExitStack() as cleanup:
        try:
            injector = make()
            cleanup.callback(injector.close)
            for server in injector.servers:
                server.directives["auto_aof_rewrite_percentage"] = 0  # The trial decides when.
                for keyword, values in directives.items():
                    server.directives[keyword] = values[0] if len(values) == 1 else values
            injector.start()
        except ServerError as error:
            cause = str(error).rpartition("aofd: ")[2]  # aofd's refusal is all that matters
            raise ToolError(f"No faults were tried: {cause}") from None
        yield injector


@contextlib.contextmanager
def _progress(count: int, seed: int) -> Iterator[Callable[[Report], None]]:
    """One line that changes on a terminal, and a few lines elsewhere."""
    is_terminal = sys.stderr.isatty()

    def show(report: Report) -> None:
        done, audit = len(report.effects), report.audit
        line = (
            f"{done:,} of {counted(count, 'fault')}; "
            f"{counted(audit.acknowledged, 'acknowledged write')} audited, "
            f"{counted(audit.breaches.total(), 'breach', 'breaches')}"
        )
        if is_terminal:
            click.echo(f"\r{line}", nl=False, err=True)
        elif done % max(count // _PROGRESS_LINES, 10) == 0:
            click.echo(line, err=True)

    click.echo(f"Seed {seed}", err=True)
    try:
        yield show
    finally:
        if is_terminal:
            click.echo("\r\x1b[K", nl=False, err=True)
