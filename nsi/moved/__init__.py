"""Forwards released names that have moved, so that programs and pickles that use them still work.

`tables.py` lists them. The rest of the package never uses a former name, and never mentions one:
`Finder` takes part in every import of ours, and adds the forwarding there. Each use of a former
name gives a DeprecationWarning that says what to use instead.
"""

import sys
import warnings
from collections.abc import Callable
from functools import reduce
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from nsi.moved.tables import MEMBERS, MOVED, RENAMED


class Finder:
    """An import hook, first in `sys.meta_path`, that handles the modules under `nsi`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Find a module's file as Python would, or stand in for a module that has moved."""
        if not name.startswith("nsi."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(name, spec.loader.path)
            return spec
        if not _modules_now_holding(name):
            return None  # Python's other finders try next
        loader: Any = self
        is_folder = any(f"nsi.{former}".startswith(f"{name}.") for former in MOVED)
        return ModuleSpec(name, loader, is_package=is_folder)

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill the stand-in of a module that has moved."""
        from nsi.moved.entries import takes_typed_settings

        path = module.__name__
        homes = _modules_now_holding(path)
        present = [home for home in homes if not home.startswith(__name__)]
        _warn_of_former_name(f"{path} has moved to {' and '.join(present)}.", stacklevel=3)
        vars(module)["__getattr__"] = former_names(path)
        if len(homes) > 1 or hasattr(module, "__path__") or _path_without_package(path) in RENAMED:
            return
        home = import_module(homes[0])
        if not any(map(takes_typed_settings, vars(home).values())):
            sys.modules[path] = home  # one module under two names, so that patching it works too


class _ForwardingLoader(SourceFileLoader):
    """Python's own loader, which then gives a module the names that it and its classes once had."""

    def exec_module(self, module: ModuleType) -> None:
        """Run the module's code, and add the forwarding."""
        super().exec_module(module)
        path = _path_without_package(module.__name__)
        if path in MOVED or path in RENAMED:
            vars(module)["__getattr__"] = former_names(module.__name__)
        for former, present in MEMBERS.get(path, {}).items():
            class_name, _, member = former.partition(".")
            setattr(getattr(module, class_name), member, _FormerMember(former, present))


class _FormerMember:
    """A class's method or attribute under its former name.

    `present` is its new name, or "module:function" for a function that takes the instance first.
    """

    def __init__(self, former: str, present: str) -> None:
        self.former = former
        self.present = present

    def __get__(self, instance: Any, owner: type) -> Any:
        if ":" in self.present:
            return _import_object(self.present).__get__(instance, owner)  # it warns for itself
        if instance is None:  # `help` and `dataclass` look at a class's every member
            return getattr(owner, self.present)
        _warn_of_former_name(f"{self.former} is now {owner.__name__}.{self.present}.", stacklevel=3)
        return getattr(instance, self.present)


def former_names(path: str) -> Callable[[str], Any]:
    """Make the `__getattr__` of the module `path`, which finds the names that it once had."""

    def find_former_name(name: str) -> Any:
        if name == "__all__":
            return _public_names(path)
        place = _new_location_of_name(path, name)
        if place is None:
            raise AttributeError(f"module {path!r} has no attribute {name!r}")
        _warn_of_former_name(f"{path}.{name} is now nsi.{place.replace(':', '.')}.", stacklevel=3)
        from nsi.moved.entries import (
            accept_config_entries_as_settings,  # late: it imports modules that we forward
        )

        return accept_config_entries_as_settings(_import_object(place))

    return find_former_name


def _new_location_of_name(path: str, name: str) -> str | None:
    """Where a module's former name is now, as "module:name"; None if it never had that name."""
    if name.startswith("__") or _is_submodule(path, name):
        return None
    if name in RENAMED.get(_path_without_package(path), {}):
        return RENAMED[_path_without_package(path)][name]
    for home in _modules_now_holding(path):
        if name in RENAMED.get(_path_without_package(home), {}):
            return RENAMED[_path_without_package(home)][name]
        if name in vars(import_module(home)):
            return f"{_path_without_package(home)}:{name}"
    return None


def _is_submodule(path: str, name: str) -> bool:
    """Whether `from path import name` means a module in that folder."""
    folder = vars(sys.modules[path]).get("__path__")
    return folder is not None and Finder().find_spec(f"{path}.{name}", folder) is not None


def _public_names(path: str) -> list[str]:
    """The names that `from path import *` gives."""
    names = []
    for module in [*_modules_now_holding(path), path]:
        names += [*vars(import_module(module)), *RENAMED.get(_path_without_package(module), {})]
    return [name for name in names if not name.startswith("_")]


def _import_object(place: str) -> Any:
    """Import the object that "module:name" stands for."""
    module, _, name = place.partition(":")
    return reduce(getattr, name.split("."), import_module(f"nsi.{module}"))


def _modules_now_holding(path: str) -> list[str]:
    """The modules that now hold the names of the module `path`."""
    return [f"nsi.{home}" for home in MOVED.get(_path_without_package(path), "").split()]


def _path_without_package(path: str) -> str:
    """A module's path as the tables have it."""
    return path.removeprefix("nsi.")


def _warn_of_former_name(text: str, stacklevel: int) -> None:
    """Tell the caller's program that it uses a former name."""
    warnings.warn(text, DeprecationWarning, stacklevel=stacklevel)
