"""Config entries as text that a user can save."""

import json
from pathlib import Path
from typing import Any

import yaml

OPENING = "# For your config file."
_ONE_LINE: dict[str, Any] = {
    "default_flow_style": True,
    "sort_keys": False,
    "allow_unicode": True,
    "width": 10_000,
}


def one_line(entry: dict[str, Any]) -> str:
    """Some keys of a config as YAML on one line, without the braces."""
    plain = json.loads(json.dumps(entry, default=str))  # YAML would tag a tuple or numpy's text
    return yaml.safe_dump(plain, **_ONE_LINE).strip()[1:-1]


def setting(**keys: Any) -> str:
    """A remedy that can be pasted into a config, whatever marks the names in it hold."""
    return f"`{one_line(keys)}`"


def as_config(entries: list[dict[str, Any]], notes: list[str]) -> str:
    """A whole config of these entries, under comments that hold the `notes`."""
    plain = [{k: str(v) if isinstance(v, Path) else v for k, v in e.items()} for e in entries]
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, width=10_000)
    comments = [OPENING, *(f"# {' '.join(note.split())}" for note in notes)]
    return "\n".join([*comments, "datasets:", *(f"  {line}" for line in text.splitlines())]) + "\n"
