import pytest
from click.testing import CliRunner

from aofd.cli import cli


@pytest.fixture
def aofd():
    """Run a subcommand in this process. An exception that would reach the user fails the test."""
    return lambda *words: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def log(data):
    return data / "appendonly.aof"
