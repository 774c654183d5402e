"""What a program can rely on in a checkout, as plain data, and what one such record lacks."""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

from aofd.managed_server import reserve_port

# The test chooses these, so a server cannot show their defaults.
_GIVEN_DIRECTIVES = ("dir", "port")


def breaks(released, current, place=""):
    """A line for each thing in `released` that `current` has lost or changed.

    Maps and lists may grow, except for a list of what is `required`.
    """
    if isinstance(released, dict) and isinstance(current, dict):
        for name, value in released.items():
            if name not in current:
                yield f"{place}/{name} is gone"
            elif name == "required":
                yield from (f"{place} now needs {new}" for new in current[name] if new not in value)
            else:
                yield from breaks(value, current[name], f"{place}/{name}")
    elif isinstance(released, list) and isinstance(current, list):
        yield from (f"{place} has lost {item}" for item in released if item not in current)
    elif released != current:
        yield f"{place} was {released!r}, and is {current!r}"


def of_the_server(checkout):
    with checkout.server() as server, server.client() as client:
        client.pipeline([("SET", "key", "value", "EX", 1000), ("INCR", "key")])
        return {
            "info": _info_fields(client.call("INFO", "everything").decode()),
            "commands": dict(_commands(client.call("COMMAND"), client.call("COMMAND", "DOCS"))),
            "directives": {
                name.decode(): "" if name.decode() in _GIVEN_DIRECTIVES else value.decode()
                for name, value in _pairs(client.call("CONFIG", "GET", "*")).items()
            },
        }


def _info_fields(text):
    sections = {}
    for line in filter(None, text.splitlines()):
        if line.startswith("#"):
            fields = sections[line[2:]] = {}
        else:
            name, _, value = line.partition(":")
            is_row = name.startswith(("db", "cmdstat_", "errorstat_", "latency_percentiles_"))
            fields[name] = [part.partition("=")[0] for part in value.split(",")] if is_row else []
    # Rows for other commands depend on how the server was found to be ready.
    for section in ("Commandstats", "Latencystats"):
        sections[section] = {n: row for n, row in sections[section].items() if n.endswith("_set")}
    return sections


def _commands(infos, docs):
    docs = _pairs(docs)
    for name, arity, flags, first, last, step, categories, _, _, subcommands in infos:
        doc = _pairs(docs[name])
        described = {
            "arity": arity,
            "keys": f"{first} {last} {step}",
            "flags": sorted(flag.decode() for flag in flags),
            "group": doc[b"group"].decode(),
            "categories": sorted(category.decode() for category in categories),
        }
        yield name.decode(), described
        yield from _commands(subcommands, doc.get(b"subcommands", []))


def _pairs(reply):
    return dict(zip(reply[::2], reply[1::2], strict=True))


def of_the_command_line(checkout):
    """For each of a list of situations: the exit status, and the fields of any JSON printed."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        names = {name: folder / name for name in ("SOUND", "MISSING", "NEW", "BACKUP", "OTHER")}
        names["NO_SERVER"] = stack.enter_context(reserve_port()).getsockname()[1]
        outcomes = {}

        def run(*lines):
            for line in lines:
                done = checkout.run(*(names.get(word, word) for word in line.split()))
                outcomes[line] = {"status": done.returncode}
                if "--json" in line:
                    outcomes[line]["fields"] = _fields(json.loads(done.stdout))

        server = stack.enter_context(checkout.server(names["SOUND"], appendfsync="always"))
        names["SERVER"] = server.port
        with server.client() as client:
            for value in ("first", "second", "third", "last"):
                client.call("SET", "key", value)
        run(*_WITH_A_SERVER)
        names |= _damaged_copies(names["SOUND"] / "appendonly.aof", folder)
        outcomes["serve, then SIGTERM"] = {"status": server.stop()}
        run(*_WITHOUT_A_SERVER)
    return {"exit_statuses": outcomes}


_WITH_A_SERVER = (
    "status --json --port SERVER",
    "metrics --once --port SERVER",
    "backup --json --port SERVER --to BACKUP",
    "serve --dir SOUND --port NO_SERVER",
)
_WITHOUT_A_SERVER = (
    "--version",
    "status --json --port NO_SERVER",
    "status --no-such-option",
    "backup --json --port NO_SERVER --to OTHER",
    "check --json SOUND",
    "check --json TORN",
    "check --json CORRUPT",
    "check --json MISSING",
    "dump SOUND",
    "dump CORRUPT",
    "restore --json SOUND --until-frame 2 --to NEW",
    "restore SOUND --until-frame 2 --to NEW",
    "serve --dir CORRUPT --port NO_SERVER",
    "repair --json CORRUPT",
    "repair MISSING",
    "serve --no-such-directive 1",
    "coordinator --no-such-directive 1",
    "writer --no-such-directive 1",
    "chaos --faults 0",
    "bench --suite no-such-suite",
)


def _damaged_copies(log, folder):
    data = log.read_bytes()
    copies = {"TORN": data[: data.index(b"last")], "CORRUPT": data.replace(b"second", b"sec0nd")}
    for name, damaged in copies.items():
        (folder / name).mkdir()
        Path(shutil.copy(log, folder / name)).write_bytes(damaged)
    return {name: folder / name for name in copies}


def _fields(value):
    return {name: _fields(part) for name, part in value.items()} if isinstance(value, dict) else {}
