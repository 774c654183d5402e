"""How one process starts another aofd process."""

import os
import sys
from typing import Final

# Names the descriptor of a socket to the program that embeds the server. The supervisor sends the
# workers' pids on it whenever all are ready, and ends when the other end is closed.
OWNER_FD_VARIABLE: Final = "AOFD_OWNER_FD"


def aofd_command(*arguments: str) -> list[str]:
    """The command line for `aofd <arguments>` with this interpreter and this copy of the code."""
    script = os.path.join(os.path.dirname(os.path.abspath(__file__)), "__main__.py")
    return [sys.executable, "-P", script, *arguments]
