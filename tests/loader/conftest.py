import pytest

from tests.loader import logs


@pytest.fixture
def log_path(tmp_path):
    return tmp_path / "appendonly.aof"


@pytest.fixture
def read(log_path):
    """Read these bytes as a log."""

    def read(data, **options):
        log_path.unlink(missing_ok=True)  # ext4 flushes a file that is truncated and rewritten
        log_path.write_bytes(data)
        return logs.read(log_path, **options)

    return read
