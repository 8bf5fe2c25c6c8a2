# The validated config, and the part of it that each rule depends on.
import re
import time

from nsi import InputError
from nsi.bundle import code_hash
from nsi.config import FILE_KEYS, read_config, resolve
from nsi.data.remote.fetch import SOURCE_KEYS
from nsi.job import failures

STARTED = time.time() - 2  # file times can be coarse
ENVIRONMENT = "../../envs/nsi.yaml"

try:
    for path in workflow.overwrite_configfiles:
        read_config(path)  # Snakemake lets a repeated key pass
    SETTINGS = resolve(config, [Path(path).parent for path in workflow.overwrite_configfiles])
except InputError as error:
    sys.exit(f"NSI stopped: {error}")

DATASETS = {spec["name"]: spec for spec in SETTINGS["datasets"]}
ANALYSED = [name for name, spec in DATASETS.items() if spec.get("analyse", True)]
DATA_CODE = code_hash("data")
STUDY_CODE = code_hash("data", "solver", "measures", "models", "study")
REPORT_CODE = code_hash("measures", "report")

SAMPLE_KEYS = (
    *("trait", "trait_map", "kind", "positive", "event", "event_values", "horizon"),
    *("keep", "group", "covariates", "categorical", "normalise"),
    *("accession", "matrix", "expression"),
)
SPLIT_KEYS = ("protocols", "repeats", "test_fraction", "seed")
FIT_KEYS = (
    *("thresholds", "top_k", "widen", "methods", "folds", "seed", "signature"),
    *("dense", "dense_alpha", "bradic_precision", "fbs_penalty"),
)
SIMULATION_OPTIONS = {
    key: SETTINGS[key]
    for key in ("seed", "folds", "dense_alpha", "bradic_precision", "fbs_penalty")
} | {"methods": SETTINGS["simulation"]["methods"]}


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    protocol="paper|nested",
    setting=r"\d+",
    first=r"\d+",
    last=r"\d+",


def has_braces(path):
    """Snakemake takes braces in an input for wildcards, so such a file is watched by its time."""
    return isinstance(path, str) and "{" in path


def settings(*keys):
    """These settings of the job's dataset, or all. A rule reruns only when its own change."""

    def choose(wildcards):
        spec = DATASETS[wildcards.dataset]
        chosen = {key: spec[key] for key in keys or spec if key in spec}
        for key in FILE_KEYS:
            if has_braces(chosen.get(key)):
                chosen[f"{key}_modified"] = Path(chosen[key]).stat().st_mtime
        return chosen

    return choose


def source_spec(wildcards):
    spec = settings(*SOURCE_KEYS)(wildcards)
    if "example" in DATASETS[wildcards.dataset]:
        folder = f"resources/simulated/{wildcards.dataset}"
        spec["matrix"] = f"{folder}/simulated_series_matrix.txt.gz"
        spec["annotation"] = f"{folder}/simulated.annot.gz"
    return spec


def validation_specs(wildcards):
    others = [DATASETS[name] for name in DATASETS[wildcards.dataset]["validate_on"]]
    return [{key: spec.get(key) for key in ("name", *SAMPLE_KEYS)} for spec in others]


def simulation_setting(wildcards):
    return SETTINGS["simulation"]["settings"][int(wildcards.setting) - 1]


def report_failures():
    for cause in failures(Path("logs").rglob("*.log"), STARTED):
        print(f"\n{cause}\n", file=sys.stderr)
