"""What `CONFIG SET` remembers across a crash yields to a changed file or flag."""

import pytest

from coordinator.persistence.overrides import Overrides
from protocol import settings
from protocol.runtime.config_rewrite import rewrite_file
from protocol.runtime.process import StartError


@pytest.fixture
def boot(tmp_path):
    """`boot(file, flags)` starts as after a crash, and returns the settings and their overrides."""
    (tmp_path / ".aofd").mkdir()

    def boot(file, flags):
        if file is not None:
            (tmp_path / "conf").write_text(file)
        values = settings.load([str(tmp_path / "conf"), "--dir", str(tmp_path), *flags.split()])
        overrides = Overrides(values)
        overrides.recall()
        return values, overrides

    return boot


def config_set(values, overrides, policy):
    values.appendfsync = policy
    values.given.add("appendfsync")
    overrides.remember(["appendfsync"])


EVERYSEC, FLAG = "appendfsync everysec", "--appendfsync everysec"


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (("", ""), ("", ""), "always"),
        ((EVERYSEC, FLAG), (EVERYSEC, FLAG), "always"),
        (("", ""), ("timeout 5", "--maxclients 99"), "always"),
        (("", ""), ("", FLAG), "everysec"),
        (("", ""), (EVERYSEC, ""), "everysec"),
        ((EVERYSEC, ""), (EVERYSEC, FLAG), "everysec"),
        (("", FLAG), ("", ""), "everysec"),
        ((EVERYSEC, ""), ("appendfsync no", ""), "no"),
    ],
)
def test_an_override_holds_only_while_file_and_flags_say_what_they_said(
    boot, before, after, expected
):
    config_set(*boot(*before), "always")
    assert boot(*after)[0].appendfsync == expected


def test_a_dropped_override_does_not_come_back_with_the_old_flags(boot):
    config_set(*boot("", ""), "no")
    boot("", FLAG)
    assert boot("", "")[0].appendfsync == "everysec"


@pytest.mark.parametrize("last", ["always", "no"])
def test_config_rewrite_is_no_change_of_mind(boot, last):
    values, overrides = boot("", FLAG)
    config_set(values, overrides, "always")
    rewrite_file(values)
    if last != "always":
        config_set(values, overrides, last)
    assert boot(None, FLAG)[0].appendfsync == last


@pytest.mark.parametrize(
    ("line", "flags", "expected"),
    [("no", "", "no"), ("no", FLAG, "everysec"), ("always", FLAG, "always")],
)
def test_an_override_of_the_first_release_yields_to_a_safer_flag(
    boot, tmp_path, line, flags, expected
):
    (tmp_path / ".aofd/overrides").write_text(f"appendfsync {line}\n")
    assert boot("", flags)[0].appendfsync == expected


@pytest.mark.parametrize(
    "text", [b"appendonly\n", b"port 1\n", b"\xff yes\n", b"appendonly maybe - -\n"]
)
def test_a_damaged_file_is_refused_by_name(boot, tmp_path, text):
    (tmp_path / ".aofd/overrides").write_bytes(text)
    with pytest.raises(StartError, match="overrides"):
        boot("", "")


def test_a_new_flag_switches_the_log_on_again(start):
    probe = start()
    probe.configure(appendonly="no")
    probe.crash_and_restart(appendonly="yes")
    assert probe["aof_enabled"] == 1
