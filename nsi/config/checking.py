"""Checking a config against the schema, after forgiving the slips whose meaning is plain."""

import difflib
import math
import re
from collections.abc import Mapping
from typing import Any

from jsonschema import Draft202012Validator, ValidationError
from jsonschema.exceptions import best_match

from nsi.config.json_schema import Config, schema
from nsi.errors import InputError

_NUMBER = re.compile(r"-?\d*\.?\d+([eE][-+]?\d+)?")


def check_against_schema(config: Mapping[str, Any]) -> Config:
    """Return a copy of a config whose values have the schema's types, or raise `InputError`."""
    coerced = _coerce_to_schema(dict(config), schema())
    errors = Draft202012Validator(schema()).iter_errors(coerced)
    # A misspelt key is the likeliest cause of whatever else is wrong, so it is reported first.
    error = best_match(errors, key=_is_unknown_key_error)
    if error:
        raise InputError(_explain_schema_error(error))
    return coerced


def _coerce_to_schema(value: Any, node: Config) -> Any:
    """Convert a value to the type that its schema `node` asks for, where the meaning is plain.

    One item stands for a list, an empty key for no key, and the text "1e-3" for a number.
    """
    if "$ref" in node:
        node = schema()["$defs"][node["$ref"].rpartition("/")[2]]
    json_type = node.get("type", "")
    if isinstance(value, Mapping) and "properties" in node:
        known = node["properties"]
        return {
            str(key): _coerce_to_schema(item, known.get(key, {}))
            for key, item in value.items()
            if item is not None or key not in known
        }
    if isinstance(value, Mapping) and json_type == "object":
        return {str(label): item for label, item in value.items()}  # YAML may have made numbers
    if json_type == "array":
        items = value if isinstance(value, list | tuple) else [value]
        return [_coerce_to_schema(item, node["items"]) for item in items]
    if isinstance(value, str):
        value = _parse_text_value(value.strip(), node)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # as a number, NaN would pass every bound
    if isinstance(value, float) and value.is_integer() and "integer" in json_type:
        return int(value)
    return value


def _parse_text_value(text: str, node: Config) -> Any:
    """Read text as a number or as true or false, if its schema `node` takes one."""
    json_type = node.get("type")
    if json_type in ("number", "integer") and _NUMBER.fullmatch(text):
        return int(text) if text.isdigit() else float(text)
    if json_type == "boolean" or True in node.get("enum", ()):
        return {"true": True, "false": False}.get(text.lower(), text)
    # Such a key takes a word or a count, as `folds` does. A name of digits has no minimum.
    may_be_count = isinstance(json_type, list) and "integer" in json_type and "minimum" in node
    if may_be_count and text.isdigit():
        return int(text)
    return text


def _is_unknown_key_error(error: ValidationError) -> bool:
    """Whether a validation error is about a key that the schema does not have."""
    return error.validator == "additionalProperties"


def _explain_schema_error(error: ValidationError) -> str:
    """Word a validation error for the user: where it is, and what would be valid."""
    where = ""
    for part in error.absolute_path:
        where += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
    where = where.lstrip(".")
    if not _is_unknown_key_error(error):
        meaning = error.schema.get("description", "See docs/reference/settings.md.")
        return f"The config's `{where}` is not valid: {error.message}. {meaning}"

    known = list(error.schema["properties"])
    unknown = next(key for key in error.instance if key not in known)
    similar = difflib.get_close_matches(unknown.lower(), known, n=1)
    hint = f'Did you mean "{similar[0]}"?' if similar else f"The keys are: {', '.join(known)}."
    place = f" in {where}" if where else ""
    return f'The config has an unknown key "{unknown}"{place}. {hint}'
