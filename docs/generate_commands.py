"""Prints `commands.md` from the commands' declarations. `make docs` runs it."""

import textwrap
from collections import defaultdict
from typing import Final

from coordinator import commands
from coordinator.registry import TABLE, Command
from coordinator.watching import catalogue

# Redis 7.0's commands that aofd does not know at all, and why.
MISSING: Final = {
    "PFDEBUG": "It shows the insides of Redis's HyperLogLog code.",
    "PFSELFTEST": "It tests Redis's HyperLogLog code.",
    "RESTORE-ASKING": "Only a cluster sends it.",
}

_INTRODUCTION: Final = """\
# Commands

aofd has the commands of a standalone Redis 7.0, with its replies and error texts in RESP2 and
RESP3. This page lists them all, and each known difference. Arguments are given in outline; the
options are Redis's.

Cluster mode, replication, `MIGRATE`, ACL users, modules and client tracking are not supported.
Their commands answer with an error that says so.

`make docs` generates this page from the declarations in `coordinator/commands/`.
"""


def page() -> str:
    commands.register_all()
    groups = defaultdict(list)
    for command in sorted(TABLE.everything(), key=lambda each: each.name):
        if not catalogue.is_only_a_container(command):
            groups[catalogue.group(command)].append(command)
    sections = [_section(group, groups[group]) for group in catalogue.GROUPS if groups[group]]
    missing = [f"| `{name}` | {why} |\n" for name, why in MISSING.items() if _is_missing(name)]
    sections.append("## Missing commands\n\n| Command | Why |\n| --- | --- |\n" + "".join(missing))
    return "\n".join([_INTRODUCTION, *sections])


def _is_missing(name: str) -> bool:
    return TABLE.named(name.encode()) is None


def _section(group: str, members: list[Command]) -> str:
    lines = [f"## {group.replace('-', ' ').capitalize()}", ""]
    lines += ["| Command | Summary |", "| --- | --- |"]
    differing = defaultdict(list)
    for command in members:
        usage = " ".join([catalogue.title(command), *map(str, catalogue.arguments(command))])
        summary = catalogue.summary(command).replace("|", "\\|")
        lines.append(f"| `{usage}` | {summary} |")
        if difference := catalogue.differences(command):
            differing[difference].append(f"`{catalogue.title(command)}`")
    if differing:
        lines += ["", "Differences from Redis 7.0:", ""]
    for difference, titles in differing.items():
        item = f"- {', '.join(titles)}: {difference}"
        lines += textwrap.wrap(item, 100, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
