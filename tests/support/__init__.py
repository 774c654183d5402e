"""What tests share. The fixtures that start servers are in `tests/conftest.py`."""

from tests.support.environment import ROOT, free_port, require, require_program, run_aofd
from tests.support.logs import written_log
from tests.support.peers import peer_program, redis_tool
from tests.support.rewriting import rewrite
from tests.support.state import dump_state
from tests.support.waiting import wait_until

__all__ = [
    "ROOT",
    "dump_state",
    "free_port",
    "peer_program",
    "redis_tool",
    "require",
    "require_program",
    "rewrite",
    "run_aofd",
    "wait_until",
    "written_log",
]
