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

USE_ALL = """
import aofd
with aofd.Server() as server:
    client = server.client()
    client.call("SET", "a", 1)
    client.call("EVAL", "redis.call('SET', KEYS[1], cjson.decode('2'))", 1, "b")
    client.call("BGREWRITEAOF")
    server.wait_for(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0", "rewrite")
    assert client.info("persistence")["aof_last_bgrewrite_status"] == "ok"
    server.kill("writer")
    client.call("SET", "c", 3)
    server.crash()
    print(server.restart().client().call("MGET", "a", "b", "c"))
"""

# The names that the given sources take from a system module, and that this Python does not have.
MISSING_NAMES = """
import ast, importlib, pathlib, sys
MODULES = "errno fcntl mmap os resource select signal socket stat time".split()
missing = set()
for path in sys.argv[1:]:
    nodes = list(ast.walk(ast.parse(pathlib.Path(path).read_bytes())))
    imported = {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
    for node in nodes:
        module = getattr(node.value, "id", "") if isinstance(node, ast.Attribute) else ""
        if module in imported and module in MODULES:
            if not hasattr(importlib.import_module(module), node.attr):
                missing.add(f"{module}.{node.attr}")
print(sorted(missing))
"""
QUICK_BUILD = {"CFLAGS": "-O0 -fwrapv -DNDEBUG"}  # All other tests run on an optimized one.
PACKAGES = ("aofd", "coordinator", "loader", "protocol", "rewriter", "writer")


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
    output = install_and_use(tmp_path, f"git+{ROOT.as_uri()}", **QUICK_BUILD)
    assert output.startswith("b'value' compiled:yes")


def test_make_wheel_gives_a_manylinux_wheel_that_runs_compiled_without_a_compiler(tmp_path, source):
    run(require_program("make"), "wheel", f"PYTHON={sys.executable}", cwd=source, **QUICK_BUILD)
    (wheel,) = source.glob("dist/*manylinux*.whl")
    output = install_and_use(tmp_path, wheel, CC="no-such-compiler", PIP_ONLY_BINARY=":all:")
    assert output.startswith("b'value' compiled:yes")


def test_conda_forges_python_3_14_runs_a_write_a_script_a_rewrite_and_a_crash(tmp_path, source):
    """It is built on an old C library, and so lacks calls that other Pythons have."""
    micromamba, python = require_program("micromamba"), tmp_path / "conda/bin/python"
    packages = ("-c", "conda-forge", "python=3.14", "pip")
    run(micromamba, "create", "-qy", "-p", tmp_path / "conda", *packages, cwd=tmp_path)
    run(python, "-m", "pip", "install", source, cwd=tmp_path, CC="no-such-compiler")
    assert run(python, "-c", USE_ALL, cwd=tmp_path) == "[b'1', b'2', b'3']\n"
    sources = [path for package in PACKAGES for path in (source / package).rglob("*.py")]
    assert run(python, "-c", MISSING_NAMES, *sources, cwd=tmp_path) == "[]\n"


def test_an_install_without_a_c_compiler_runs_and_warns(tmp_path, source):
    output = install_and_use(tmp_path, source, CC="no-such-compiler")
    assert output.startswith("b'value' compiled:no")
    assert "without a C compiler" in output
