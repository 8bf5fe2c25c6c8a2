"""The config: reading its file, checking it against the schema, and filling in its defaults.

The Snakefile does this in every job, so this package imports nothing heavy.
"""

from nsi.config.json_schema import Config, schema
from nsi.config.reading import read_config
from nsi.config.resolving import resolve

__all__ = ["Config", "read_config", "resolve", "schema"]
