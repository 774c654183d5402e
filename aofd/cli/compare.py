"""`aofd compare`."""

import json
from contextlib import closing
from typing import Any, Final

import click

from aofd.cli import offline
from aofd.cli.options import examples, named_server, refuse_nan, timeout_option
from aofd.client import Address
from aofd.tools.compare import STABLE_LOOKS, Comparison, Finding, Options, Report
from aofd.tools.compared_server import ComparedServer
from aofd.tools.listing import json_bytes
from protocol.phrases import counted, printable
from protocol.words import quote

# Status 2 is click's, for a wrong option, and 4 is a refusal.
_EXIT_STATUS: Final = {"same": 0, "different": 1, "undecided": 3}
_SHOWN_NAME_BYTES: Final = 200


@click.command(
    "compare",
    epilog=examples(
        "aofd compare 6379 6380",
        "aofd compare old.example.com:6379 /run/aofd/socket --a-tls --a-user reader",
        "aofd compare 6379 6380 --json | jq .findings",
    ),
)
@named_server("a")
@named_server("b")
@click.option(
    "--rechecks",
    type=click.IntRange(STABLE_LOOKS, 1000),
    default=5,
    show_default=True,
    help="How often at most to look again at a key that differs.",
)
@click.option(
    "--interval",
    "interval_s",
    type=click.FloatRange(0, 3600),
    default=0.25,
    callback=refuse_nan,
    show_default=True,
    help="Seconds between those looks.",
)
@click.option(
    "--tolerance",
    "tolerance_ms",
    type=click.IntRange(0),
    metavar="MS",
    help="How far a key's deadlines may be apart.  [default: 0; 1000 with Redis 6.2]",
)
@click.option(
    "--limit",
    type=click.IntRange(0),
    default=100,
    show_default=True,
    help="How many differences to list. All are counted.",
)
@timeout_option(30, "Seconds to wait for an answer, or for a replica to catch up.")
@offline.json_option
def command(a: Address, b: Address, as_json: bool, **chosen: Any) -> None:
    """Compare the data of two running servers: aofd, Redis or Valkey.

    A and B are each a PORT on this machine, HOST:PORT, or the path of a socket. The exit status is
    0 if the data is the same, 1 if it differs, 3 if some keys could not be judged, and 4 if a
    server cannot be read.
    """
    options = Options(**chosen)
    with (
        offline.working(as_json) as progress,
        closing(ComparedServer("A", a, options.timeout_s)) as first,
        closing(ComparedServer("B", b, options.timeout_s)) as second,
    ):
        report = Comparison(first, second, options).run(progress)
    click.echo(_as_json(report) if as_json else _describe(report))
    raise SystemExit(_EXIT_STATUS[report.verdict])


def _as_json(report: Report) -> str:
    findings = [
        finding._asdict()
        | {
            label: {"type": side.kind, "deadline_ms": side.deadline_ms}
            for label, side in (("a", finding.a), ("b", finding.b))
        }
        for finding in report.findings
    ]
    fields = {"verdict": report.verdict, **vars(report), "findings": findings}
    return json.dumps(fields, default=json_bytes)


def _describe(report: Report) -> str:
    lines = [_describe_finding(finding) for finding in report.findings]
    if unlisted := report.different + report.undecided - len(lines):
        lines.append(f"and {unlisted:,} more; --limit lists them")
    libraries = counted(report.libraries, "function library", "function libraries")
    compared = f"{counted(report.keys, 'key')} and {libraries}"
    if report.verdict == "same":
        return f"The same: {compared}."
    counts = f"{report.different:,} different, {report.undecided:,} undecided"
    return "\n".join([*lines, f"{report.verdict.capitalize()}: of {compared}, {counts}."])


def _describe_finding(finding: Finding) -> str:
    a, b = finding.a, finding.b
    details = {
        "type": f" ({a.kind} in A, {b.kind} in B)",
        "unknown type": f" ({a.kind})",
        "deadline": f" ({a.deadline_ms or 'none'} in A, {b.deadline_ms or 'none'} in B)",
    }
    causes = printable(", ".join(cause + details.get(cause, "") for cause in finding.causes))
    place = "library" if finding.db is None else f"db{finding.db}"
    name = quote(finding.name[:_SHOWN_NAME_BYTES]) + "..." * (len(finding.name) > _SHOWN_NAME_BYTES)
    return f"{finding.verdict} {place} {name}: {causes}"
