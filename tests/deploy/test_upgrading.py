"""A checkout that was built before a `git pull`, on a miniature of the project."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT, require_program

SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
ENV = {name: value for name, value in os.environ.items() if name != "AOFD_INTERPRETED"}


def python(folder, *arguments):
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=ENV, text=True)


def write(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("")


@pytest.fixture
def checkout(tmp_path):
    """`hot` is compiled. `cold` was, and so was `old/moved`; no Python could load those."""
    require_program("cc")
    write(tmp_path, "protocol/hot.py", "protocol/hot.pxd", "protocol/cold.py")
    for name in ("setup.py", "protocol/__init__.py", "protocol/compiled.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    stale = (f"protocol/cold{SUFFIX}", f"protocol/old/moved{SUFFIX}")
    write(tmp_path, *stale, "protocol/old/__pycache__/moved.pyc")
    return tmp_path


def test_no_stale_module_is_imported_before_a_build_or_left_after_it(checkout):
    def imported():
        program = "from protocol import cold, hot; print(cold.__file__, hot.__file__)"
        return [os.path.basename(path) for path in python(checkout, "-c", program).split()]

    assert imported() == ["cold.py", "hot.py"]
    python(checkout, "setup.py", "-q", "build_ext", "--inplace")
    assert imported() == ["cold.py", f"hot{SUFFIX}"]
    assert not (checkout / "protocol/old").exists()

    for suffix in (".py", ".pxd"):
        (checkout / f"protocol/hot{suffix}").rename(checkout / f"protocol/renamed{suffix}")
    program = "from protocol import compiled; print(compiled.ACTIVE)"
    assert python(checkout, "-c", program) == "False\n"


def test_a_folder_that_holds_only_stale_modules_is_not_taken_for_a_package(checkout):
    (checkout / "pyproject.toml").write_text(
        '[project]\nname = "example"\nversion = "1"\n'
        '[tool.setuptools.packages.find]\ninclude = ["protocol*"]\n'
    )
    python(checkout, "setup.py", "-q", "build_ext", "--inplace", "egg_info")
    assert "protocol/old" not in (checkout / "example.egg-info/SOURCES.txt").read_text()


@pytest.mark.slow
def test_an_install_takes_nothing_that_an_earlier_one_left_in_the_build_folder(checkout):
    write(checkout / "lib", "protocol/cold.py", f"protocol/cold{SUFFIX}", "protocol/old/moved.py")
    python(checkout, "setup.py", "-q", "build_ext", "--build-lib", "lib")
    left = {path.name for path in (checkout / "lib/protocol").iterdir()}
    assert left == {"cold.py", f"hot{SUFFIX}", "compiled.stamp"}


def test_the_commands_are_found_beside_a_compiled_module_that_has_moved(tmp_path):
    for package in ("coordinator", "loader", "protocol", "rewriter"):
        ignored = shutil.ignore_patterns("*.so", "*.stamp")
        shutil.copytree(ROOT / package, tmp_path / package, ignore=ignored)
    write(tmp_path / "coordinator/commands", f"hashes{SUFFIX}", f"data/moved{SUFFIX}")
    program = """
import sys
from coordinator import commands
commands.register_all()
print("coordinator.commands.data.hashes" in sys.modules)"""
    assert python(tmp_path, "-c", program) == "True\n"
