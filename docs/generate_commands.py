"""Prints `commands.md` from the commands' declarations. `make docs` runs it."""

import textwrap
from collections import defaultdict
from typing import Final

from coordinator import commands
from coordinator.commands.helpers import catalogue
from coordinator.execution.registry import TABLE
from coordinator.session.command import Command

_TITLES: Final = {"hyperloglog": "HyperLogLog", "pubsub": "Pub/sub", "generic": "Keys"}
_INTRODUCTION: Final = """\
# Commands

aofd has the commands of Redis 7.4 and many of Redis 8.8 and Valkey 9.1, in RESP2 and RESP3. A reply
or an error text is that of Redis 7.0, or else of the server that brought the command or option.
This page lists the commands, and each known difference. In the syntax, a word in capitals is typed
as it stands, `[a]` may be left out, `<a | b>` is a choice, and `...` repeats what comes before it.

`redis_version` is 7.4.0. Where Redis 7.2 changed an older command's behaviour, 7.0's holds, except
that scripts may call the blocking commands on keys. No script may call `WAIT` or `WAITAOF`.
Scripts have `os.clock`, and Valkey's `server` as another name for `redis`.

These are not supported, and answer with an error that says so:

- Cluster mode, modules, vector sets and arrays.
- Of Redis 8: `INCREX`, `HOTKEYS`, `XNACK`, and idempotent producers (`XADD IDMP`, `XCFGSET`).
- Of Valkey: `COMMANDLOG`, `SCRIPT SHOW`, `CLIENT CAPA` and `IMPORT-SOURCE`, its further filters of
  `CLIENT KILL` and `LIST`, `GEOSEARCH BYPOLYGON`, `ZSCAN NOSCORES`, `BGSAVE CANCEL`, and
  `SHUTDOWN SAFE` and `FAILOVER`.

`make docs` generates this page from the declarations in `coordinator/commands/`.
"""


def page() -> str:
    commands.register_all()
    groups = defaultdict(list)
    for command in sorted(TABLE.everything(), key=lambda each: each.name):
        if not catalogue.is_only_a_container(command):
            groups[catalogue.group(command)].append(command)
    sections = [_section(group, groups[group]) for group in catalogue.GROUPS if groups[group]]
    return "\n".join([_INTRODUCTION, *sections])


def _section(group: str, members: list[Command]) -> str:
    lines = [f"## {_TITLES.get(group, group.replace('-', ' ').capitalize())}", ""]
    lines += ["| Command | Summary |", "| --- | --- |"]
    differing = defaultdict(list)
    for command in members:
        usage = catalogue.usage(command).replace("|", "\\|")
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
