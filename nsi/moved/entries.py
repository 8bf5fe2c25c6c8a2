"""Lets released functions take settings as a dictionary and a sheet as a DataFrame, as before."""

import inspect
from functools import wraps
from typing import Any, get_args, get_origin

from nsi.data.settings import StepSettings

# These go by name, since importing them would load pandas into jobs that only download.
_PROFILES = ("Sheet", "Column")


def takes_typed_settings(function: Any) -> bool:
    """Whether this is a function with an argument that was once a dictionary or a table."""
    return inspect.isfunction(function) and any(
        map(_is_settings_annotation, function.__annotations__.values())
    )


def _is_settings_annotation(annotation: Any) -> bool:
    """Whether an annotation is `Sheet`, `Column`, `Plan`, settings, or pairs with settings."""
    if not inspect.isclass(annotation):
        return any(map(_is_settings_annotation, _types_in_pair_annotation(annotation)))
    return issubclass(annotation, StepSettings) or annotation.__name__ in ("Plan", *_PROFILES)


def _types_in_pair_annotation(annotation: Any) -> tuple[Any, ...]:
    """The two types in an annotation `Iterable[tuple[A, B]]`; nothing for any other."""
    items = get_args(annotation)
    return get_args(items[0]) if items and get_origin(items[0]) is tuple else ()


def accept_config_entries_as_settings(function: Any) -> Any:
    """Wrap a function so that a dataset's entry in the config will do for its typed settings.

    An argument that is now a `plan` was called `settings`. Anything else is returned as it is.
    """
    if not takes_typed_settings(function):
        return function
    present = inspect.signature(function)
    former = present.replace(
        parameters=[
            parameter.replace(name="settings") if parameter.name == "plan" else parameter
            for parameter in present.parameters.values()
        ]
    )

    @wraps(function)
    def with_entries(*args: Any, **kwargs: Any) -> Any:
        given = former.bind(*args, **kwargs).arguments
        arguments = {}
        for name, former_name in zip(present.parameters, former.parameters, strict=True):
            if former_name in given:
                annotation = present.parameters[name].annotation
                arguments[name] = _convert_to_typed_settings(
                    given[former_name], annotation, given.get("dataset")
                )
        return function(**arguments)

    vars(with_entries)["__signature__"] = former
    return with_entries


def _convert_to_typed_settings(value: Any, annotation: Any, dataset: Any) -> Any:
    """Turn an argument into the settings or the plan that its annotation asks for."""
    if not _is_settings_annotation(annotation):
        return value
    if pair := _types_in_pair_annotation(annotation):
        return [(pair[0].of(entry), other) for entry, other in value]
    if annotation.__name__ in _PROFILES:
        return value if isinstance(value, annotation) else annotation(value)
    if issubclass(annotation, StepSettings):
        return annotation.of(value)
    from nsi.study.settings import FitSettings

    return annotation.of(dataset, FitSettings.of(getattr(value, "settings", value)))
