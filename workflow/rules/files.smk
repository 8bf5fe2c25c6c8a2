# The files that rules take in and make, from the list of steps and the settings.
import json
import re
from functools import cache

from nsi.commands.engine.checksums import files_read_for_setting
from nsi.study.keys import named_files, needs_gene_lookup
from nsi.study.steps import REPORT, STEPS
from nsi.study.wiring import config_for_job, input_paths, single_split_batches
from nsi.tables import TABLES

# What Snakemake's own report shows, by name or by path, and under which heading.
REPORTED = {"report.html": "Report", "figures": "Figures"}
for table in TABLES.values():
    if table.report_heading:
        REPORTED[table.path] = table.report_heading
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

    def input_files(wildcards):
        """The inputs of the step's job for one dataset."""
        dataset = wildcards.dataset
        needs_fits = any("fitted/" in path for path in STEPS[name].needs)
        batches = nested_batches(dataset) if needs_fits else ()
        return input_paths(STEPS[name], dataset, DATASETS, batches) + user_files(name, dataset)

    return input_files


def user_files(name, dataset):
    """The user's files that the step `name` reads. They stay put under a module's prefix."""
    files = []
    keys = config_for_job(STEPS[name], dataset, DATASETS)["spec"]
    for key, path in named_files(keys).items():
        if STEPS[name].downloads or key not in READ_ONCE:
            files += map(str, files_read_for_setting(key, path))
    # Snakemake takes braces and angle brackets for variables. The checksum in `step` watches a
    # file with such a name all the same.
    return [local(path) for path in files if not re.search("[{<]", path)]


def makes(name):
    """A step's outputs. Those that Snakemake's own report shows are marked for it."""
    return [marked_for_report(path) for path in STEPS[name].makes]


def marked_for_report(path):
    """An output's path, with its place in Snakemake's own report if it has one."""
    heading = REPORTED.get(path) or REPORTED.get(Path(path).name)
    if not heading:
        return path
    category = "{dataset}" if "{dataset}" in path else "Simulation"
    place = {"category": category, "subcategory": heading}
    if Path(path).name == "figures":
        return report(directory(path), patterns=["{figure}.png"], **place)
    return report(path, **place)


def output_of(rule, ending, dataset):
    """The path of a rule's one output with this ending. It carries a module's prefix."""
    (output,) = [str(path) for path in rule.output if str(path).endswith(ending)]
    return Path(output.replace("{dataset}", dataset))


def last_manifest(wildcards):
    """The last run's record of the files that were fetched for a dataset; empty if none."""
    return read_json_once(output_of(rules.fetch, "source.json", wildcards.dataset))


@cache
def read_json_once(path):
    """Read a JSON file, and remember it: Snakemake asks for a job's parameters again after it has
    removed the job's outputs."""
    return json.loads(path.read_bytes()) if path.is_file() else {}


def saved_by_hand(wildcards):
    """Annotation that an earlier run could not download, and that has turned up since."""
    awaited = list(dict.fromkeys(last_manifest(wildcards).get("awaited", ())))
    paths = AWAITED.find_or_download_any(awaited, DATASETS[wildcards.dataset])
    return [local(path) for path in sorted(paths)]


def replaced_by_hand(wildcards):
    """The downloads that the user has overwritten, with their checksums."""
    return CHECKSUMS.find_replaced_downloads(last_manifest(wildcards))


def training_cohorts(name):
    """The cohorts that a dataset combines, or else the dataset itself."""
    return DATASETS[name].get("combine", [name])


def testing_hallmark():
    """The datasets that test Hallmark's pathways. Simulated genes are in none of them."""
    names = []
    for name in ANALYSED:
        is_simulated = "example" in DATASETS[training_cohorts(name)[0]]
        if "gene_sets" not in DATASETS[name] and not is_simulated:
            names.append(name)
    return names


def hallmark_cohorts():
    """The cohorts whose species decides which Hallmark is needed."""
    return [cohort for name in testing_hallmark() for cohort in training_cohorts(name)]


def needing_gene_table(with_hallmark=True):
    """The cohorts whose genes may have to be looked up in NCBI's table."""
    names = []
    for name, spec in DATASETS.items():
        other_cohorts = [*spec.get("combine", ()), *spec["validate_on"]]
        tests_hallmark = with_hallmark and name in testing_hallmark()
        matches_genes = (
            other_cohorts or needs_gene_lookup(spec) or tests_hallmark or "expression" in spec
        )
        if matches_genes and not spec.get("gene_table"):
            names += [name, *other_cohorts]
    return [
        name
        for name in dict.fromkeys(names)
        if name in SINGLE_COHORTS and "example" not in DATASETS[name]
    ]


def batch_ranges(total, size):
    """Cut the numbers from 1 to `total` into ranges of `size`, such as "1-5" and "6-10"."""
    return [f"{first}-{min(first + size - 1, total)}" for first in range(1, total + 1, size)]


def nested_batches(dataset):
    """The ranges of a dataset's nested splits that are fitted in one job each.

    A local job has one split, so that jobs fill any number of cores. It has a cluster's batch
    where those fill the cores evenly too, since starting a job costs half a second. A run that
    goes on with other cores, or on a cluster, keeps the batches that it has begun.
    """
    spec = DATASETS[dataset]
    if "combine" in spec:
        return single_split_batches(spec)
    if SETTINGS["batch"]["repeats"] != "auto":
        return batch_ranges(spec["repeats"], SETTINGS["batch"]["repeats"])

    cores = workflow.resource_settings.cores or 1
    fills_cores_evenly = spec["repeats"] % (CLUSTER_BATCH * cores) == 0
    sizes = [CLUSTER_BATCH, 1] if on_cluster() or fills_cores_evenly else [1, CLUSTER_BATCH]
    folder = output_of(rules.fit, ".json", dataset).parent
    fitted = {path.stem.removeprefix("nested-") for path in folder.glob("nested-*.json")}
    choices = [batch_ranges(spec["repeats"], size) for size in sizes]
    return max(choices, key=lambda batches: len(fitted.intersection(batches)) / len(batches))


def final_files():
    """Each report, and its inputs too: a job that fails removes its results, but not the report."""
    files = expand(REPORT.makes[0], dataset=ANALYSED)
    for name in ANALYSED:
        files += input_paths(REPORT, name, DATASETS, ())
    return files


def simulation_files(wildcards):
    """The results of each batch of repetitions, for each setting of the simulation study."""
    simulation = SETTINGS["simulation"]
    return expand(
        "work/simulation/setting{setting}-{batch}.tsv",
        setting=range(1, len(simulation["settings"]) + 1),
        batch=batch_ranges(simulation["repetitions"], SETTINGS["batch"]["repetitions"]),
    )
