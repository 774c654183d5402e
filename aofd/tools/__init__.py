"""What `aofd check`, `repair`, `dump`, `backup` and `restore` do. `aofd.cli` only prints it."""

from collections.abc import Callable

# Hears what is being done, how many bytes of it are done, and how many there are.
Progress = Callable[[str, int, int], None]


class ToolError(Exception):
    """A tool cannot do what was asked, and has changed nothing. The message is for the user."""


def no_progress(task: str, done_bytes: int, total_bytes: int) -> None:
    """For callers that show none."""
