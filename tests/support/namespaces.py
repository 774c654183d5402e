"""Servers in namespaces of their own, as a container gives them. These need root."""

import contextlib
import functools
import shlex
import subprocess

import aofd
from tests.support.environment import require, require_program


@functools.cache
def _can_unshare(*options):
    command = [require_program("unshare"), *options, "true"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def unshared(*options, script=":"):
    """A command prefix: in new namespaces, run a shell script and then become the program."""
    require(_can_unshare(*options), f"`unshare {' '.join(options)}` is not allowed")
    return [require_program("unshare"), *options, "sh", "-ec", f'{script}\nexec "$@"', "sh"]


def bind_mounted(source, target, *options):
    mount = ["mount", "--bind", *options, str(source), str(target)]
    return unshared("--mount", script=shlex.join(mount))


def run_under(prefix, command):
    command = list(map(str, [*prefix, *command]))
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


class PrefixedServer(aofd.Server):
    prefix = ()

    def _spawn(self, program, env, **options):
        super()._spawn([*self.prefix, *program], env, **options)


@contextlib.contextmanager
def server_under(prefix, dir=None, **directives):
    """A running `aofd serve` behind a command prefix, which the test may change for a restart."""
    server = PrefixedServer(dir, **directives)
    server.prefix = prefix
    try:
        yield server.start()
    finally:
        server.crash()
        print(server.log[-20_000:], end="")  # pytest shows it if the test has failed
        server.close()
