# The files that rules take in and make, from the list of steps and the settings.
import json
import re
from functools import cache

from nsi.commands.engine.checksums import files_read_for_setting

# What Snakemake's own report shows, and under which heading.
REPORTED = dict.fromkeys(["associations", "gene_sets", "stability", "consistent_genes"], "Genes")
REPORTED |= dict.fromkeys(["gene_counts", "repeated_genes"], "Genes")
REPORTED |= dict.fromkeys(["mse", "performance", "panel", "cohorts", "validation"], "Accuracy")
REPORTED |= {"published_comparison": "Accuracy", "summary": "Accuracy"}
REPORTED |= {"report": "Report", "findings": "Report", "figures": "Figures"}
READ_ONCE = ("matrix", "expression", "samples", "annotation")  # later steps have the parsed data
CLUSTER_BATCH = 5  # nested repeats that are worth a wait in the queue


def records_begun():
    """A file as old as Snakemake's records. Results from before it may have other inputs."""
    marker = Path(".snakemake/records_begun")
    if not marker.exists():
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
    return local(str(marker))


def needs(name):
    """A step's inputs: earlier steps' files, and the user's own that its settings name."""

    def files(wildcards):
        own, dataset = STEPS[name], wildcards.dataset
        named = file_settings(own.given(dataset, DATASETS)["spec"]).items()
        named = [pair for pair in named if own.downloads or pair[0] not in READ_ONCE]
        paths = [str(file) for key, path in named for file in files_read_for_setting(key, path)]
        # They stay where they are under a module's prefix. Snakemake takes braces and angle
        # brackets for variables, and the checksum in `step` watches such a file too.
        theirs = [local(path) for path in paths if not re.search("[{<]", path)]
        nested = nested_batches(dataset) if "fitted/" in "".join(own.needs) else ()
        return own.inputs(dataset, DATASETS, nested) + theirs

    return files


def makes(name):
    def flagged(path):
        stem, category = Path(path).stem, "{dataset}" if "{dataset}" in path else "Simulation"
        if not path.startswith("results/") or "/paper/" in path or stem not in REPORTED:
            return path
        shown = {"category": category, "subcategory": REPORTED[stem]}
        if stem == "figures":
            return report(directory(path), patterns=["{figure}.png"], **shown)
        return report(path, **shown)

    return list(map(flagged, STEPS[name].makes))


def own_file(rule, summarise_target_files, dataset):
    """One of a rule's outputs, which carry a module's prefix."""
    (output,) = [str(path) for path in rule.output if str(path).endswith(summarise_target_files)]
    return Path(output.replace("{dataset}", dataset))


def last_manifest(wildcards):
    return first_reading(own_file(rules.fetch, "source.json", wildcards.dataset))


@cache
def first_reading(path):
    """Snakemake asks for a job's parameters again after it has removed the job's outputs."""
    return json.loads(path.read_bytes()) if path.is_file() else {}


def saved_by_hand(wildcards):
    """Annotation that an earlier run could not download, and that has turned up since."""
    awaited = list(dict.fromkeys(last_manifest(wildcards).get("awaited", ())))
    return list(map(local, sorted(AWAITED.find_or_download_any(awaited, DATASETS[wildcards.dataset]))))


def replaced_by_hand(wildcards):
    return CHECKSUMS.find_replaced_downloads(last_manifest(wildcards))


def testing_hallmark():
    """Simulated genes are in no set."""
    names = [name for name in ANALYSED if "gene_sets" not in DATASETS[name]]
    return [n for n in names if "example" not in DATASETS[DATASETS[n].get("combine", [n])[0]]]


def hallmark_cohorts():
    """Those whose species decides which Hallmark is needed."""
    return [own for name in testing_hallmark() for own in DATASETS[name].get("combine", [name])]


def looked_up(with_hallmark=True):
    """The datasets whose genes may have to be looked up in NCBI's table."""
    names = []
    for name, spec in DATASETS.items():
        others = [*spec.get("combine", ()), *spec["validate_on"]]
        lists_genes = spec.get("known_genes") or isinstance(spec["dense"], list)
        lists_genes = lists_genes or "dense" in file_settings(spec)
        lists_genes = lists_genes or any(map(spec.get, FILE_LIST_KEYS))
        lists_genes = lists_genes or any(map(spec["signature"].get, PANEL_KEYS))
        lists_genes = lists_genes or (with_hallmark and name in testing_hallmark())
        if (others or lists_genes or "expression" in spec) and not spec.get("gene_table"):
            names += [name, *others]
    return [
        name for name in dict.fromkeys(names) if not DATASETS[name].keys() & {"combine", "example"}
    ]


def batches(total, size):
    return [f"{first}-{min(first + size - 1, total)}" for first in range(1, total + 1, size)]


def nested_batches(dataset):
    """A local job has one split, so that jobs fill any number of cores. It has a cluster's batch
    where those fill the cores evenly too, since starting a job costs half a second.

    A run that goes on with other cores, or on a cluster, keeps its batches.
    """
    spec, size = DATASETS[dataset], SETTINGS["batch"]["repeats"]
    if "combine" in spec:
        return nested_splits(spec)
    is_even = spec["repeats"] % (CLUSTER_BATCH * (workflow.resource_settings.cores or 1)) == 0
    sizes = [CLUSTER_BATCH, 1] if on_cluster() or is_even else [1, CLUSTER_BATCH]
    choices = [batches(spec["repeats"], own) for own in (sizes if size == "auto" else [size])]
    folder = own_file(rules.fit, ".json", dataset).parent
    made = {path.stem.removeprefix("nested-") for path in folder.glob("nested-*.json")}
    return max(choices, key=lambda own: len(made.intersection(own)) / len(own))


def final_files():
    """Not the report alone: a job that fails takes its old results away, but not the report."""
    files = [path for name in ANALYSED for path in REPORT.inputs(name, DATASETS, ())]
    return expand(REPORT.makes[0], dataset=ANALYSED) + files


def simulation_files(wildcards):
    simulation = SETTINGS["simulation"]
    return expand(
        "work/simulation/setting{setting}-{batch}.tsv",
        setting=range(1, len(simulation["settings"]) + 1),
        batch=batches(simulation["repetitions"], SETTINGS["batch"]["repetitions"]),
    )
