"""No file imports itself by way of others. `lint-imports` holds the layers of folders."""

import ast
import graphlib
import re

import pytest

from tests.support import ROOT

PACKAGES = ("aofd", "coordinator", "loader", "protocol", "rewriter", "writer")


def imported_names(path):
    """Wherever they stand: in a function, under TYPE_CHECKING, or as a `cimport`."""
    text = path.read_text()
    if path.suffix != ".py":
        statements = re.findall(r"^ *((?:from \S+ )?c?import (?:\([^)]*\)|.*))", text, re.MULTILINE)
        text = "\n".join(statements).replace("cimport", "import")
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def import_graph(root, packages):
    files = {
        path: ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        for package in packages
        for path in (root / package).rglob("*")
        if path.suffix in (".py", ".pxd", ".pyx")
    }
    graph = {module: set() for module in files.values()}
    for path, module in files.items():
        for name in imported_names(path):
            graph[module].add(name if name in graph else name.rpartition(".")[0])
    return {module: (names & graph.keys()) - {module} for module, names in graph.items()}


def folder_graph(graph):
    """An import counts for the two files or folders that stand side by side above its ends."""
    siblings = {}
    for module, names in graph.items():
        for name in names:
            mine, theirs = module.split("."), name.split(".")
            for depth, (a, b) in enumerate(zip(mine, theirs, strict=False), 1):
                if a != b:
                    siblings.setdefault(".".join(mine[:depth]), set()).add(".".join(theirs[:depth]))
                    break
    return siblings


def check_for_circles(root, packages):
    graph = import_graph(root, packages)
    graphlib.TopologicalSorter(graph).prepare()
    graphlib.TopologicalSorter(folder_graph(graph)).prepare()


def test_there_is_no_circle_among_files_or_folders():
    check_for_circles(ROOT, PACKAGES)


@pytest.mark.parametrize(
    "files",
    [
        {"a.py": "import p.b", "b.py": "def f():\n    from p import a"},
        {"a.py": "from p.b import B", "b.py": "if TYPE_CHECKING:\n    from p.a import A"},
        {"a.py": "import p.b", "b.py": "", "b.pxd": "from p.a cimport (\n    A,\n)\ncdef int n"},
        {"x/a.py": "import p.y.a", "y/a.py": "", "y/b.py": "import p.x.b", "x/b.py": ""},
    ],
)
def test_a_hidden_circle_is_found(tmp_path, files):
    for name, text in files.items():
        (tmp_path / "p" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "p" / name).write_text(text)
    with pytest.raises(graphlib.CycleError):
        check_for_circles(tmp_path, ["p"])
