"""Every public name has a numpydoc docstring that matches its signature, and examples that run."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import nsi
from nsi import baselines
from nsi.models.docstrings.shared import fill_docstring

MODULE_OF_NAME = {
    **dict.fromkeys(nsi.__all__, "nsi"),
    **dict.fromkeys(baselines.__all__, "nsi.baselines"),
    "Cohort": "nsi.data.cohort",
    "normalise": "nsi.data.normalise.plan",
    "TunedRegressor": "nsi.models.base",
    "LikelihoodModel": "nsi.models.likelihood.base",
}
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)

every_public_name = pytest.mark.parametrize("name", MODULE_OF_NAME)


def public_object(name):
    return getattr(import_module(MODULE_OF_NAME[name]), name)


def object_and_methods(name):
    """The object, and each public method that our package defines on it, by their dotted names."""
    documented = public_object(name)
    callables = {name: documented}
    if not inspect.isclass(documented):
        return callables
    for member_name in dir(documented):
        member = inspect.getattr_static(documented, member_name)
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        is_our_method = inspect.isfunction(member) and member.__module__.startswith("nsi.")
        if is_our_method and not member_name.startswith("_"):
            callables[f"{name}.{member_name}"] = member
    return callables


def sections(documented):
    """The text under each numpydoc heading of the object's own docstring."""
    _summary, *parts = HEADING.split(inspect.cleandoc(documented.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entry_names(section):
    """The names of a section's entries, such as `a : int`, `a, b : int` and `**keys`."""
    names = []
    for line in section.splitlines():
        if line and not line[0].isspace():
            names += [name.strip(" *\\") for name in line.partition(":")[0].split(",")]
    return names


def argument_names(documented):
    try:
        parameters = inspect.signature(documented).parameters
    except ValueError:  # an exception that keeps Python's own constructor has no signature
        return []
    return [name for name in parameters if name not in ("self", "cls")]


@every_public_name
def test_parameters_are_exactly_the_arguments(name):
    described, expected = {}, {}
    for label, documented in object_and_methods(name).items():
        described[label] = sorted(entry_names(sections(documented).get("Parameters", "")))
        expected[label] = sorted(argument_names(documented))
    assert described == expected


@every_public_name
def test_what_is_returned_is_described(name):
    undescribed = []
    for label, documented in object_and_methods(name).items():
        if inspect.isclass(documented):
            continue
        returns_nothing = inspect.signature(documented).return_annotation in (None, "None")
        heading = "Yields" if inspect.isgeneratorfunction(documented) else "Returns"
        if not returns_nothing and not sections(documented).get(heading, "").strip():
            undescribed.append(label)
    assert not undescribed


@every_public_name
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parser = doctest.DocTestParser()
    assert parser.get_examples(sections(public_object(name)).get("Examples", ""))
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    report = []
    for label, documented in object_and_methods(name).items():
        test = parser.get_doctest(documented.__doc__ or "", {"__name__": "example"}, label, None, 0)
        result = runner.run(test, out=report.append)
        assert not result.failed, "".join(report)
        if label == name:
            assert result.attempted > 0


@every_public_name
def test_no_shared_text_is_left_unfilled(name):
    for label, documented in object_and_methods(name).items():
        assert not re.search(r"^\s*\$\w+$", documented.__doc__ or "", re.MULTILINE), label


def test_filling_accepts_a_docstring_that_python_has_stripped():
    def undocumented():
        pass

    assert fill_docstring(undocumented).__doc__ is None
