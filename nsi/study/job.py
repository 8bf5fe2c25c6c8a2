"""A job: one step, done for one dataset."""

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
    from nsi.signature.stored import Signature

SettingsType = TypeVar("SettingsType", bound=StepSettings)

# The terminal finds a job's warnings, and its description of the outcome, by these openings.
OUTCOME_PREFIX = "Outcome: "
WARNING_PREFIX = "Warning: "


@dataclass
class Job:
    """One step's inputs, settings and outputs, for one dataset. The step's function is given it.

    It can read only the files that its step `needs`, so a rule is never short of an input.
    """

    step: Step
    wildcards: Mapping[str, str]
    store: Store  # holds `results/` and `work/`
    needs: Sequence[str]  # the paths in `store` that it may read
    log: logging.Logger
    threads: int = 1
    root: Path = Path()  # under which simulated cohorts are kept, always on disk
    # From `config_for_job`: the step's keys, and those of the training and validation cohorts.
    spec: Spec = field(default_factory=dict)
    sources: Sequence[Spec] = ()
    others: Sequence[Spec] = ()
    # Downloads that the user has saved or replaced by hand since the last run.
    saved: Sequence[str] = ()
    replaced: Mapping[str, str] = field(default_factory=dict)

    def run(self) -> None:
        """Import the step's function, and call it with this job."""
        function_name = self.step.action.partition(":")[2]
        getattr(import_module(self.step.module), function_name)(self)

    def settings(self, kind: type[SettingsType]) -> SettingsType:
        """The job's keys of the config, as the dataclass `kind` that its step declares."""
        assert kind is self.step.settings, f"{self.step.name} is not given {kind.__name__}"
        return kind.of(self.spec)

    def iterate_batch(self) -> Iterator[int]:
        """Yield the number of each split or repetition in the job's batch, logging the progress."""
        return iterate_with_progress_log(
            int(self.wildcards["first"]), int(self.wildcards["last"]), self.log
        )

    @property
    def results_folder(self) -> Store:
        """The dataset's folder of results."""
        return self.store.within(f"results/{self.wildcards['dataset']}")

    @property
    def work_folder(self) -> Store:
        """The dataset's folder of intermediate files."""
        return self.store.within(f"work/{self.wildcards['dataset']}")

    def has_result(self, name: str) -> bool:
        """Whether the result file `name`, which only some datasets have, is among the inputs."""
        return self._path_in_store(name, "results") in self.needs

    def has_record(self, name: str) -> bool:
        """Whether the file `name` in `work/`, which only some datasets have, is an input."""
        return self._path_in_store(name, "work") in self.needs

    def input_path(self, name: str, folder: str = "results", owner: str = "") -> str:
        """The path in the store of one of the job's input files.

        `folder` is "results" or "work", and `owner` is its dataset if that is not the job's own.
        """
        path = self._path_in_store(name, folder, owner)
        assert path in self.needs, f"{self.step.name} does not say that it needs {path}"
        return path

    def read_record(self, name: str, owner: str = "") -> Any:
        """Read a JSON file that an earlier step left in `work/`, for this dataset or `owner`."""
        return self.store.json(self.input_path(name, "work", owner))

    def read_records(self, folder: str) -> list[Any]:
        """Read the JSON lists in one folder of `work/`, such as "fitted", and join them."""
        start = self._path_in_store(f"{folder}/", "work")
        items = []
        for path in self.needs:
            if path.startswith(start):
                items += self.store.json(path)
        return items

    def read_result_table(self, name: str, labels: Sequence[str] = ()) -> "pd.DataFrame":
        """Read a result table that an earlier step wrote. The columns `labels` stay text."""
        from nsi.study.tables import parse_table

        return parse_table(self.store.read(self.input_path(f"{name}.tsv")), labels)

    def load_raw_cohort(self, owner: str = "") -> "Cohort":
        """Load a cohort as it was read, before normalising: this dataset's, or that of `owner`."""
        from nsi.data.cohort import Cohort

        return Cohort.load(self.input_folder("raw/cohort.json", owner))

    def load_signature(self, name: str = "signature.json") -> "Signature":
        """Load a signature as it was fitted, before it got its verdict."""
        from nsi.signature.stored import Signature

        return Signature.from_json(self.store.read(self.input_path(name, "work")).decode(), name)

    def input_folder(self, name: str, owner: str = "") -> Store:
        """The folder that holds the input file `name`, which is a path within `work/<dataset>`."""
        return self.store.within(self.input_path(name, "work", owner).rpartition("/")[0])

    def write_tables(self, simulated: bool, **tables: "pd.DataFrame") -> None:
        """Write each table to the results, under its keyword. Simulated ones are marked so."""
        from nsi.study.tables import format_table

        for name, table in tables.items():
            self.results_folder.write(f"{name}.tsv", format_table(table, simulated).encode())

    def write_notes(self, notes: Iterable[Note]) -> None:
        """Log the step's notes, and save them for provenance.json and notes.tsv.

        The step must declare that it makes `notes/<its name>.json`.
        """
        notes = list(notes)
        self.work_folder.write_json(f"notes/{self.step.name}.json", records(notes))
        self.warn(notes)

    def warn(self, notes: Iterable[str]) -> None:
        """Write each distinct note to the job's log, as a warning."""
        for note in dict.fromkeys(notes):
            self.log.warning("%s%s", WARNING_PREFIX, note)

    def _path_in_store(self, name: str, folder: str, owner: str = "") -> str:
        """The path `folder/<dataset>/name`, for the job's own dataset unless `owner` is given."""
        return f"{folder}/{owner or self.wildcards['dataset']}/{name}"


def iterate_with_progress_log(first: int, last: int, log: logging.Logger) -> Iterator[int]:
    """Yield the numbers from `first` to `last`, and log how many are done after each."""
    for done, part in enumerate(range(first, last + 1), start=1):
        yield part
        log.debug("%d of %d done", done, last - first + 1)
