# The validated config, and the part of it that each rule depends on.
import re

from nsi import InputError
from nsi.config import FILE_KEYS, FILE_LIST_KEYS, PANEL_KEYS, read_config, resolve
from nsi.commands.engine.awaited import DownloadRetrier
from nsi.commands.engine.checksums import ChecksumCache
from nsi.commands.engine.digests import code_digest
from nsi.study.settings import MethodSettings
from nsi.study.steps import REPORT, STEPS, nested_splits

ENVIRONMENT = "../../envs/nsi.yaml"
CHECKSUMS = ChecksumCache(Path(".snakemake/checksums.json"))
AWAITED = DownloadRetrier(may_download=lambda: internals.is_main_process_of_real_run(workflow))

try:
    for path in internals.command_line_config_files(workflow):
        read_config(path)  # Snakemake lets a repeated key pass
    SETTINGS = resolve(config, [path.parent for path in internals.command_line_config_files(workflow)])
except InputError as error:
    sys.exit(f"NSI stopped: {error}")

DATASETS = {spec["name"]: spec for spec in SETTINGS["datasets"]}
ANALYSED = [name for name, spec in DATASETS.items() if spec.get("analyse", True)]
COMBINED = [name for name, spec in DATASETS.items() if "combine" in spec]

SIMULATION_OPTIONS = {key: SETTINGS[key] for key in MethodSettings.names()} | {
    "methods": SETTINGS["simulation"]["methods"]
}


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    protocol="paper|nested",
    setting=r"\d+",
    first=r"\d+",
    last=r"\d+",


def file_settings(spec):
    """The settings that name a file or a folder. `dense` and `known_genes` need not."""
    named = {key: spec[key] for key in FILE_KEYS if isinstance(spec.get(key), str)}
    panel = spec.get("signature", {})
    named |= {key: panel[key] for key in PANEL_KEYS if isinstance(panel.get(key), str)}
    for key in FILE_LIST_KEYS:
        named |= {f"{key}.{i}": path for i, path in enumerate(spec.get(key, ()))}
    return {key: path for key, path in named.items() if (key, path) != ("dense", "auto")}


def step(name, **more):
    """A rule's parameters: its step, and all that should rerun it if changed.

    That is the step's own keys of the config, its code, the content of any file that those keys
    name, whatever its date, and any download that it lacked and that has arrived since. `more`
    adds to what the job is given, by functions of wildcards.
    """

    def given(wildcards):
        own = STEPS[name].given(wildcards.dataset, DATASETS) if wildcards.get("dataset") else {}
        return own | {key: value(wildcards) for key, value in more.items()}

    def contents(wildcards):
        files = file_settings(given(wildcards).get("spec", {})).items()
        spec = DATASETS.get(wildcards.get("dataset"), SETTINGS)
        arrived = dict.fromkeys(AWAITED.recover_job_downloads(name, dict(wildcards.items()), spec), "arrived")
        return {key: CHECKSUMS.hash_files_of_setting(key, path) for key, path in files} | arrived

    return {"step": name, "given": given, "contents": contents, "code": code_digest(STEPS[name])}


def tables_to_download(wildcards):
    def limits(names):
        return {
            name: {key: DATASETS[name][key] for key in ("download", "limits")} for name in names
        }

    return {
        "looked_up": limits(looked_up()),
        "with_hallmark": limits(hallmark_cohorts()),
        "without_hallmark": looked_up(with_hallmark=False),
    }


def simulation_setting(wildcards):
    setting = SETTINGS["simulation"]["settings"][int(wildcards.setting) - 1]
    return {"setting": setting} | SIMULATION_OPTIONS
