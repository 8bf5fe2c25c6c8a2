# The files that rules take in, as the settings imply them.
import json
import re

from nsi.data.remote.fetch import implied_files


def named_files(*keys):
    """The files that these settings name. `dense` and `known_genes` need not name one."""

    def files(wildcards):
        spec = DATASETS[wildcards.dataset] | source_spec(wildcards)
        paths = [spec[key] for key in keys if isinstance(spec.get(key), str)]
        return [path for path in paths if path != "auto" and not has_braces(path)]

    return files


def files_within(wildcards):
    """What the settings only imply: a folder's files, and a cBioPortal study's patients."""
    paths = map(str, implied_files(source_spec(wildcards)))
    return [path for path in paths if not has_braces(path)]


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


def validation_cohorts(wildcards):
    others = DATASETS[wildcards.dataset]["validate_on"]
    return [f"work/{other}/raw/values.npy" for other in others]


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
