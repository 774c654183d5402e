"""What `aofd check`, `repair`, `dump`, `backup` and `restore` do. `aofd.cli` only prints it."""

from collections.abc import Callable

# Is called with the task, its bytes done and its total bytes.
Progress = Callable[[str, int, int], None]


class ToolError(Exception):
    """A tool cannot do what was asked, and has changed nothing. The message is for the user."""


def no_progress(task: str, done_bytes: int, total_bytes: int) -> None:
    """For callers that show none."""
