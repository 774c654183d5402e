"""The aofd of any checkout, run with this interpreter."""

import json
import subprocess
import sys
from pathlib import Path

from aofd.redis_server import RedisServer

RELEASES = Path(__file__).with_name("releases")


class Checkout:
    def __init__(self, root):
        self.root = Path(root).absolute()
        self.program = [sys.executable, "-P", str(self.root / "aofd" / "__main__.py")]

    def server(self, dir=None, **directives):
        return _Server(self.program, dir, **directives)

    def run(self, *arguments):
        command = [*self.program, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, timeout=100, check=False)

    def introspect(self):
        """What only its code can tell: version, subcommands, fail points and the Python API."""
        script = Path(__file__).with_name("introspect.py")
        return json.loads(subprocess.check_output([sys.executable, "-P", script, self.root]))


class _Server(RedisServer):
    def __init__(self, program, dir, **directives):
        super().__init__(program[0], dir, **directives)
        self._command = [*program, "serve"]

    def _launch(self):
        self._spawn(self._command, {})
