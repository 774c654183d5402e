"""Runs the files in `deploy/` from a test's own folder."""

import contextlib
import getpass
import shlex

from aofd.program import aofd_command
from tests.support import ROOT, require_program
from tests.support.processes import running

DEPLOY = ROOT / "deploy"


def localized(path, folder):
    text = path.read_text().replace("/opt/aofd/bin/aofd", shlex.join(aofd_command()))
    text = text.replace("/etc/aofd", str(folder)).replace("/var/lib/aofd", str(folder / "data"))
    return text.replace("user=aofd", f"user={getpass.getuser()}")


@contextlib.contextmanager
def supervisord(folder, programs):
    """Run the `programs` of a `supervisord.conf`, and stop them cleanly at the end of the block."""
    own_section = f"[supervisord]\nnodaemon=true\nchildlogdir={folder}\n"
    (folder / "supervisord.conf").write_text(own_section + programs)
    with running(require_program("supervisord"), "-c", "supervisord.conf", cwd=folder) as process:
        try:
            yield
        finally:
            process.terminate()
            process.wait(100)
