"""The `aofd` command. Workers run this file as a script, so it needs nothing on `sys.path`."""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

_PACKAGES = frozenset({"aofd", "coordinator", "loader", "protocol", "rewriter", "writer"})
_PROCESSES = ("serve", "coordinator", "writer", "agent")
_ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class _OwnPackages:
    """Finds aofd's packages beside this one, ahead of a user's modules with the same names."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_ROOT]) if name in _PACKAGES else None


def main() -> None:
    sys.meta_path.insert(0, _OwnPackages)
    subcommand, *arguments = sys.argv[1:] or [""]
    # The server's own processes start without click, which would cost each time and memory.
    if subcommand in _PROCESSES and not {"-h", "--help"} & {*arguments}:
        from aofd.start import start

        sys.exit(start(subcommand, arguments))
    from aofd.cli import cli

    cli(prog_name="aofd")


if __name__ == "__main__":
    main()
