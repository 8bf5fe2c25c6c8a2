"""Describes a planned job for the progress display: its label, and how long it should take."""

from dataclasses import dataclass, field

from nsi.study.steps import STEPS

# A rule that is not one of the study's steps is assumed to take as long as fitting one split.
_UNKNOWN_RULE_WORK = 1.0


@dataclass
class PlannedJob:
    """One job that Snakemake plans to run: a rule, with values for its wildcards."""

    number: int  # Snakemake's job ID
    rule: str  # the rule's name
    # Such as "dataset". A batch of splits or repetitions has "first" and "last".
    wildcards: dict[str, str] = field(default_factory=dict)
    logs: list[str] = field(default_factory=list)  # the paths of its log files

    @property
    def batch_size(self) -> int:
        """The number of train/test splits or simulation repetitions that this job fits, or 0."""
        first = self.wildcards.get("first", "")
        last = self.wildcards.get("last", "")
        if first.isdecimal() and last.isdecimal():
            return int(last) - int(first) + 1
        return 0

    @property
    def relative_duration(self) -> float:
        """How long this job is expected to take, where fitting one train/test split counts 1."""
        work_per_part = STEPS[self.rule].duration if self.rule in STEPS else _UNKNOWN_RULE_WORK
        return work_per_part * max(self.batch_size, 1)

    @property
    def waits_for_all_fits(self) -> bool:
        """Whether this job can start only after all of its dataset's fits have finished.

        A dataset's jobs of this kind run one after another.
        """
        return self.rule in STEPS and STEPS[self.rule].waits_for_fits

    def describe_for_user(self, with_dataset: bool) -> str:
        """Describe this job for the user, as in "Fitting nested splits 1 to 5".

        With `with_dataset`, the dataset's name comes first.
        """
        wildcards = dict(self.wildcards)
        dataset = wildcards.pop("dataset", None)
        try:
            text = self._fill_label_template(wildcards)
        except KeyError:  # a rule that is not one of the study's steps, or that lacks a wildcard
            text = self.rule.replace("_", " ").capitalize()
            if wildcards:
                details = ", ".join(f"{name} {value}" for name, value in wildcards.items())
                text += f" ({details})"
        return f"{dataset}: {text}" if dataset and with_dataset else text

    def _fill_label_template(self, wildcards: dict[str, str]) -> str:
        """Put the job's wildcards, and its range of splits or repetitions, in its step's label."""
        template = STEPS[self.rule].label
        first = wildcards.get("first")
        if self.batch_size > 1:
            batch = f"{first} to {wildcards['last']}"
            return template.format(
                batch=batch, splits="splits", repetitions="repetitions", **wildcards
            )
        return template.format(batch=first, splits="split", repetitions="repetition", **wildcards)
