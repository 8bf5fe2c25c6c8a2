"""The jobs of a run in a user's words, and how much of the work each is."""

from dataclasses import dataclass, field

# For each rule, its words and its work, where fitting one split is 1. Others go by their name.
_RULES = {
    "generate": ("Simulating the cohort", 0.1),
    "fetch": ("Fetching the data", 0.1),
    "gene_tables": ("Fetching gene tables and sets", 0.1),
    "read": ("Reading the data", 0.2),
    "normalise": ("Normalising", 0.3),
    "combine": ("Combining the cohorts", 0.6),
    "cohorts": ("Testing within each cohort", 2.0),
    "screen": ("Screening the genes", 0.2),
    "split": ("Splitting the samples", 0.1),
    "fit": ("Fitting {protocol} {splits} {batch}", 1.0),
    "stability": ("Finding the stable genes", 1.0),
    "signature": ("Fitting the final model", 1.0),
    "biology": ("Testing genes and pathways", 0.4),
    "validate": ("Validating the signature", 0.2),
    "check_review": ("Checking the known signatures and subgroups", 0.1),
    "review": ("Answering a reviewer's questions", 0.2),
    "aggregate": ("Gathering the results", 0.3),
    "compare": ("Comparing with the paper", 0.1),
    "report": ("Writing the report", 0.7),
    "simulate": ("Simulating setting {setting}, {repetitions} {batch}", 1.0),
    "simulation_tables": ("Gathering the results", 0.3),
    "simulation_report": ("Writing the report", 0.7),
}
_CLOSING = {"signature", "validate", "report", "simulation_tables", "simulation_report"}


@dataclass
class Step:
    number: int
    rule: str
    wildcards: dict[str, str] = field(default_factory=dict)
    logs: list[str] = field(default_factory=list)

    @property
    def parts(self) -> int:
        """The splits or repetitions in a batch; 0 for a job that is no batch."""
        first, last = (self.wildcards.get(end, "") for end in ("first", "last"))
        return int(last) - int(first) + 1 if first.isdecimal() and last.isdecimal() else 0

    @property
    def work(self) -> float:
        return _RULES.get(self.rule, ("", 1.0))[1] * max(self.parts, 1)

    @property
    def is_closing(self) -> bool:
        """Whether it waits for all of its dataset's fits, and the next such step waits for it."""
        return self.rule in _CLOSING

    def label(self, with_dataset: bool) -> str:
        wildcards = dict(self.wildcards)
        dataset = wildcards.pop("dataset", None)
        first, last, plural = wildcards.get("first"), wildcards.get("last"), "s" * (self.parts > 1)
        try:
            words = _RULES[self.rule][0].format(
                batch=f"{first} to {last}" if plural else first,
                splits=f"split{plural}",
                repetitions=f"repetition{plural}",
                **wildcards,
            )
        except KeyError:
            details = ", ".join(f"{name} {value}" for name, value in wildcards.items())
            words = self.rule.replace("_", " ").capitalize() + f" ({details})" * bool(details)
        return f"{dataset}: {words}" if dataset and with_dataset else words
