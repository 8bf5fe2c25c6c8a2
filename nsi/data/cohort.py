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
from nsi.data.sheet.columns import find_column
from nsi.data.sheet.quantities import read_numbers
from nsi.data.store import Store, as_store
from nsi.errors import InputError
from nsi.notes import Note, records
from nsi.notes import samples as sample_notes
from nsi.wording import listed

FORMAT_VERSION = 1


@dataclass(eq=False, repr=False)
class Cohort:
    """One dataset in memory: its expression values, and what is known of its samples and features.

    `nsi.read_geo` returns one.

    Parameters
    ----------
    values : numpy.ndarray of shape (n_features, n_samples)
        The expression values, NaN where missing. They are copied only if they are not already
        float64 in C order.
    samples : pandas.DataFrame
        The characteristics as text, NaN where a sample has none. It is indexed by sample id, with
        a row for each column of `values`, in the same order.
    symbols : pandas.Series
        The gene symbols: "" where unknown, and several joined by ``///``. It is indexed by feature
        id, with an entry for each row of `values`, in the same order.
    info : dict, optional
        What else is known of the dataset. Keys that every cohort has get blank defaults.

    Attributes
    ----------
    values : numpy.ndarray of shape (n_features, n_samples)
        The expression values, as float64 in C order.
    samples : pandas.DataFrame
        The characteristics, with the index named "sample".
    symbols : pandas.Series
        The gene symbols, with the index named "feature".
    info : dict
        Among other keys, it always has "accession", "title", "platform" and "organism" (each ""
        if unknown), "warnings" (a list of notes, which are strings) and "dropped_samples" (the
        reason for each sample of the source that was left out).
    name : str
        What messages call this cohort.
    features : pandas.Index
        The feature ids.
    expression : pandas.DataFrame of shape (n_samples, n_features)
        The values with a row for each sample, as estimators take them.

    Raises
    ------
    ValueError
        If the shape of `values` does not fit `symbols` and `samples`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from nsi.data.cohort import Cohort
    >>> cohort = Cohort(
    ...     values=np.array([[7.5, 8.25, 6.0], [4.0, 3.5, 5.25]]),
    ...     samples=pd.DataFrame({"age": ["61", "47", "NA"]}, index=["a", "b", "c"]),
    ...     symbols=pd.Series({"1001_at": "ESR1", "1002_at": "TP53"}),
    ...     info={"source": "pilot"},
    ... )
    >>> cohort
    <Cohort pilot: 3 samples × 2 features>
    >>> cohort.trait("age").tolist()
    [61.0, 47.0, nan]
    >>> cohort.subset(["c", "a"]).expression["1001_at"].to_dict()
    {'c': 6.0, 'a': 7.5}
    >>> cohort.save("pilot")
    >>> Cohort.load("pilot").symbols.tolist()
    ['ESR1', 'TP53']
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
        """What messages call this cohort: its accession, else its source, else "The cohort"."""
        return self.info["accession"] or self.info["source"] or "The cohort"

    @property
    def features(self) -> pd.Index:
        """The feature ids, in the order of the rows of `values`."""
        return self.symbols.index

    @property
    def expression(self) -> pd.DataFrame:
        """The values as a table of samples × features. It is a view on `values`, not a copy."""
        return pd.DataFrame(
            self.values.T, index=self.samples.index, columns=self.features, copy=False
        )

    def trait(self, name: object, mapping: Mapping[Any, Any] | None = None) -> pd.Series:
        """Read one of the samples' characteristics as numbers.

        A unit, as in "45 years", is dropped. A cell that is not plainly a number becomes NaN, and
        a `UserWarning` names it.

        Parameters
        ----------
        name : str
            A column of `samples`. Case and spacing do not matter, and a unit in brackets may be
            left off: "age" finds "Age (years)".
        mapping : mapping, optional
            Numbers for labels, such as ``{"low": 0, "high": 1}``. None marks a label as missing.

        Returns
        -------
        pandas.Series
            A float for each sample, indexed by sample id; NaN where missing.

        Raises
        ------
        InputError
            If no column or several have that name, or if the column mixes units, or holds mostly
            labels and `mapping` names none of them.
        """
        column = find_column(self.samples, name, self.name)
        numbers = read_numbers(self.samples[column], mapping)
        for sentence in numbers.warnings:
            warnings.warn(sentence, stacklevel=2)
        return numbers.values

    def subset(self, samples: Iterable[str]) -> "Cohort":
        """Make a cohort of some of the samples, with all the features.

        Parameters
        ----------
        samples : iterable of str
            The ids of the samples to keep, in the order wanted.

        Returns
        -------
        Cohort
            A new cohort with a copy of `info`. Its values are a copy too, unless all the samples
            are kept in their present order: then the two cohorts share them.

        Raises
        ------
        InputError
            If the cohort lacks one of the ids.
        """
        ids = list(samples)
        positions = self.samples.index.get_indexer(pd.Index(ids))
        if (positions < 0).any():
            absent = (name for name, position in zip(ids, positions, strict=True) if position < 0)
            raise InputError(f"{self.name} has no sample {listed(absent)}. Check the ids.")
        unchanged = np.array_equal(positions, np.arange(len(self.samples)))
        values = self.values if unchanged else self.values.take(positions, axis=1)
        return Cohort(values, self.samples.iloc[positions], self.symbols, copy.deepcopy(self.info))

    def warn(self, sentence: Note) -> None:
        """Keep a note in ``info["warnings"]``, for the log and the report.

        Parameters
        ----------
        sentence : Note
            The note. It is skipped if one with the same text is there already.
        """
        if sentence not in self.info["warnings"]:
            self.info["warnings"].append(sentence)

    def note_dropped(self, samples: list[str], reason: str) -> None:
        """Record samples of the source that this cohort does not hold.

        They are added to ``info["dropped_samples"]`` and named in a warning. No sample is removed.

        Parameters
        ----------
        samples : list of str
            Their ids. If there are none, nothing is recorded.
        reason : str
            Why they were left out, such as "all values are missing or zero".
        """
        if samples:
            self.info["dropped_samples"] |= dict.fromkeys(samples, reason)
            self.warn(
                sample_notes.SAMPLES_LEFT_OUT(count=len(samples), reason=reason, samples=samples)
            )

    def save(self, folder: str | Path | Store) -> None:
        """Write the cohort as the two files ``values.npy`` and ``cohort.json``.

        Parameters
        ----------
        folder : str, pathlib.Path or Store
            Where to write them. The folder is made if need be, and a cohort in it is replaced.
        """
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
        """Read a cohort that `save` wrote.

        Parameters
        ----------
        folder : str, pathlib.Path or Store
            Where it was saved.

        Returns
        -------
        Cohort
            The cohort. Values from a folder are memory-mapped and read-only.

        Raises
        ------
        InputError
            If its files are missing, damaged or in another version of the format.
        """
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
