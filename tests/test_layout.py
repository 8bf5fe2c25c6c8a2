"""The package's plan, as docs/contributing.md draws it."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from nsi.bundle import PACKAGE
from nsi.moved import MOVED

FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.stem != "__init__"
}
MAY_USE = {
    "solver": set(),
    "data": set(),
    "measures": set(),
    "models": {"solver", "measures"},
    "study": {"solver", "measures", "models", "data"},
    "report": {"measures", "models", "data", "study"},
}


def imported(module):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("nsi."):
            source = node.module.removeprefix("nsi.")
            yield from [source] if source in FILES else (f"{source}.{n.name}" for n in node.names)


EDGES = [(module, other) for module in FILES for other in imported(module)]


def test_the_package_uses_no_former_path():
    assert {other for _, other in EDGES} <= FILES.keys()
    assert not {home for homes in MOVED.values() for home in homes.split()} - FILES.keys()


def test_layers_use_only_those_below():
    for module, other in EDGES:
        layer, used = module.split(".")[0], other.split(".")[0]
        if layer in MAY_USE:
            assert used in {layer, "bundle", "errors", "moved", "notes", *MAY_USE[layer]}, (
                module,
                other,
            )


def test_no_circle_among_modules_or_folders():
    for depth in (2, 3):
        graph = defaultdict(set)
        for edge in EDGES:
            module, other = (tuple(name.split(".")[:depth]) for name in edge)
            graph[module] |= {other} - {module}
        TopologicalSorter(graph).prepare()


def test_folders_are_small_and_say_their_job():
    for folder, count in Counter(path.parent for path in FILES.values()).items():
        assert count <= 15, folder
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text())), folder
