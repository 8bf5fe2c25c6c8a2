"""Wiring the steps for one config: each job's input files and settings, and the order of jobs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from nsi.data.settings import OutcomeSettings, Spec
from nsi.study.settings import CohortSettings, WholeEntry
from nsi.study.steps import ANALYSIS_STEPS, REPORT, Step

Datasets = Mapping[str, Spec]  # a resolved config's entries, by name
Wildcards = dict[str, str]  # the values that fill the braces in a step's paths

# The paper protocol has one split, and so one batch of splits.
_PAPER_BATCH = "1-1"


def input_paths(
    step: Step, name: str, datasets: Datasets, nested_batches: Sequence[str]
) -> list[str]:
    """List the files that a step needs for the dataset `name`, with every placeholder filled in.

    `nested_batches` are the ranges of nested splits that are fitted in one job each, such as "1-5".
    """
    spec = datasets[name]
    batches = {
        "paper": [_PAPER_BATCH] if "paper" in spec["protocols"] else [],
        "nested": nested_batches if "nested" in spec["protocols"] else [],
    }
    first_protocol = "paper-{paper}" if batches["paper"] else "nested-{nested}"
    paths = []
    for need in step.needs:
        template = need.replace("{protocol}", first_protocol)
        role, *protocols = re.findall(r"{(\w+)}", template)
        if protocols:
            (protocol,) = protocols
            for batch in batches[protocol]:
                paths.append(template.format(dataset=name, **{protocol: batch}))
            continue
        template = template.replace(f"{{{role}}}", "{dataset}")
        for owner in _datasets_for_placeholder(role, spec):
            if _is_file_made_for_dataset(template, datasets[owner]):
                paths.append(template.format(dataset=owner))
    return paths


def _datasets_for_placeholder(role: str, spec: Spec) -> Sequence[str]:
    """The names of the datasets that a placeholder stands for: "dataset", "source" or "other"."""
    if role == "other":
        return spec["validate_on"]
    if role == "source" and "combine" in spec:
        return spec["combine"]
    return [spec["name"]]


def _is_file_made_for_dataset(template: str, spec: Spec) -> bool:
    """Whether any step that applies to this dataset makes the file `template`."""
    return any(template in step.makes and step.applies(spec) for step in ANALYSIS_STEPS)


def config_for_job(step: Step, name: str, datasets: Datasets) -> dict[str, Any]:
    """Collect all that a job is told of the config, as arguments for `Job`.

    `spec` has the step's own keys of the dataset `name`. If the step reads other cohorts too,
    `sources` and `others` say how the training and the validation cohorts are read.
    """
    spec = datasets[name]
    arguments: dict[str, Any] = {"spec": _keys_read_by(step, spec)}
    for role in ("source", "other"):
        if not any(f"{{{role}}}" in need for need in step.needs):
            continue
        entries = []
        for cohort in _datasets_for_placeholder(role, spec):
            entry = dict(datasets[cohort])
            if step.settings is not WholeEntry:
                if role == "source":
                    entry = combined_cohort_entry(spec, entry)
                entry = {key: entry.get(key) for key in CohortSettings.names()}
            entries.append(entry)
        arguments[f"{role}s"] = entries
    return arguments


def _keys_read_by(step: Step, spec: Spec) -> dict[str, Any]:
    """The part of a dataset's entry that a step reads. "a.b" names one key of the section a."""
    if step.settings is WholeEntry:
        return dict(spec)
    keys: dict[str, Any] = {}
    for name in step.settings.names():
        section, _, inner = name.partition(".")
        if inner:
            keys.setdefault(section, {})[inner] = spec[section][inner]
        elif name in spec:
            keys[name] = spec[name]
    return keys


def combined_cohort_entry(combination: Spec, member: Spec) -> dict[str, Any]:
    """The entry of one cohort of a combination, with the keys that it inherits from that.

    It inherits how the outcome is read, `keep` and `group`, unless it sets them itself.
    """
    inherited = (*OutcomeSettings.names(), "keep", "group")
    return {key: combination[key] for key in inherited if key in combination} | dict(member)


def single_split_batches(spec: Spec) -> list[str]:
    """A dataset's nested splits as batches of one: "1-1", "2-2" and so on.

    A combination has one split for each cohort that it leaves out.
    """
    count = len(spec["combine"]) if "combine" in spec else spec["repeats"]
    return [f"{split}-{split}" for split in range(1, count + 1)]


def schedule_jobs(name: str, datasets: Datasets) -> list[tuple[Step, Wildcards]]:
    """List the jobs that lead to the results of the dataset `name`, in an order that they can run.

    As Snakemake does, it works backwards from the files that the report needs.
    """
    batches = single_split_batches(datasets[name])
    wanted = set(input_paths(REPORT, name, datasets, batches))
    jobs = []
    for step in reversed(ANALYSIS_STEPS):
        for wildcards in reversed(list(_possible_jobs(step, datasets, batches))):
            if any(path.format(**wildcards) in wanted for path in step.makes):
                wanted.update(input_paths(step, wildcards["dataset"], datasets, batches))
                jobs.append((step, wildcards))
    return jobs[::-1]


def _possible_jobs(
    step: Step, datasets: Datasets, nested_batches: Sequence[str]
) -> Iterator[Wildcards]:
    """Yield the wildcards of each job that a step could have: by dataset, and a fit by batch."""
    for name, spec in datasets.items():
        if not step.applies(spec):
            continue
        if "{protocol}" not in step.makes[0]:
            yield {"dataset": name}
            continue
        for protocol, batches in (("paper", [_PAPER_BATCH]), ("nested", nested_batches)):
            for batch in batches:
                first, last = batch.split("-")
                yield {"dataset": name, "protocol": protocol, "first": first, "last": last}
