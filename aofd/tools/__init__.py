"""What `aofd check`, `repair`, `compare` and the other tools do. `aofd.cli` only prints it."""

from collections.abc import Callable

# Is called with the task, how much of it is done, and its total.
Progress = Callable[[str, int, int], None]


class ToolError(Exception):
    """A tool cannot do what was asked, and has changed nothing. The message is for the user."""


def no_progress(task: str, done_bytes: int, total_bytes: int) -> None:
    """For callers that show none."""
