import pytest

from aofd.chaos.fault_injection import AofdStriker


@pytest.fixture
def striker(tmp_path):
    """Its server has fail points, logs each that it reaches, and is not yet started."""
    striker = AofdStriker(tmp_path)
    striker.server.directives["loglevel"] = "debug"
    yield striker
    striker.server.crash()
    print(striker.server.log[-20_000:], end="")
    striker.server.close()
