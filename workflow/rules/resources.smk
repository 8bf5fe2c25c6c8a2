# Threads, memory and time for each job.
import json
import os
import re


def on_cluster():
    """Only a cluster has a limit on jobs, and that shows in a dry run too."""
    return workflow.remote_exec or workflow.resource_settings.nodes is not None


# Many cores must not start more large jobs than the machine can hold.
if not on_cluster() and "mem_mb" not in workflow.global_resources:
    workflow.register_resource(
        "mem_mb", os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 10**6
    )


def fit_threads(wildcards):
    """Splits fill the cores as separate jobs. Cores that are left over become their threads."""
    spec = DATASETS[wildcards.dataset]
    if "nested" not in spec["protocols"]:
        return 2
    if on_cluster():
        return 2 if wildcards.protocol == "paper" else 1
    is_alone = wildcards.protocol == "paper" and internals.command_line_targets(workflow) == {"paper"}
    jobs = 1 if is_alone else len(nested_batches(wildcards.dataset)) + 1
    return min(max((workflow.resource_settings.cores or 1) // jobs, 1), 4)


def matrix_mb(input):
    """The size of the job's matrices. A download is taken to grow eightfold when it is read."""
    total = 0
    for path in filter(Path.is_file, map(Path, input)):
        if path.name == "source.json":
            files = [Path(file["path"]) for file in json.loads(path.read_bytes())["files"].values()]
            files += [inner for file in files if file.is_dir() for inner in file.rglob("*")]
            total += 8 * sum(file.stat().st_size for file in files if file.is_file())
        else:
            total += path.stat().st_size
    return total / 1e6


def sample_count(input):
    """From the header of the job's matrix; 0 before that exists."""
    path = next((Path(own) for own in input if str(own).endswith(".npy")), None)
    if not path or not path.is_file():
        return 0
    with path.open("rb") as file:
        shape = re.search(rb"\(\d+, (\d+)\)", file.read(128))
    return int(shape[1]) if shape else 0


def memory(copies=0.0, base=1000, squares=0):
    """Megabytes for the libraries, some copies of the matrix, and some `squares` of samples ×
    samples. They are doubled on each retry."""

    def estimate(wildcards, input, attempt):
        square = 8e-6 * sample_count(input) ** 2 if squares else 0
        return int(base + copies * matrix_mb(input) + squares * square) << attempt - 1

    return estimate


def minutes(per_gb=0.0, base=10):
    """Likewise for time, for each repeat in the job."""

    def estimate(wildcards, input, attempt):
        repeats = int(wildcards.get("last", 1)) - int(wildcards.get("first", 1)) + 1
        size = (0.2 + matrix_mb(input) / 1000) * max(sample_count(input) / 1500, 1)
        return int(base + repeats * per_gb * size) << attempt - 1

    return estimate


def simulation_scale(wildcards):
    """How much larger a setting is than the paper's largest."""
    setting = simulation_setting(wildcards)["setting"]
    return max(setting["n"] * (setting["p"] + setting["q"]) / 400**2, 1)


def simulation_memory(wildcards, input, attempt):
    return memory(base=900 + 100 * simulation_scale(wildcards))(wildcards, input, attempt)


def simulation_minutes(wildcards, input, attempt):
    return minutes(per_gb=2 * simulation_scale(wildcards) ** 1.5)(wildcards, input, attempt)
