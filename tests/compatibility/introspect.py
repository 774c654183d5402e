"""Prints, as JSON, what the code in the checkout `sys.argv[1]` offers. Run it as a script."""

import inspect
import json
import sys
import typing

import click


def main(root):
    sys.path.insert(0, root)
    import aofd
    from aofd import pytest_plugin, server
    from aofd.cli import cli
    from protocol.runtime.failpoints import POINTS
    from protocol.version import VERSION

    assert aofd.__file__.startswith(root), aofd.__file__
    context = click.Context(cli)
    subcommands = {name: cli.get_command(context, name) for name in cli.list_commands(context)}
    # The client and the address have no public name, but a `Server` hands them out.
    client = typing.get_type_hints(aofd.Server.client)["return"]
    address = typing.get_type_hints(aofd.Server.address.fget)["return"]
    example = aofd.Server()
    api = {name: _class(getattr(aofd, name)) for name in aofd.__all__} | {
        "Server()": sorted(name for name in vars(example) if not name.startswith("_")),
        "Server.client()": _class(client),
        "Server.address": {name: place for place, name in enumerate(address._fields)},
        "roles": sorted(typing.get_args(server.Role)),
        "fixtures": [name for name in vars(pytest_plugin) if name.startswith("aofd_")],
    }
    example.close()
    offered = {
        "subcommands": {name: _subcommand(each) for name, each in subcommands.items()},
        "fail_points": sorted(POINTS),
        "python_api": api,
    }
    json.dump({"version": VERSION} | offered, sys.stdout)


def _subcommand(command):
    options = [each for each in command.params if isinstance(each, click.Option)]
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    named = {flag: each for each in options for flag in each.opts + each.secondary_opts}
    named |= {f"argument {place}": each for place, each in enumerate(arguments)}
    required = [name for name, each in named.items() if each.required]
    return {name: _option(each) for name, each in named.items()} | {"required": required}


def _option(option):
    described = {"values": 0 if getattr(option, "is_flag", False) else option.nargs}
    if described["values"] and isinstance(option.default, str | int | float):
        described["default"] = option.default
    if isinstance(option.type, click.Choice):
        described["choices"] = list(option.type.choices)
    if option.envvar:
        described["variable"] = option.envvar
    return described


def _class(cls):
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("aofd")]
    members = {
        name: _signature(member) if inspect.isfunction(member) else "attribute"
        for base in own
        for name, member in vars(base).items()
        if not name.startswith("_") or name in ("__init__", "__enter__", "__exit__")
    }
    return members | {"is_exception": issubclass(cls, Exception)}


def _signature(function):
    described = {"required": []}
    for place, each in enumerate(list(inspect.signature(function).parameters.values())[1:]):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            described["*" if each.kind is each.VAR_POSITIONAL else "**"] = {}
            continue
        described[each.name] = {} if each.kind is each.KEYWORD_ONLY else {"place": place}
        if each.default is each.empty:
            described["required"].append(each.name)
        else:
            described[each.name]["default"] = repr(each.default)
    return described


if __name__ == "__main__":
    main(sys.argv[1])
