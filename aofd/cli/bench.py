"""`aofd bench`."""

import importlib.util
import os
import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Final

import click

from aofd.bench import BenchError, machine, results, running, tables
from aofd.bench.lab import Lab, PeerProgram
from aofd.bench.loads import FILLS
from aofd.bench.results import Case, Run
from aofd.bench.suites import SUITES, Experiment, Sizes, sweep
from aofd.cli.options import Converter, examples, list_option, refuse_nan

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
    "--reply-after": ("reply_after", click.Choice(["written", "published"]), "aof-reply-after."),
    "--shards": ("shards", click.IntRange(0, 64), "Servers behind nutcracker; 0 is no proxy."),
}


def _sweep_options(function: Callable[..., None]) -> Callable[..., None]:
    for flag, (name, kind, help_text) in reversed(_SWEPT.items()):
        help_text += f"  [default: {getattr(Case(), name)}]"
        function = list_option(flag, name, kind, help_text)(function)
    return function


@click.command(
    "bench",
    context_settings={"show_default": True},
    epilog=examples(
        "aofd bench --peer valkey-server --policy always,everysec --pipeline 1,16",
        "aofd bench --peer valkey-server --suite all --save all.json --charts charts",
        "aofd bench --shards 1,2,4 --policy always --fsync-delay 5",
        "aofd bench throughput.json growth.json --format markdown --charts charts",
    ),
)
@click.argument("saved", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--peer", metavar="PATH", help="A redis-server or valkey-server to compare with.")
@list_option("--suite", "suites", click.Choice([*SUITES, "all"]), f"{', '.join(SUITES)}, or all.")
@_sweep_options
@click.option(
    "--stored-keys",
    type=_KEY_COUNT,
    metavar="N",
    default=Sizes().stored,
    help="Keys in `million`, and where `growth` starts.",
)
@click.option(
    "--grown-keys", type=_KEY_COUNT, metavar="N", default=Sizes().grown, help="Where it ends."
)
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
def command(
    saved: Sequence[Path], save: Path | None, charts: Path | None, form: str, **options: Any
) -> None:
    """Measure aofd, and Redis or Valkey beside it.

    It starts the servers itself. It runs the named suites, which show aofd's targets, or else every
    combination of the comma-separated LISTs. Given SAVED files, it reports on those instead.
    """
    if saved:
        _refuse_given(list(options), "saved results")
    runs: list[Run] = []
    try:
        experiments = [] if saved else _plan(options)
        _prepare_outputs(save, charts)
        if saved:
            runs += results.load(saved)
            if save:
                running.save(save, runs)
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
                results.to_json(runs) if form == "json" else tables.render(runs, form != "text")
            )
            click.echo(report, nl=False)


def _plan(options: dict[str, Any]) -> list[Experiment]:
    swept = {name: options[name] for name, _, _ in _SWEPT.values() if options[name]}
    if not options["suites"]:
        _refuse_given(["stored_keys", "grown_keys"], "a sweep; it takes --keys")
        return sweep(swept)
    keys, *more_keys = swept.pop("keys", [Sizes().load])
    _refuse_given([*swept], "--suite, whose loads are fixed")
    if more_keys:
        raise click.UsageError("with --suite, --keys takes one number")
    names = SUITES if "all" in options["suites"] else dict.fromkeys(options["suites"])
    sizes = Sizes(keys, options["stored_keys"], options["grown_keys"])
    if "growth" in names and sizes.grown <= sizes.stored:
        raise click.UsageError("--grown-keys must be more than --stored-keys")
    return [experiment for name in names for experiment in SUITES[name](sizes)]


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
    running.check_machine(experiments, options["folder"])
    peer = None if options["peer"] is None else PeerProgram.at(options["peer"])
    lab = Lab(options["folder"], peer, options["rounds"], options["seconds"], running.show_step)
    if machine.is_in_memory(lab.dir):
        warning = "is a tmpfs, where an fsync costs nothing. Give --dir a folder on a disk."
        click.echo(f"Warning: {lab.dir.absolute()} {warning}", err=True)
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _interrupt_once)
    runs.append(running.new_run(lab, _command_line()))
    for result in running.measure(lab, experiments):
        runs[0].results.append(result)
        if save:
            running.save(save, runs)


def _interrupt_once(*_: object) -> None:
    """A second Ctrl-C must not cut short the tidying up that the first one starts."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _command_line() -> str:
    """Reports get published, so paths are cut to their last part."""
    words = [word.rpartition("=") for word in sys.argv[1:]]
    return shlex.join(["aofd", *(a + b + (Path(path).name or path) for a, b, path in words)])
