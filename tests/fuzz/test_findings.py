"""What `make fuzz` starts from and what it has ever found, without atheris."""

from pathlib import Path

import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_findings_give_a_value_or_a_named_error(name):
    target, seeds = TARGETS[name]
    findings = sorted(Path(__file__).with_name("findings").glob(f"{name}-*"))
    for data in [*seeds, *(path.read_bytes() for path in findings)]:
        target(data)
