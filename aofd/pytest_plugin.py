"""The `aofd_server` fixture, which pytest finds wherever aofd is installed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

import aofd


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "aofd(**directives): settings for the aofd_server fixture")


@pytest.fixture
def aofd_server(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator["aofd.Server"]:
    """A running `aofd.Server` on an empty folder. `@pytest.mark.aofd(...)` gives it directives."""
    directives: dict[str, Any] = {"dir": tmp_path / "aofd"}
    for marker in reversed(list(request.node.iter_markers("aofd"))):  # the closest comes last
        directives.update(marker.kwargs)
    with aofd.Server(**directives) as server:
        try:
            yield server
        finally:
            print(server.log, end="")  # pytest shows it if the test has failed
