"""How a key of the config is declared: once, as a field of the dataclass that a step reads.

    repeats: int = setting("Splits of the nested protocol.", default=10, minimum=1)

The config's schema, the defaults, every command's flags and the manual's page of settings are all
derived from such lines. They stand in `nsi.data.settings`, `nsi.study.settings` and
`nsi.study.run_settings`.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin

# What a setting's text stands for. "genes" are a list of names, or the path of a file of names.
Holds = Literal["value", "path", "paths", "genes"]

_JSON_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean"}


@dataclass(frozen=True)
class Flag:
    """How `--help` lists a setting. A setting that has no `Flag` is a flag too, but unlisted."""

    metavar: str | None = None  # the word that stands for its value, such as FILE
    name: str = ""  # where it differs from the key, as --covariate does from `covariates`
    repeatable: bool = False
    help: str = ""  # where the setting's summary does not suit the command line


@dataclass(frozen=True)
class Setting:
    """The declaration of one key of the config. `setting` explains the attributes."""

    summary: str
    details: str = ""
    default: Any = None
    dataset_only: bool = False
    holds: Holds = "value"
    flag: Flag | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    # These two are the field's own, and `declared_in` fills them in.
    name: str = ""
    annotation: Any = None

    @property
    def description(self) -> str:
        """The summary and the details, as one text."""
        return f"{self.summary} {self.details}".strip()

    @property
    def nested_settings(self) -> list["Setting"]:
        """The keys that stand under this one, if it is a section such as `normalise`."""
        return settings_declared_in(self.annotation) if is_dataclass(self.annotation) else []

    @property
    def json_schema(self) -> dict[str, Any]:
        """The JSON Schema of the key's value: its description, type, bounds and default."""
        node: dict[str, Any] = {"description": self.description}
        if self.nested_settings:
            return node | mapping_schema(self.nested_settings)
        if "enum" not in self.keywords:
            node |= _type_schema(self.annotation)
        node |= self.keywords
        if self.default is not None:
            is_list = isinstance(self.default, tuple)
            node["default"] = list(self.default) if is_list else self.default
        return node


def setting(
    summary: str,
    details: str = "",
    *,
    default: Any = None,
    if_unset: Any = None,
    dataset_only: bool = False,
    holds: Holds = "value",
    flag: Flag | None = None,
    **keywords: Any,
) -> Any:
    """Declare a key of the config, as a dataclass's field. The field gives its name and its type.

    Parameters
    ----------
    summary : str
        What it means, in a sentence that is short enough for `--help`.
    details : str
        What else the manual says of it.
    default : optional
        The value that is written into a config that lacks the key, and so recorded with a run.
    if_unset : optional
        For a key with no default: what the field holds when the config lacks the key.
    dataset_only : bool
        Whether it must stand within a dataset. Otherwise it may stand at the top, for all datasets.
    holds : {"value", "path", "paths", "genes"}
        Whether it names files. Those are checked, and a change to their content reruns the step.
    flag : Flag, optional
        Lists it in `--help`.
    **keywords
        JSON Schema keywords, such as `minimum` or `enum`. `type` overrides the field's own.
    """
    declaration = Setting(summary, details, default, dataset_only, holds, flag, keywords)
    return _dataclass_field_with_default(
        if_unset if default is None else default, {"setting": declaration}
    )


def dataset_setting(summary: str, details: str = "", **options: Any) -> Any:
    """Declare a key that must stand within a dataset. The options are those of `setting`."""
    return setting(summary, details, dataset_only=True, **options)


def reuse_setting_of(owner: type, name: str) -> Any:
    """Make a field for a key that the dataclass `owner` declares, so that another step reads it."""
    return _dataclass_field_with_default(getattr(owner(), name), {})


def _dataclass_field_with_default(value: Any, metadata: Mapping[str, Setting]) -> Any:
    """Make a dataclass's field whose default is `value`. Each instance gets its own dictionary."""
    if isinstance(value, dict):
        return field(default_factory=lambda: copy.copy(value), metadata=metadata)
    return field(default=value, metadata=metadata)


def settings_declared_in(owner: Any) -> list[Setting]:
    """List the settings that a dataclass declares or inherits, in the order of its fields."""
    return [
        replace(member.metadata["setting"], name=member.name, annotation=member.type)
        for member in fields(owner)
        if "setting" in member.metadata
    ]


def mapping_schema(keys: Iterable[Setting]) -> dict[str, Any]:
    """The JSON Schema of a mapping that may have these keys and no others."""
    properties = {key.name: key.json_schema for key in keys}
    return {"type": "object", "additionalProperties": False, "properties": properties}


def _type_schema(annotation: Any) -> dict[str, Any]:
    """Translate an annotation, such as `str | Sequence[int]`, into JSON Schema's keywords."""
    choices = get_args(annotation) if isinstance(annotation, UnionType) else [annotation]
    names = []
    items = {}
    for choice in choices:
        if choice is NoneType:  # it stands for a key that is left out
            continue
        if get_origin(choice) is Sequence:
            names.append("array")
            items = {"items": _type_schema(get_args(choice)[0])}
        else:
            names.append(_JSON_TYPES.get(choice, "object"))
    return {"type": names[0] if len(names) == 1 else names} | items
