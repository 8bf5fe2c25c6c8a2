"""The jobs of a run in a user's words, and how much of the work each is."""

from dataclasses import dataclass, field

from nsi.study.steps import STEPS


@dataclass
class DueJob:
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
        return (STEPS[self.rule].work if self.rule in STEPS else 1.0) * max(self.parts, 1)

    @property
    def is_closing(self) -> bool:
        """Whether it waits for all of its dataset's fits, and the next such step waits for it."""
        return self.rule in STEPS and STEPS[self.rule].closes

    def label(self, with_dataset: bool) -> str:
        wildcards = dict(self.wildcards)
        dataset = wildcards.pop("dataset", None)
        first, last, plural = wildcards.get("first"), wildcards.get("last"), "s" * (self.parts > 1)
        try:
            words = STEPS[self.rule].label.format(
                batch=f"{first} to {last}" if plural else first,
                splits=f"split{plural}",
                repetitions=f"repetition{plural}",
                **wildcards,
            )
        except KeyError:
            details = ", ".join(f"{name} {value}" for name, value in wildcards.items())
            words = self.rule.replace("_", " ").capitalize() + f" ({details})" * bool(details)
        return f"{dataset}: {words}" if dataset and with_dataset else words


Step = DueJob  # its released name
