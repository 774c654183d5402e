"""aofd installed outside the checkout, in the ways that users install it."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

from tests.support import ROOT, require, require_program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

# It stores a key, is killed, recovers the key, and says how it ran.
USE = """
import aofd, pathlib
assert pathlib.Path(aofd.__file__).with_name("py.typed").exists()
with aofd.Server() as server:
    server.client().call("SET", "key", "value")
    server.crash()
    client = server.restart().client()
    print(client.call("GET", "key"), "compiled:" + client.info("workers")["compiled"], server.log)
"""


def run(*command, cwd, **variables):
    env = {
        name: os.environ[name] for name in os.environ.keys() - {"PYTHONPATH", "AOFD_INTERPRETED"}
    }
    result = subprocess.run(
        command, cwd=cwd, env=env | variables, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def install_and_use(folder, requirement, **variables):
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv/bin"
    run(programs / "pip", "install", requirement, cwd=folder, **variables)
    assert run(programs / "aofd", "--version", cwd=folder).startswith("aofd ")
    return run(programs / "python", "-c", USE, cwd=folder)


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout, without what has been built in it."""
    built = shutil.ignore_patterns(".*", "*.so", "*.stamp", "*.egg-info", "node_modules")

    def left_out(folder, names):
        # `coordinator/data` is source.
        return built(folder, names) | ({"build", "dist", "data"} if folder == str(ROOT) else set())

    return shutil.copytree(str(ROOT), tmp_path / "source", ignore=left_out)


def test_an_install_from_a_git_url_runs_compiled(tmp_path):
    require_program("git")
    require((ROOT / ".git").exists(), "this is not a git checkout")
    assert install_and_use(tmp_path, f"git+{ROOT.as_uri()}").startswith("b'value' compiled:yes")


def test_make_wheel_gives_a_manylinux_wheel_that_runs_compiled_without_a_compiler(tmp_path, source):
    run(require_program("make"), "wheel", f"PYTHON={sys.executable}", cwd=source)
    (wheel,) = source.glob("dist/*manylinux*.whl")
    output = install_and_use(tmp_path, wheel, CC="no-such-compiler", PIP_ONLY_BINARY=":all:")
    assert output.startswith("b'value' compiled:yes")


def test_an_install_without_a_c_compiler_runs_and_warns(tmp_path, source):
    output = install_and_use(tmp_path, source, CC="no-such-compiler")
    assert output.startswith("b'value' compiled:no")
    assert "without a C compiler" in output
