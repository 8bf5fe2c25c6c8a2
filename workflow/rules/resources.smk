# Threads, memory and time for each job.
import json
import os
import re


def on_cluster():
    """Whether jobs go to a cluster. Only that has a limit on jobs, which a dry run shows too."""
    return workflow.remote_exec or workflow.resource_settings.nodes is not None


# Many cores must not start more large jobs than the machine can hold.
if not on_cluster() and "mem_mb" not in workflow.global_resources:
    workflow.register_resource(
        "mem_mb", os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 10**6
    )


MOST_FIT_THREADS = 4  # one split gains little from more
GROWTH_WHEN_READ = 8  # of a compressed download, into a matrix
TYPICAL_SAMPLES = 1500  # with more, a job's time grows faster than its matrix


def fit_threads(wildcards):
    """The threads of one fit job. Splits fill the cores as jobs, and spare cores become threads."""
    spec = DATASETS[wildcards.dataset]
    if "nested" not in spec["protocols"]:
        return 2
    if on_cluster():
        return 2 if wildcards.protocol == "paper" else 1
    if wildcards.protocol == "paper" and internals.command_line_targets(workflow) == {"paper"}:
        jobs = 1
    else:
        jobs = len(nested_batches(wildcards.dataset)) + 1
    cores = workflow.resource_settings.cores or 1
    return min(max(cores // jobs, 1), MOST_FIT_THREADS)


def matrix_mb(input):
    """The megabytes of a job's input files, with downloads counted at their size once read."""
    total = 0
    for path in filter(Path.is_file, map(Path, input)):
        if path.name == "source.json":
            files = [Path(file["path"]) for file in json.loads(path.read_bytes())["files"].values()]
            files += [inner for file in files if file.is_dir() for inner in file.rglob("*")]
            total += GROWTH_WHEN_READ * sum(file.stat().st_size for file in files if file.is_file())
        else:
            total += path.stat().st_size
    return total / 1e6


def sample_count(input):
    """The number of samples, from the header of the job's matrix; 0 before that exists."""
    matrices = [Path(path) for path in input if str(path).endswith(".npy")]
    if not matrices or not matrices[0].is_file():
        return 0
    with matrices[0].open("rb") as file:
        shape = re.search(rb"\(\d+, (\d+)\)", file.read(128))
    return int(shape[1]) if shape else 0


def memory(copies=0.0, base=1000, squares=0):
    """Make a rule's estimate of its megabytes, which doubles on each retry.

    It is `base` for the libraries, some `copies` of the matrix, and some `squares` of samples ×
    samples.
    """

    def estimate_megabytes(wildcards, input, attempt):
        """The memory to ask for on this attempt at a job."""
        square_mb = 8e-6 * sample_count(input) ** 2 if squares else 0
        return int(base + copies * matrix_mb(input) + squares * square_mb) * 2 ** (attempt - 1)

    return estimate_megabytes


def minutes(per_gb=0.0, base=10):
    """Make a rule's estimate of its minutes, which doubles on each retry.

    It is `base`, and for each split or repetition in the job, `per_gb` for each GB of the matrix.
    """

    def estimate_minutes(wildcards, input, attempt):
        """The time to ask for on this attempt at a job."""
        repeats = int(wildcards.get("last", 1)) - int(wildcards.get("first", 1)) + 1
        size = (0.2 + matrix_mb(input) / 1000) * max(sample_count(input) / TYPICAL_SAMPLES, 1)
        return int(base + repeats * per_gb * size) * 2 ** (attempt - 1)

    return estimate_minutes


def simulation_scale(wildcards):
    """How much larger a setting is than the paper's largest."""
    setting = simulation_setting(wildcards)["setting"]
    return max(setting["n"] * (setting["p"] + setting["q"]) / 400**2, 1)


def simulation_memory(wildcards, input, attempt):
    """The megabytes to ask for on this attempt at a batch of the simulation study."""
    return memory(base=900 + 100 * simulation_scale(wildcards))(wildcards, input, attempt)


def simulation_minutes(wildcards, input, attempt):
    """The minutes to ask for on this attempt at a batch of the simulation study."""
    return minutes(per_gb=2 * simulation_scale(wildcards) ** 1.5)(wildcards, input, attempt)
