import pytest

from aofd.chaos.fault_injection import AofdInjector


@pytest.fixture
def injector(tmp_path):
    """Its server has fail points, logs each that it reaches, and is not yet started."""
    injector = AofdInjector(tmp_path)
    injector.server.directives["loglevel"] = "debug"
    yield injector
    injector.server.crash()
    print(injector.server.log[-20_000:], end="")
    injector.server.close()
