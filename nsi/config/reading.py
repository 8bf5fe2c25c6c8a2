"""Reading a config file: YAML or JSON, within bounds on its size, and with no key set twice."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from nsi.config.json_schema import Config
from nsi.data.files.text import read_text
from nsi.errors import InputError

# A config that lists every human gene has about a tenth of this size, and of these values.
_LARGEST_FILE_MB = 2
_MOST_VALUES = 200_000
# No valid config is nested even ten deep.
_DEEPEST_NESTING = 30
# A long text counts as a further value for each stretch of this many characters.
_CHARACTERS_PER_VALUE = 100


def read_config(path: str | Path) -> Config:
    """Parse a YAML or JSON config file, however it was encoded. Its keys are not yet checked."""
    lines = read_text(path, _LARGEST_FILE_MB).replace("\u00a0", " ").split("\n")
    text = "\n".join(line.rstrip(" \t") for line in lines)
    try:
        _refuse_if_too_large(text, path)
        config = yaml.load(text, _UniqueKeyLoader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{where}: {getattr(error, 'problem', error)}."
            " Indent with spaces, set each key once, and quote text that holds `:`, `#` or `\\`."
        ) from None
    if not isinstance(config, dict):
        raise InputError(f"{path} holds no `key: value` settings. `nsi init` writes a template.")
    return config


class _UniqueKeyLoader(yaml.SafeLoader):
    """A YAML loader that refuses a repeated key. YAML's own lets it silently replace the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Build a dictionary from a YAML mapping, after checking that no key is set twice."""
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f'"{key.value}" is set twice'
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


@dataclass
class _OpenCollection:
    """A YAML list or mapping whose start has been parsed, and whose end has not."""

    anchor: str | None  # the name by which an alias can repeat it
    values_before: int  # in the whole config, up to its start
    inner_depth: int = 0  # of the deepest item in it so far


def _refuse_if_too_large(text: str, path: str | Path) -> None:
    """Raise an error if a config would be too large or too deep with its aliases written out.

    A few lines of aliases can stand for billions of values, so the config is only measured here,
    from the parser's events, and not built.
    """
    size_and_depth_by_anchor: dict[str | None, tuple[int, int]] = {}
    open_collections: list[_OpenCollection] = []
    values = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth = 0  # of the item that this event completes
        if isinstance(event, yaml.CollectionStartEvent):
            # Until it ends, an alias to it would lie within it, and so be endless.
            size_and_depth_by_anchor[event.anchor] = (_MOST_VALUES, 0)
            open_collections.append(_OpenCollection(event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            ended = open_collections.pop()
            depth = ended.inner_depth + 1
            size_and_depth_by_anchor[ended.anchor] = (values - ended.values_before, depth)
        elif isinstance(event, yaml.ScalarEvent):
            size = 1 + len(event.value) // _CHARACTERS_PER_VALUE
            size_and_depth_by_anchor[event.anchor] = (size, 0)
            values += size
        elif isinstance(event, yaml.AliasEvent):
            size, depth = size_and_depth_by_anchor.get(event.anchor, (0, 0))
            values += size

        if open_collections:
            parent = open_collections[-1]
            parent.inner_depth = max(parent.inner_depth, depth)
        if values > _MOST_VALUES:
            raise InputError(
                f"{path} holds more than {_MOST_VALUES:,} values, with its aliases (`*name`) "
                "written out. Remove the aliases that repeat others, and put long lists in files."
            )
        if len(open_collections) + depth > _DEEPEST_NESTING:
            raise InputError(
                f"{path} is nested more than {_DEEPEST_NESTING} deep. Check its brackets."
            )
