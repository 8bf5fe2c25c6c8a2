# The validated config, and the part of it that each rule depends on.
import re

from nsi import InputError
from nsi.commands.engine.awaited import DownloadRetrier
from nsi.commands.engine.checksums import ChecksumCache
from nsi.commands.engine.digests import code_digest
from nsi.commands.engine.rule_job import FAILURE_PREFIX
from nsi.config import read_config, resolve
from nsi.study.keys import named_files
from nsi.study.settings import MethodSettings
from nsi.study.steps import STEPS
from nsi.study.wiring import config_for_job

ENVIRONMENT = "../../envs/nsi.yaml"
CHECKSUMS = ChecksumCache(Path(".snakemake/checksums.json"))
AWAITED = DownloadRetrier(may_download=lambda: internals.is_main_process_of_real_run(workflow))

try:
    config_files = internals.command_line_config_files(workflow)
    for path in config_files:
        read_config(path)  # Snakemake lets a repeated key pass
    SETTINGS = resolve(config, [path.parent for path in config_files])
except InputError as error:
    sys.exit(f"{FAILURE_PREFIX}{error}")

DATASETS = {spec["name"]: spec for spec in SETTINGS["datasets"]}
ANALYSED = [name for name, spec in DATASETS.items() if spec.get("analyse", True)]
COMBINED = [name for name, spec in DATASETS.items() if "combine" in spec]
SINGLE_COHORTS = [name for name in DATASETS if name not in COMBINED]

SIMULATION_OPTIONS = {key: SETTINGS[key] for key in MethodSettings.names()} | {
    "methods": SETTINGS["simulation"]["methods"]
}


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    protocol="paper|nested",
    setting=r"\d+",
    first=r"\d+",
    last=r"\d+",


def step(name, **more):
    """A rule's parameters: its step, and all that should rerun it if changed.

    That is the step's own keys of the config, its code, the content of any file that those keys
    name, whatever its date, and any download that it lacked and that has arrived since. `more`
    adds to what the job is given, by functions of wildcards.
    """

    def job_arguments(wildcards):
        """What the job is told of the config."""
        arguments = {}
        if wildcards.get("dataset"):
            arguments = config_for_job(STEPS[name], wildcards.dataset, DATASETS)
        return arguments | {key: function(wildcards) for key, function in more.items()}

    def own_keys(wildcards):
        """The keys of its dataset that the step reads."""
        return job_arguments(wildcards).get("spec", {})

    def file_checksums(wildcards):
        """The checksum of each file that the keys name, and each download that has arrived late."""
        checksums = {}
        for key, path in named_files(own_keys(wildcards)).items():
            checksums[key] = CHECKSUMS.hash_files_of_setting(key, path)
        spec = DATASETS.get(wildcards.get("dataset"), SETTINGS)
        for path in AWAITED.recover_job_downloads(name, dict(wildcards.items()), spec):
            checksums[path] = "arrived"
        return checksums

    def code(wildcards):
        """The digest of the code that the job could run."""
        keys = own_keys(wildcards)
        return code_digest(STEPS[name], bool(named_files(keys)) or "supplementary" in keys)

    return {"step": name, "given": job_arguments, "contents": file_checksums, "code": code}


def tables_to_download(wildcards):
    """Which datasets need a gene table or Hallmark, with their settings for downloading."""

    def download_settings(names):
        """The sections `download` and `limits` of each of these datasets."""
        return {
            name: {"download": DATASETS[name]["download"], "limits": DATASETS[name]["limits"]}
            for name in names
        }

    return {
        "looked_up": download_settings(needing_gene_table()),
        "with_hallmark": download_settings(hallmark_cohorts()),
        "without_hallmark": needing_gene_table(with_hallmark=False),
    }


def simulation_setting(wildcards):
    """The simulated design that a job draws from, and the methods that it fits."""
    setting = SETTINGS["simulation"]["settings"][int(wildcards.setting) - 1]
    return {"setting": setting} | SIMULATION_OPTIONS
