import json
import re
import time

from nsi import InputError
from nsi.bundle import code_hash
from nsi.config import FILE_KEYS, read_config, resolve
from nsi.data.fetch import SOURCE_KEYS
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
STUDY_CODE = code_hash("data", "solver", "models", "study")
REPORT_CODE = code_hash("report")

SAMPLE_KEYS = ("trait", "trait_map", "keep", "group", "covariates", "normalise")
SPLIT_KEYS = ("protocols", "repeats", "test_fraction", "seed")
FIT_KEYS = (
    *("thresholds", "top_k", "methods", "test_fraction", "folds", "seed"),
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


def named_files(*keys):
    """The files that these settings name. `dense` and `known_genes` need not name one."""

    def files(wildcards):
        spec = DATASETS[wildcards.dataset] | source_spec(wildcards)
        paths = [spec[key] for key in keys if isinstance(spec.get(key), str)]
        return [path for path in paths if path != "auto" and not has_braces(path)]

    return files


def saved_by_hand(wildcards):
    """Annotation that an earlier run could not download, and that has turned up since."""
    manifest = Path(f"work/{wildcards.dataset}/source.json")
    awaited = json.loads(manifest.read_bytes())["awaited"] if manifest.is_file() else []
    return sorted(path for path in set(awaited) if Path(path).is_file())


def batches(total, size):
    return [f"{first}-{min(first + size - 1, total)}" for first in range(1, total + 1, size)]


def fit_files(*protocols):
    def files(wildcards):
        spec = DATASETS[wildcards.dataset]
        size = SETTINGS["batch"]["repeats"]
        jobs = {"paper": ["1-1"], "nested": batches(spec["repeats"], size)}
        return [
            f"work/{wildcards.dataset}/fits/{protocol}-{batch}.json"
            for protocol in protocols
            if protocol in spec["protocols"]
            for batch in jobs[protocol]
        ]

    return files


def fit_threads(wildcards):
    """Nested repeats fill the cores as separate jobs; the paper protocol is one job."""
    return 2 if wildcards.protocol == "paper" else 1


def screening_file(wildcards):
    return f"results/{wildcards.dataset}/screening.tsv" if wildcards.protocol == "paper" else []


def validation_cohorts(wildcards):
    others = DATASETS[wildcards.dataset]["validate_on"]
    return [f"work/{other}/raw/values.npy" for other in others]


def validation_specs(wildcards):
    others = [DATASETS[name] for name in DATASETS[wildcards.dataset]["validate_on"]]
    return [{key: spec.get(key) for key in ("name", *SAMPLE_KEYS)} for spec in others]


def optional_tables(wildcards):
    spec = DATASETS[wildcards.dataset]
    source = Path(spec.get("accession") or spec.get("matrix") or "").name.upper()
    trait = re.sub(r"[\W_]", "", str(spec.get("trait")).lower())
    is_paper = re.match(r"GSE102484(\D|$)", source) and trait == "18genescore"
    wanted = {"validation": spec["validate_on"], "published_comparison": is_paper}
    return {name: f"results/{wildcards.dataset}/{name}.tsv" for name in wanted if wanted[name]}


def simulation_files(wildcards):
    simulation = SETTINGS["simulation"]
    return expand(
        "work/simulation/setting{setting}-{batch}.tsv",
        setting=range(1, len(simulation["settings"]) + 1),
        batch=batches(simulation["repetitions"], SETTINGS["batch"]["repetitions"]),
    )


def matrix_mb(input):
    """The size of the job's matrices. A download is taken to grow eightfold when it is read."""
    total = 0
    for path in filter(Path.is_file, map(Path, input)):
        if path.name == "source.json":
            files = [Path(file["path"]) for file in json.loads(path.read_bytes())["files"].values()]
            total += 8 * sum(file.stat().st_size for file in files if file.is_file())
        else:
            total += path.stat().st_size
    return total / 1e6


def memory(copies=0.0, base=1000):
    """Megabytes for the libraries and some copies of the matrix, doubled on each retry."""
    return lambda wildcards, input, attempt: int(base + copies * matrix_mb(input)) << attempt - 1


def minutes(per_gb=0.0, base=10):
    """Likewise for time, for each repeat in the job."""

    def estimate(wildcards, input, attempt):
        repeats = int(wildcards.get("last", 1)) - int(wildcards.get("first", 1)) + 1
        return int(base + repeats * per_gb * (0.2 + matrix_mb(input) / 1000)) << attempt - 1

    return estimate


def simulation_setting(wildcards):
    return SETTINGS["simulation"]["settings"][int(wildcards.setting) - 1]


def simulation_scale(wildcards):
    """How much larger a setting is than the paper's largest."""
    setting = simulation_setting(wildcards)
    return max(setting["n"] * (setting["p"] + setting["q"]) / 400**2, 1)


def simulation_memory(wildcards, input, attempt):
    return memory(base=900 + 100 * simulation_scale(wildcards))(wildcards, input, attempt)


def simulation_minutes(wildcards, input, attempt):
    return minutes(per_gb=2 * simulation_scale(wildcards) ** 1.5)(wildcards, input, attempt)


def report_failures():
    for cause in failures(Path("logs").rglob("*.log"), STARTED):
        print(f"\n{cause}\n", file=sys.stderr)
