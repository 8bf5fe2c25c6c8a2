"""The config's JSON Schema, which is derived from the declarations of the settings."""

from functools import cache
from typing import Any

from nsi.setting import mapping_schema, settings_declared_in
from nsi.study.keys import dataset_keys
from nsi.study.run_settings import SimulatedDesign, WorkflowSettings

Config = dict[str, Any]  # a config, or a part of one, as YAML gives it

# Keys of a dataset that Snakemake's `--config` may set at the top, for a run with no config file.
SHORTHAND_KEYS = (
    "accession",
    "matrix",
    "platform",
    "trait",
    "kind",
    "positive",
    "event",
    "event_values",
    "competing_values",
    "follow_up",
    "origin",
)


@cache
def schema() -> Config:
    """The JSON Schema of a whole config. `make reference` saves a copy in workflow/schemas."""
    keys = dataset_keys().values()
    at_top = [key for key in keys if not key.dataset_only or key.name in SHORTHAND_KEYS]
    whole_config = mapping_schema([*at_top, *settings_declared_in(WorkflowSettings)])
    whole_config["properties"]["datasets"] = {
        "description": "The datasets to analyse, each into `results/<name>/`.",
        "type": "array",
        "minItems": 1,
        "items": {"$ref": "#/$defs/dataset"},
    }
    design_keys = settings_declared_in(SimulatedDesign)
    design = mapping_schema(design_keys)
    design["required"] = [key.name for key in design_keys if key.default is None]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "NSI workflow configuration",
        **whole_config,
        "$defs": {"dataset": mapping_schema(keys), "setting": design},
    }


def defaults_in_schema(node: Config) -> Config:
    """Collect the default of each key in a mapping's schema, and of each key in its sections."""
    defaults = {}
    for name, key_node in node["properties"].items():
        if "properties" in key_node:
            defaults[name] = defaults_in_schema(key_node)
        elif "default" in key_node:
            defaults[name] = key_node["default"]
    return defaults
