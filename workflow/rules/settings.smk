# The validated config, and the part of it that each rule depends on.
import re

from nsi import InputError
from nsi.bundle import code_hash
from nsi.config import FILE_KEYS, FILE_LIST_KEYS, member_spec, read_config, resolve
from nsi.data.remote.fetch import SOURCE_KEYS
from nsi.engine.checksums import Checksums
from nsi.study import settings as steps

ENVIRONMENT = "../../envs/nsi.yaml"
CHECKSUMS = Checksums(Path(".snakemake/checksums.json"))

try:
    for path in internals.given_configs(workflow):
        read_config(path)  # Snakemake lets a repeated key pass
    SETTINGS = resolve(config, [path.parent for path in internals.given_configs(workflow)])
except InputError as error:
    sys.exit(f"NSI stopped: {error}")

DATASETS = {spec["name"]: spec for spec in SETTINGS["datasets"]}
ANALYSED = [name for name, spec in DATASETS.items() if spec.get("analyse", True)]
COMBINED = [name for name, spec in DATASETS.items() if "combine" in spec]
DATA_CODE = code_hash("data")
STUDY_CODE = code_hash("data", "solver", "measures", "models", "study")
REPORT_CODE = code_hash("measures", "report")

SIMULATION_OPTIONS = {key: SETTINGS[key] for key in steps.MethodSettings.names()} | {
    "methods": SETTINGS["simulation"]["methods"]
}


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    protocol="paper|nested",
    setting=r"\d+",
    first=r"\d+",
    last=r"\d+",


def file_settings(spec):
    """The settings that name a file or a folder. `dense` and `known_genes` need not."""
    named = {key: spec[key] for key in FILE_KEYS if isinstance(spec.get(key), str)}
    for key in FILE_LIST_KEYS:
        named |= {f"{key}.{i}": path for i, path in enumerate(spec.get(key, ()))}
    return {key: path for key, path in named.items() if (key, path) != ("dense", "auto")}


def settings(*keys):
    """These keys of the job's dataset, or all. A rule reruns only when its own change.

    A rule names the fields of the typed settings that its script takes, so none is forgotten.
    A setting that names a file changes with the file's content, whatever its date.
    """

    def choose(wildcards):
        spec = DATASETS[wildcards.dataset]
        chosen = {key: spec[key] for key in keys or spec if key in spec}
        for section, inner in (key.split(".") for key in keys if "." in key):
            chosen.setdefault(section, {})[inner] = spec[section][inner]
        files = file_settings(chosen).items()
        return chosen | {"contents": {key: CHECKSUMS.of_setting(key, path) for key, path in files}}

    return choose


def source_spec(wildcards):
    spec = settings(*SOURCE_KEYS)(wildcards)
    if "example" in DATASETS[wildcards.dataset]:
        spec |= {role: str(path) for role, path in generated_files(wildcards).items()}
    return spec


def cohort_spec(spec):
    return {key: spec.get(key) for key in steps.CohortSettings.names()}


def validation_specs(wildcards):
    others = [DATASETS[name] for name in DATASETS[wildcards.dataset]["validate_on"]]
    return list(map(cohort_spec, others))


def download_specs(names):
    return {name: {key: DATASETS[name][key] for key in ("download", "limits")} for name in names}


def member_specs(wildcards):
    spec = DATASETS[wildcards.dataset]
    members = [member_spec(spec, DATASETS[name]) for name in spec["combine"]]
    return list(map(cohort_spec, members))


def source_specs(wildcards):
    spec = DATASETS[wildcards.dataset]
    return member_specs(wildcards) if "combine" in spec else [cohort_spec(spec)]


def simulation_setting(wildcards):
    return SETTINGS["simulation"]["settings"][int(wildcards.setting) - 1]
