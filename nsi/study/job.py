"""One step, done for one dataset: what its function is given, and where it puts its results."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from nsi.data.settings import Spec, StepSettings
from nsi.data.store import Store
from nsi.notes import Note, records
from nsi.study.steps import Step

if TYPE_CHECKING:  # a download loads none of these
    import pandas as pd

    from nsi.data.cohort import Cohort

Taken = TypeVar("Taken", bound=StepSettings)


@dataclass
class Job:
    """It can read only what its step `needs`, so a rule is never short of an input."""

    step: Step
    wildcards: Mapping[str, str]
    store: Store  # holds `results/` and `work/`
    needs: Sequence[str]
    log: logging.Logger
    threads: int = 1
    root: Path = Path()  # under which simulated cohorts are kept, always on disk
    # From `Step.given`.
    spec: Spec = field(default_factory=dict)
    sources: Sequence[Spec] = ()
    others: Sequence[Spec] = ()
    # Downloads that the user has saved or replaced by hand since the last run.
    saved: Sequence[str] = ()
    replaced: Mapping[str, str] = field(default_factory=dict)

    def run(self) -> None:
        getattr(import_module(self.step.module), self.step.action.partition(":")[2])(self)

    def settings(self, kind: type[Taken]) -> Taken:
        assert kind is self.step.settings, f"{self.step.name} is not given {kind.__name__}"
        return kind.of(self.spec)

    def parts(self) -> Iterator[int]:
        return counted_parts(int(self.wildcards["first"]), int(self.wildcards["last"]), self.log)

    @property
    def results(self) -> Store:
        return self.store.within(f"results/{self.wildcards['dataset']}")

    @property
    def work(self) -> Store:
        return self.store.within(f"work/{self.wildcards['dataset']}")

    def has(self, name: str) -> bool:
        """Whether this dataset has a result that only some have."""
        return self._path(name, "results") in self.needs

    def needed(self, name: str, folder: str = "results", owner: str = "") -> str:
        """The path of a result, or of a file in "work"."""
        path = self._path(name, folder, owner)
        assert path in self.needs, f"{self.step.name} does not say that it needs {path}"
        return path

    def record(self, name: str, owner: str = "") -> Any:
        """A JSON file that an earlier step left in `work/`."""
        return self.store.json(self.needed(name, "work", owner))

    def records(self, folder: str) -> list[Any]:
        """The items of all those in one folder, such as "fitted" or "notes"."""
        start = self._path(f"{folder}/", "work")
        return [
            own for path in self.needs if path.startswith(start) for own in self.store.json(path)
        ]

    def table(self, name: str, labels: Sequence[str] = ()) -> "pd.DataFrame":
        from nsi.study.tables import parse_table

        return parse_table(self.store.read(self.needed(f"{name}.tsv")), labels)

    def raw(self, owner: str = "") -> "Cohort":
        """A cohort as it was read; unless it is named, this dataset's own."""
        from nsi.data.cohort import Cohort

        return Cohort.load(self.folder_of("raw/cohort.json", owner))

    def folder_of(self, name: str, owner: str = "") -> Store:
        return self.store.within(self.needed(name, "work", owner).rpartition("/")[0])

    def write_tables(self, simulated: bool, **tables: "pd.DataFrame") -> None:
        from nsi.study.tables import format_table

        for name, table in tables.items():
            self.results.write(f"{name}.tsv", format_table(table, simulated).encode())

    def write_notes(self, notes: Iterable[Note]) -> None:
        """For provenance.json and notes.tsv. The step must make `notes/<its name>.json`."""
        self.work.write_json(f"notes/{self.step.name}.json", records(kept := list(notes)))
        self.warn(kept)

    def warn(self, notes: Iterable[str]) -> None:
        for note in dict.fromkeys(notes):
            self.log.warning("Warning: %s", note)

    def _path(self, name: str, folder: str, owner: str = "") -> str:
        return f"{folder}/{owner or self.wildcards['dataset']}/{name}"


def counted_parts(first: int, last: int, log: logging.Logger) -> Iterator[int]:
    """A batch's splits or repetitions. Each is counted in the log once it is done."""
    for done, part in enumerate(range(first, last + 1), start=1):
        yield part
        log.debug("%d of %d done", done, last - first + 1)
