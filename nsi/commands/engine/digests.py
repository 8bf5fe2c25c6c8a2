"""A digest of the code behind each step. Snakemake does not see edits to imported code.

It covers the step's module and all that it imports. It leaves out comments, docstrings and
sentences, so that rewording repeats no fit. The steps that write prose count sentences too.
"""

import ast
import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from nsi.bundle import PACKAGE
from nsi.data.files.atomic import write_json
from nsi.study.steps import Step

# Parsing the package takes a second, so what it shows is kept for each file's content.
_CACHE = PACKAGE / "__pycache__" / f"digests.{sys.implementation.cache_tag}.json"
# Every step imports these, but they only wire it, and Snakemake sees its inputs and settings.
_WIRING = {"nsi.study.steps", "nsi.study.job", "nsi.moved"}


class _WithoutProse(ast.NodeTransformer):
    """Blanks text that ends in a full stop, and any that is raised or made a `Note`."""

    def visit_Expr(self, node: ast.Expr) -> Any:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        is_sentence = isinstance(node.value, str) and " " in node.value
        return ast.Constant("") if is_sentence and str(node.value).rstrip()[-1:] == "." else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        parts = [str(own.value) if isinstance(own, ast.Constant) else "_" for own in node.values]
        whole = ast.Constant("".join(parts))
        return node if self.visit_Constant(whole) is whole else ast.Constant("")

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id in ("Note", "InputError"):
            text = int(node.func.id == "Note")  # a note's code comes first
            del node.args[text : text + 1]
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> Any:
        is_for_types = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return None if is_for_types else self.generic_visit(node)


def _parse(source: bytes) -> list[Any]:
    """The digest of what a module computes, and the names of ours that it imports."""
    tree, names = _WithoutProse().visit(ast.parse(source)), []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "nsi":
            names += [node.module, *(f"{node.module}.{own.name}" for own in node.names)]
    return [hashlib.sha256(ast.dump(tree).encode()).hexdigest(), names]


class _Module(NamedTuple):
    path: Path
    text: str  # the digest of all of it
    computation: str  # and of all but its prose
    imports: list[str]


@cache
def _modules() -> dict[str, _Module]:
    known: dict[str, Any] = {}
    with suppress(OSError, ValueError):
        known = json.loads(_CACHE.read_bytes())
    parsed, modules, rules = {}, {}, Path(__file__).read_bytes()
    for path in sorted(PACKAGE.rglob("*.py")):
        text = hashlib.sha256(rules + (source := path.read_bytes())).hexdigest()
        parsed[text] = known.get(text) or _parse(source)
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        modules[name.removesuffix(".__init__")] = _Module(path, text, *parsed[text])
    if parsed != known:
        with suppress(OSError):
            write_json(_CACHE, parsed)
    return modules


@cache
def digest_of(module: str, with_prose: bool = False) -> str:
    modules, found, waiting = _modules(), set[str](), [module]
    while waiting:
        if (name := waiting.pop()) in modules and name not in found | _WIRING:
            found.add(name)
            waiting += modules[name].imports
            if name == "nsi.study.fitting.protocols":  # it builds estimators by their names
                waiting += [own for own in modules if own.startswith("nsi.models.")]
    digest = hashlib.sha256()
    for name in sorted(found):
        digest.update((modules[name].text if with_prose else modules[name].computation).encode())
    for folder in sorted({modules[name].path.parent for name in found} - {PACKAGE}):
        digest.update(_data_beside(folder))
    return digest.hexdigest()[:16]


@cache
def _data_beside(folder: Path) -> bytes:
    """Templates and the published tables lie beside the code that reads them, or a folder down."""
    paths = sorted([*folder.glob("*.*"), *folder.glob("*/*.*")])
    endings = (".html", ".css", ".js", ".tsv", ".txt")
    return b"".join(path.read_bytes() for path in paths if path.suffix in endings)


def code_digest(step: Step) -> str:
    return "" if step.downloads else digest_of(step.module, step.writes_prose)
