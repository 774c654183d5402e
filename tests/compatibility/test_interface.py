"""A program written against a release keeps working."""

import json

import pytest

from tests.compatibility import interface
from tests.compatibility.checkout import RELEASES, Checkout
from tests.support import ROOT

# A spooled reply keeps every promise that a written one does, and `written` means what it meant.
INTENDED = {"0.1.0/directives/aof-reply-after was 'written', and is 'spooled'"}
# These only accept requests that were refused.
INTENDED |= {f"0.1.0/commands/{name}/arity was 3, and is -3" for name in ("zrank", "zrevrank")}
INTENDED |= {
    f"0.1.0/commands/{name}/flags has lost noscript"
    for name in ("blmove", "blpop", "brpop", "brpoplpush", "bzpopmax", "bzpopmin")
}


@pytest.mark.parametrize(
    "describe",
    [
        interface.of_the_server,
        Checkout.introspect,
        pytest.param(interface.of_the_command_line, marks=pytest.mark.slow),
    ],
)
def test_all_that_a_release_offered_is_still_there(describe):
    current = describe(Checkout(ROOT))
    current.pop("version", None)
    records = sorted(RELEASES.glob("*/interface.json"))
    assert records
    for path in records:
        released = json.loads(path.read_text())
        sections = {name: released[name] for name in current}
        assert set(interface.breaks(sections, current, path.parent.name)) - INTENDED == set()


def test_what_is_added_is_no_break_and_all_else_is():
    released = {"get": {"arity": 2, "flags": ["fast"], "required": ["key"]}, "set": {}}
    grown = {"get": {"arity": 2, "flags": ["fast", "new"], "required": []}, "set": {}, "new": {}}
    changed = {"get": {"arity": 3, "flags": [], "required": ["key", "db"]}}
    assert list(interface.breaks(released, grown)) == []
    assert list(interface.breaks(released, changed)) == [
        "/get/arity was 2, and is 3",
        "/get/flags has lost fast",
        "/get now needs db",
        "/set is gone",
    ]
