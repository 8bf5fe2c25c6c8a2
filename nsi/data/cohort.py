"""Expression values with their samples' characteristics and their features' gene symbols."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.facts import Facts, blank_facts
from nsi.data.samples.traits import find_column, read_numbers
from nsi.data.store import Store, as_store
from nsi.errors import InputError
from nsi.notes import Note, records
from nsi.notes import samples as sample_notes
from nsi.wording import listed

FORMAT_VERSION = 1


@dataclass(eq=False, repr=False)
class Cohort:
    """One dataset in memory.

    Attributes:
        values: float64, features × samples, C-ordered; NaN where missing.
        samples: the characteristics as text, by sample id; NaN where a sample has none.
        symbols: gene symbols by feature id; "" when unknown, several joined by `///`.
        info: what else is known of it, such as its `warnings` and `dropped_samples`.
    """

    values: np.ndarray
    samples: pd.DataFrame
    symbols: pd.Series
    info: Facts = field(default_factory=blank_facts)

    def __post_init__(self) -> None:
        self.values = np.ascontiguousarray(self.values, dtype=np.float64)
        if self.values.shape != (len(self.symbols), len(self.samples)):
            raise ValueError(f"{self.values.shape} is not the shape features × samples")
        self.samples = self.samples.rename_axis("sample")
        self.symbols = self.symbols.rename("symbol").rename_axis("feature")
        self.info = blank_facts() | self.info

    def __repr__(self) -> str:
        return f"<Cohort {self.name}: {len(self.samples)} samples × {len(self.symbols)} features>"

    @property
    def name(self) -> str:
        """What messages call this cohort."""
        return self.info["accession"] or self.info["source"] or "The cohort"

    @property
    def features(self) -> pd.Index:
        return self.symbols.index

    @property
    def expression(self) -> pd.DataFrame:
        """Samples × features, as a view on `values`."""
        return pd.DataFrame(
            self.values.T, index=self.samples.index, columns=self.features, copy=False
        )

    def trait(self, name: object, mapping: Mapping[Any, Any] | None = None) -> pd.Series:
        """A characteristic as numbers, NaN where missing. `mapping` gives numbers for labels."""
        column = find_column(self.samples, name, self.name)
        numbers = read_numbers(self.samples[column], mapping)
        for sentence in numbers.warnings:
            warnings.warn(sentence, stacklevel=2)
        return numbers.values

    def subset(self, samples: Iterable[str]) -> "Cohort":
        """A cohort of these samples, in this order. With all of them, the matrix is shared."""
        ids = list(samples)
        positions = self.samples.index.get_indexer(pd.Index(ids))
        if (positions < 0).any():
            absent = (name for name, position in zip(ids, positions, strict=True) if position < 0)
            raise InputError(f"{self.name} has no sample {listed(absent)}. Check the ids.")
        unchanged = np.array_equal(positions, np.arange(len(self.samples)))
        values = self.values if unchanged else self.values.take(positions, axis=1)
        return Cohort(values, self.samples.iloc[positions], self.symbols, copy.deepcopy(self.info))

    def warn(self, sentence: Note) -> None:
        """Keep a note for the log and the report."""
        if sentence not in self.info["warnings"]:
            self.info["warnings"].append(sentence)

    def note_dropped(self, samples: list[str], reason: str) -> None:
        """Record samples of the source that this cohort does not hold."""
        if samples:
            self.info["dropped_samples"] |= dict.fromkeys(samples, reason)
            self.warn(
                sample_notes.SAMPLES_LEFT_OUT(count=len(samples), reason=reason, samples=samples)
            )

    def save(self, folder: str | Path | Store) -> None:
        """Write `values.npy` and `cohort.json` into `folder`."""
        store = as_store(folder)
        # Written last and removed first, so that it never describes another matrix.
        store.remove("cohort.json")
        store.write_matrix("values.npy", self.values)
        cells = self.samples.astype(object).where(self.samples.notna(), None)
        content = {
            "version": FORMAT_VERSION,
            "info": self.info,
            "notes": records(self.info["warnings"]),
            "samples": self.samples.index.tolist(),
            "characteristics": cells.to_dict("list"),
            "features": texts(self.features),
            "symbols": texts(self.symbols),
        }
        store.write_json("cohort.json", content, indent=None)

    @classmethod
    def load(cls, folder: str | Path | Store) -> "Cohort":
        """Read what `save` wrote. The matrix is memory-mapped and read-only."""
        store = as_store(folder)
        try:
            content = store.json("cohort.json")
            if content["version"] != FORMAT_VERSION:
                raise ValueError(f"its format is {content['version']}, not {FORMAT_VERSION}")
            notes = content.get("notes", content["info"].get("warnings", []))
            return cls(
                store.matrix("values.npy"),
                text_frame(content["characteristics"], content["samples"]),
                symbol_series(content["features"], content["symbols"]),
                content["info"] | {"warnings": list(map(Note.of, notes))},
            )
        except (OSError, EOFError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{folder} holds no usable cohort: {error}. Delete the folder and run again."
            ) from None


def text_frame(columns: Mapping[str, Iterable[str | None]], ids: Iterable[Any]) -> pd.DataFrame:
    """Columns of text with NaN for empty cells, typed alike under every version of pandas."""
    cells = {name: [cell or np.nan for cell in column] for name, column in columns.items()}
    return pd.DataFrame(cells, index=pd.Index(list(ids)), dtype=object)


def texts(names: pd.Index | pd.Series) -> list[str]:
    """As a list. Pandas' own `tolist` fetches Arrow's strings one by one, at ten times the cost."""
    return names.to_numpy().tolist()


def symbol_series(features: Iterable[str], symbols: Iterable[str] | None = None) -> pd.Series:
    """Symbols by feature id; all unknown unless given."""
    index = pd.Index(list(features), dtype=str)
    return pd.Series([""] * len(index) if symbols is None else list(symbols), index, dtype=str)
