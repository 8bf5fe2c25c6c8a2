"""The package's plan, as docs/contributing.md draws it."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from nsi.bundle import PACKAGE
from nsi.moved.tables import MOVED

FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.stem != "__init__"
}
FOLDERS = {name.rpartition(".")[0] for name in FILES}
# From the lowest up. A part of the package uses only the parts in the layers below its own.
LAYERS = [
    {"bundle", "errors", "notation", "setting", "wording"},
    {"solver", "measures", "notes"},
    {"models", "data", "findings"},
    {"outcomes", "baselines", "tables"},
    {"signature"},
    {"study"},
    {"report", "config"},
    {"api", "commands"},
    {"moved"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imported(module):
    """Those inside functions too, but not those that only the type checker reads."""
    waiting = [ast.parse(FILES[module].read_text())]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        waiting += ast.iter_child_nodes(node)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("nsi."):
            source = node.module.removeprefix("nsi.")
            submodules = [f"{source}.{alias.name}" for alias in node.names]
            yield from [name for name in submodules if name in FILES] or [source]


EDGES = [(module, other) for module in FILES for other in imported(module)]


def test_the_package_uses_no_former_path():
    homes = {home for homes in MOVED.values() for home in homes.split()}
    assert homes | {other for _, other in EDGES} <= FILES.keys() | FOLDERS


def test_layers_use_only_those_below():
    parts = {(module.split(".")[0], other.split(".")[0]) for module, other in EDGES}
    upwards = {
        (part, used) for part, used in parts if part != used and HEIGHT[used] >= HEIGHT[part]
    }
    assert upwards <= {("api", "commands"), ("commands", "api")}


def test_no_circle_among_modules_or_folders():
    for depth in (2, 3):
        graph = defaultdict(set)
        for edge in EDGES:
            module, other = (tuple(name.split(".")[:depth]) for name in edge)
            if edge[1] in FILES:  # a folder's own `__init__` gathers its modules' names
                graph[module] |= {other} - {module}
        TopologicalSorter(graph).prepare()


def test_folders_are_small_and_say_their_job():
    for folder, count in Counter(path.parent for path in FILES.values()).items():
        assert count <= 15, folder
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text())), folder
