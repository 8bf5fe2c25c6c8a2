# Threads, memory and time for each job.
import json


def fit_threads(wildcards):
    """Nested repeats fill the cores as separate jobs; the paper protocol is one job."""
    return 2 if wildcards.protocol == "paper" else 1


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


def memory(copies=0.0, base=1000):
    """Megabytes for the libraries and some copies of the matrix, doubled on each retry."""
    return lambda wildcards, input, attempt: int(base + copies * matrix_mb(input)) << attempt - 1


def minutes(per_gb=0.0, base=10):
    """Likewise for time, for each repeat in the job."""

    def estimate(wildcards, input, attempt):
        repeats = int(wildcards.get("last", 1)) - int(wildcards.get("first", 1)) + 1
        return int(base + repeats * per_gb * (0.2 + matrix_mb(input) / 1000)) << attempt - 1

    return estimate


def simulation_scale(wildcards):
    """How much larger a setting is than the paper's largest."""
    setting = simulation_setting(wildcards)
    return max(setting["n"] * (setting["p"] + setting["q"]) / 400**2, 1)


def simulation_memory(wildcards, input, attempt):
    return memory(base=900 + 100 * simulation_scale(wildcards))(wildcards, input, attempt)


def simulation_minutes(wildcards, input, attempt):
    return minutes(per_gb=2 * simulation_scale(wildcards) ** 1.5)(wildcards, input, attempt)
