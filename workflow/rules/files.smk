# The files that rules take in, as the settings imply them.
import json
import re
from functools import cache

from nsi.data.remote.addresses import hallmark
from nsi.engine.checksums import files_behind

# A new sample sheet changes these, and may leave the matrix as it was.
DESCRIPTIONS = [
    "work/{dataset}/normalised/cohort.json",
    "work/{dataset}/normalised/clinical.json",
]
CLUSTER_BATCH = 5  # nested repeats that are worth a wait in the queue


def records_begun():
    """A file as old as Snakemake's records. Results from before it may have other inputs."""
    marker = Path(".snakemake/records_begun")
    if not marker.exists():
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
    return local(str(marker))


def named_files(*keys):
    """The user's files behind these settings. They stay where they are under a module's prefix."""

    def files(wildcards):
        named = file_settings(DATASETS[wildcards.dataset]).items()
        named = [(key, path) for key, path in named if key.split(".")[0] in keys]
        paths = [str(file) for key, path in named for file in files_behind(key, path)]
        # Snakemake takes braces for wildcards. The checksum in `settings` watches such a file too.
        return [local(path) for path in paths if "{" not in path]

    return files


def generated_files(wildcards):
    """An example's files by role. The rule's own outputs carry a module's prefix."""
    roles = ("matrix", "annotation") if "example" in DATASETS[wildcards.dataset] else ()
    return {role: own_file(rules.generate.output[role], wildcards) for role in roles}


def own_file(output, wildcards):
    return local(str(output).format(dataset=wildcards.dataset))


def last_manifest(wildcards):
    return first_reading(Path(own_file(rules.fetch.output.source, wildcards)))


@cache
def first_reading(path):
    """Snakemake asks for a job's parameters again after it has removed the job's outputs."""
    return json.loads(path.read_bytes()) if path.is_file() else {}


def saved_by_hand(wildcards):
    """Annotation that an earlier run could not download, and that has turned up since."""
    awaited = set(last_manifest(wildcards).get("awaited", ()))
    return [local(path) for path in sorted(awaited) if Path(path).is_file()]


def replaced_by_hand(wildcards):
    return CHECKSUMS.replaced(last_manifest(wildcards))


def hallmark_turned_up(wildcards):
    """If an earlier run had to do without it."""
    last = first_reading(Path(own_file(rules.biology.output.summary, wildcards)))
    path = Path("resources", hallmark().name)
    return [local(str(path))] if last.get("awaited") and path.is_file() else []


def testing_hallmark():
    """Simulated genes are in no set."""
    names = [name for name in ANALYSED if "gene_sets" not in DATASETS[name]]
    return [n for n in names if "example" not in DATASETS[DATASETS[n].get("combine", [n])[0]]]


def looked_up(with_hallmark=True):
    """The datasets whose genes may have to be looked up in NCBI's table."""
    names = []
    for name, spec in DATASETS.items():
        others = [*spec.get("combine", ()), *spec["validate_on"]]
        lists_genes = spec.get("known_genes") or isinstance(spec["dense"], list)
        lists_genes = lists_genes or "dense" in file_settings(spec)
        lists_genes = lists_genes or any(map(spec.get, FILE_LIST_KEYS))
        lists_genes = lists_genes or (with_hallmark and name in testing_hallmark())
        if (others or lists_genes or "expression" in spec) and not spec.get("gene_table"):
            names += [name, *others]
    return [
        name for name in dict.fromkeys(names) if not DATASETS[name].keys() & {"combine", "example"}
    ]


def batches(total, size):
    return [f"{first}-{min(first + size - 1, total)}" for first in range(1, total + 1, size)]


def nested_batches(wildcards):
    """Local jobs are cheap, so by default each has one split, and they fill any number of cores.

    A run that was begun on a cluster and goes on locally, or the reverse, keeps its batches.
    """
    spec, size = DATASETS[wildcards.dataset], SETTINGS["batch"]["repeats"]
    if "combine" in spec:
        return batches(len(spec["combine"]), 1)
    sizes = [CLUSTER_BATCH, 1] if on_cluster() else [1, CLUSTER_BATCH]
    choices = [batches(spec["repeats"], own) for own in (sizes if size == "auto" else [size])]
    folder = Path(own_file(Path(rules.fit.output.fits).parent, wildcards))
    made = {path.stem.removeprefix("nested-") for path in folder.glob("nested-*.json")}
    return max(choices, key=lambda own: len(made.intersection(own)) / len(own))


def fit_files(*protocols):
    def files(wildcards):
        spec = DATASETS[wildcards.dataset]
        jobs = {"paper": ["1-1"], "nested": nested_batches(wildcards)}
        return [
            f"work/{wildcards.dataset}/fitted/{protocol}-{batch}.json"
            for protocol in protocols
            if protocol in spec["protocols"]
            for batch in jobs[protocol]
        ]

    return files


def member_files(file):
    return lambda wildcards: [
        f"work/{name}/{file}" for name in DATASETS[wildcards.dataset]["combine"]
    ]


def source_names(wildcards):
    return DATASETS[wildcards.dataset].get("combine", [wildcards.dataset])


def source_files(file):
    return lambda wildcards: [f"work/{name}/raw/{file}" for name in source_names(wildcards)]


def if_validated(wildcards):
    is_validated = DATASETS[wildcards.dataset]["validate_on"]
    return f"results/{wildcards.dataset}/validation_predictions.tsv" if is_validated else []


def if_asked(wildcards):
    is_asked = DATASETS[wildcards.dataset].keys() & {"known_signatures", "subgroups"}
    return f"work/{wildcards.dataset}/review_checked" if is_asked else []


def validation_cohorts(wildcards, file="values.npy"):
    others = DATASETS[wildcards.dataset]["validate_on"]
    return [f"work/{other}/raw/{file}" for other in others]


def validation_descriptions(wildcards):
    return validation_cohorts(wildcards, "cohort.json")


def optional_tables(wildcards):
    return tables_of(wildcards.dataset)


def tables_of(dataset):
    spec = DATASETS[dataset]
    source = Path(spec.get("accession") or spec.get("matrix") or "").name.upper()
    trait = re.sub(r"[\W_]", "", str(spec.get("trait")).lower())
    is_paper = re.match(r"GSE102484(\D|$)", source) and trait == "18genescore"
    wanted = {"validation": spec["validate_on"], "published_comparison": is_paper}
    wanted |= dict.fromkeys(("cohorts", "consistent_genes"), "combine" in spec)
    return {name: f"results/{dataset}/{name}.tsv" for name in wanted if wanted[name]}


def final_files():
    """One result of each rule. A job that fails takes its old results away, but not the report."""
    names = ["report.html", "provenance.json", "signature.json", "samples.tsv", "splits.tsv"]
    names += ["screening.tsv", "stability.tsv", "associations.tsv", "subgroups.tsv"]
    files = expand("results/{dataset}/{name}", dataset=ANALYSED, name=names)
    return files + [path for dataset in ANALYSED for path in tables_of(dataset).values()]


def simulation_files(wildcards):
    simulation = SETTINGS["simulation"]
    return expand(
        "work/simulation/setting{setting}-{batch}.tsv",
        setting=range(1, len(simulation["settings"]) + 1),
        batch=batches(simulation["repetitions"], SETTINGS["batch"]["repetitions"]),
    )
