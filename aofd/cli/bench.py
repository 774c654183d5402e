"""`aofd bench`."""

import importlib.util
import os
import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Final

import click

from aofd.bench import BenchError, machine, results, runner, tables
from aofd.bench.harness import Harness, PeerProgram
from aofd.bench.loads import FILLS
from aofd.bench.results import Case, Run
from aofd.bench.suites import SUITES, Experiment, Sizes, select, sweep
from aofd.cli.options import Converter, examples, list_option, refuse_nan
from protocol.settings import choices

_STOP_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_KEY_COUNT: Final = click.IntRange(1, 2**31 - 1)
# Each option of a sweep: its field of `Case`, the type of one value, and its help.
_SWEPT: Final[dict[str, tuple[str, Converter, str]]] = {
    "--command": ("command", click.Choice(list(FILLS), False), f"Of {', '.join(FILLS)}."),
    "--policy": ("policy", click.Choice(["always", "everysec", "no"]), "Values of appendfsync."),
    "--clients": ("clients", click.IntRange(1, 10_000), "Connections."),
    "--pipeline": ("pipeline", click.IntRange(1, 10_000), "Requests that a client sends at once."),
    "--value-size": ("value_bytes", click.IntRange(1, 2**20), "Bytes in a value."),
    "--keys": ("keys", _KEY_COUNT, "Keys under load; a suite takes one number."),
    "--fsync-delay": ("fsync_delay_ms", click.FloatRange(0, 1000), "Milliseconds added to each."),
    "--reply-after": ("reply_after", click.Choice(choices("aof-reply-after")), "aof-reply-after."),
    "--shards": ("shards", click.IntRange(0, 64), "Servers behind nutcracker; 0 is no proxy."),
}
_DEFAULTS: Final = asdict(Case(reply_after="the server's"))
# Each option that sizes a suite: its field of `Sizes`, and its help.
_SIZES: Final = {
    "--stored-keys": ("stored", "Keys in `million`, and where `growth` starts."),
    "--grown-keys": ("grown", "Where it ends."),
    "--items": ("items", "Items of each shape in `memory`."),
    "--elements": ("elements", "Of a large key in `memory` and `commands`."),
    "--jobs": ("jobs", "BullMQ's in `queues`; RQ and Celery get a fifth."),
}
_SIZE_NAMES: Final = [name for name, _ in _SIZES.values()]


def _size_options(function: Callable[..., None]) -> Callable[..., None]:
    for flag, (name, help_text) in reversed(_SIZES.items()):
        default = getattr(Sizes(), name)
        option = click.option(
            flag, name, type=_KEY_COUNT, metavar="N", default=default, help=help_text
        )
        function = option(function)
    return function


def _sweep_options(function: Callable[..., None]) -> Callable[..., None]:
    for flag, (name, kind, help_text) in reversed(_SWEPT.items()):
        help_text += f"  [default: {_DEFAULTS[name]}]"
        function = list_option(flag, name, kind, help_text)(function)
    return function


@click.command(
    "bench",
    context_settings={"show_default": True},
    epilog=examples(
        "aofd bench --peer valkey-server --policy always,everysec --pipeline 1,16",
        "aofd bench --peer valkey-server --suite all --save all.json --charts charts",
        "aofd bench --peer valkey-server --suite commands --only 'commands/z*' --rounds 1",
        "aofd bench --shards 1,2,4 --policy always --fsync-delay 5",
        "aofd bench throughput.json growth.json --format markdown --charts charts",
    ),
)
@click.argument("saved", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--peer", metavar="PATH", help="A redis-server or valkey-server to compare with.")
@list_option("--suite", "suites", click.Choice([*SUITES, "all"]), f"{', '.join(SUITES)}, or all.")
@list_option("--only", "patterns", click.STRING, "Run only the loads with these names or globs.")
@click.option("--list", "is_listing", is_flag=True, help="Name the loads, and run nothing.")
@_sweep_options
@_size_options
@click.option("--rounds", type=click.IntRange(1), default=5, help="Turns for each server.")
@click.option(
    "--seconds",
    type=click.FloatRange(0.05, 120),
    default=1.5,
    callback=refuse_nan,
    help="Of one run.",
)
@click.option(
    "--dir",
    "folder",
    type=click.Path(exists=True, file_okay=False, writable=True, path_type=Path),
    default=".",
    help="A folder on the disk to measure; nothing stays in it.",
)
@click.option("--save", type=click.Path(path_type=Path), help="A new file for the results as JSON.")
@click.option(
    "--charts", type=click.Path(file_okay=False, path_type=Path), help="A folder for PNG charts."
)
@click.option("--format", "form", type=click.Choice(["text", "markdown", "json"]), default="text")
@click.option("--targets/--no-targets", default=True, help="Show aofd's targets in the tables.")
def command(
    saved: Sequence[Path],
    save: Path | None,
    charts: Path | None,
    form: str,
    targets: bool,
    **options: Any,
) -> None:
    """Measure aofd, and Redis or Valkey beside it.

    It starts the servers itself. It runs the named suites, or else every
    combination of the comma-separated LISTs. Given SAVED files, it reports on those instead.
    """
    if saved:
        _refuse_given(list(options), "saved results")
    runs: list[Run] = []
    try:
        experiments = [] if saved else _selected(_plan(options), options["patterns"])
        if options["is_listing"]:
            click.echo("\n".join(experiment.name for experiment in experiments))
            return
        _prepare_outputs(save, charts)
        if saved:
            runs += results.load(saved)
            if save:
                runner.save(save, runs)
        else:
            _measure(experiments, options, runs, save)
        if charts:
            from aofd.bench.charts import draw

            for path in draw(runs, charts):
                click.echo(f"Drew {path}", err=True)
    except (BenchError, OSError) as error:
        raise click.ClickException(str(error)) from None
    finally:
        # Also after a failure or Ctrl-C: what was measured until then is good.
        if any(run.results for run in runs):
            report = (
                results.to_json(runs)
                if form == "json"
                else tables.render(runs, form != "text", targets)
            )
            click.echo(report, nl=False)


def _plan(options: dict[str, Any]) -> list[Experiment]:
    swept = {name: options[name] for name, _, _ in _SWEPT.values() if options[name]}
    if not options["suites"]:
        _refuse_given(_SIZE_NAMES, "a sweep; it takes --keys")
        return sweep(swept)
    keys, *more_keys = swept.pop("keys", [Sizes().load])
    _refuse_given([*swept], "--suite, whose loads are fixed")
    if more_keys:
        raise click.UsageError("with --suite, --keys takes one number")
    names = SUITES if "all" in options["suites"] else dict.fromkeys(options["suites"])
    sizes = Sizes(keys, **{name: options[name] for name in _SIZE_NAMES})
    if "growth" in names and sizes.grown <= sizes.stored:
        raise click.UsageError("--grown-keys must be more than --stored-keys")
    return [experiment for name in names for experiment in SUITES[name](sizes)]


def _selected(experiments: list[Experiment], patterns: Sequence[str]) -> list[Experiment]:
    names = set()
    for pattern in patterns:
        if not (matches := select(experiments, pattern)):
            raise click.UsageError(f"no load matches {pattern!r}; --list names them")
        names |= {experiment.name for experiment in matches}
    return [one for one in experiments if one.name in names] if patterns else experiments


def _refuse_given(names: Sequence[str], other: str) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{option.opts[0]} does not go with {other}")


def _prepare_outputs(save: Path | None, charts: Path | None) -> None:
    if save and os.path.lexists(save):
        raise BenchError(f"{save} exists; give --save a new name")
    if charts and importlib.util.find_spec("matplotlib") is None:
        raise BenchError("--charts needs the extra `charts`: pip install matplotlib")
    for folder in filter(None, [save and save.parent, charts]):
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise BenchError(f"cannot write to {folder}")


def _measure(
    experiments: Sequence[Experiment], options: dict[str, Any], runs: list[Run], save: Path | None
) -> None:
    if "all" in options["suites"]:
        experiments = list(runner.without_missing_libraries(experiments))
    runner.check_machine(experiments, options["folder"])
    peer = None if options["peer"] is None else PeerProgram.at(options["peer"])
    harness = Harness(
        options["folder"], peer, options["rounds"], options["seconds"], runner.show_step
    )
    if machine.is_in_memory(harness.dir):
        warning = "is a tmpfs, where an fsync costs nothing. Give --dir a folder on a disk."
        click.echo(f"Warning: {harness.dir.absolute()} {warning}", err=True)
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _interrupt_once)
    runs.append(runner.new_run(harness, _command_line()))
    for result in runner.measure(harness, experiments):
        runs[0].results.append(result)
        if save:
            runner.save(save, runs)


def _interrupt_once(*_: object) -> None:
    """A second Ctrl-C must not cut short the tidying up that the first one starts."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _command_line() -> str:
    """Reports get published, so paths are cut to their last part."""
    words = ["aofd"]
    for word in sys.argv[1:]:
        flag, sign, value = word.rpartition("=")
        is_pattern = "--only" in (flag, words[-1])
        words.append(word if is_pattern else flag + sign + (Path(value).name or value))
    return shlex.join(words)
