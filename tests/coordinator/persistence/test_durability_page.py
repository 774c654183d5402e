"""The pages on durability name only tests and fail points that exist."""

import re

from protocol.runtime.failpoints import POINTS
from tests.support import ROOT

PAGE = (ROOT / "docs" / "fault-tests.md").read_text()


def test_every_test_that_the_page_cites_exists():
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    cited = set(re.findall(r"\btest_\w+", PAGE))
    assert cited
    assert cited - set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE)) == set()


def test_every_fail_point_that_the_tools_page_arms_exists():
    armed = set(re.findall(r"> DIR/(\S+)", (ROOT / "docs" / "tools.md").read_text()))
    assert armed
    assert armed <= POINTS.keys()
