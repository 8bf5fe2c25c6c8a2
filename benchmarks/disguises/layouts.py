"""A study in disguise: its values and its sheet, laid out in files as users lay them out."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.disguises import writers
from benchmarks.disguises.choices import Choices
from benchmarks.disguises.material import Material
from benchmarks.disguises.names import SampleNames, name_samples
from benchmarks.disguises.sheets import SampleSheet, draw_sheet
from benchmarks.disguises.studies import TrueStudy, draw_study

# Rates in percent. They are guesses at what users do, with the hard choices made commoner.
# Few studies can do with "ids alone", so its rate among those is high.
_LAYOUTS = {"table and sheet": 61, "one table": 7, "GEO": 7, "long table": 5, "GCT": 3}
_LAYOUTS |= {"files": 4, "files by accession": 2, "one workbook": 2, "ids alone": 22}
_LAYOUTS |= {"R data": 3, "R list of vectors": 1.5, "R data without ids": 2.5}
_PEOPLE_IN = {"a column": 52, "the sheet's rows": 10, "the ids": 18, "a title": 10}
_PEOPLE_IN |= {"the files' names": 10}
_FORMATS = {"csv": 42, "tsv": 28, "semicolons": 8, "xlsx": 9, "parquet": 4, "rds": 9}
_COMPRESSIONS = {"": 82, ".gz": 11, ".bz2": 2.5, ".xz": 2, ".zst": 2.5}
_FEATURE_IDS = {"symbol": 45, "ensembl": 22, "probe": 20, "entrez": 8, "symbol|entrez": 5}
_HEADINGS = {
    "symbol": ["symbol", "Gene Symbol", "GENE_SYMBOL", "gene_name", "hgnc_symbol", "Gene"],
    "ensembl": ["gene_id", "Geneid", "ensembl_gene_id"],
    "probe": ["ID_REF", "probe", "Probe Set ID"],
    "entrez": ["entrez", "EntrezID", "GeneID", "EG"],
    "symbol|entrez": ["gene_id", "gene"],
    "description": ["description", "GENE_NAME", "Gene Title", "name"],
}
_DESCRIPTIONS = ["zinc finger protein {}", "solute carrier family {}, member 2", "keratin {}"]
_DESCRIPTIONS += ["protein kinase, cAMP-dependent, type {}", "interleukin {} receptor"]


@dataclass
class Disguise:
    """The files of a study, with what the user gives and what a right reading finds."""

    study: TrueStudy
    sheet: SampleSheet
    source: Path = Path()
    files: dict[str, str] = field(default_factory=dict)  # `samples` and `annotation`, if any
    shows_symbols: bool = False
    unnamed_genes: set[int] = field(default_factory=set)  # those whose symbol is left blank
    true_answers: dict[str, Any] = field(default_factory=dict)  # what the user would say if asked
    words: str = ""


def make_disguise(seed: int, material: Material, folder: Path) -> Disguise:
    """Draw the study of this seed, and write it into `folder`."""
    draw = Choices(seed)
    study = draw_study(draw)
    people_in = draw.weighted(_PEOPLE_IN) if study.has_visits else ""
    if people_in == "the sheet's rows" and study.varies_by_visit:
        people_in = "the ids"
    layout = _choose_layout(draw, study, people_in)
    draw.say(layout)
    names = name_samples(draw, study, material, people_in, layout)
    if layout == "ids alone":
        sheet = SampleSheet(pd.DataFrame(), "", {"trait": "word 1 of id"}, "", set(), [], [])
    else:
        sheet = draw_sheet(draw, study, names, material, layout)
    folder.mkdir(parents=True, exist_ok=True)
    disguise = Disguise(study, sheet, true_answers={"sample_column": sheet.id_heading})
    disguise.source = _Author(draw, material, names, disguise, folder).write(layout)
    disguise.words = "; ".join(draw.words)
    return disguise


def _choose_layout(draw: Choices, study: TrueStudy, people_in: str) -> str:
    """A layout that has room for all that is true of the study."""
    if people_in == "the files' names":
        return "files by accession"
    unfit = set()
    if study.has_visits or study.batch is not None or not isinstance(study.trait[0], str):
        unfit |= {"ids alone"}
    if people_in in ("the ids", "the sheet's rows"):
        unfit |= {"R data without ids", "files by accession"}
    if people_in == "the sheet's rows":
        unfit |= {"one table", "GEO", "R list of vectors"}
    return draw.weighted({name: rate for name, rate in _LAYOUTS.items() if name not in unfit})


class _Author:
    """The user who writes one study's files. Each layout's method returns the source's path."""

    def __init__(
        self, draw: Choices, material: Material, names: SampleNames, result: Disguise, folder: Path
    ) -> None:
        self.draw, self.material, self.names, self.folder = draw, material, names, folder
        self.result, self.study, self.sheet = result, result.study, result.sheet
        self.id_kind = draw.weighted(_FEATURE_IDS)
        numbers = draw.sample(range(1000, 200_000), len(self.study.symbols))
        version = draw.choice(["", ".7"])
        probe = draw.choice(["2{:06}_at", "ILMN_1{:06}", "A_23_P{}"])
        pairs = list(zip(self.study.symbols, numbers, strict=True))
        self.genes = {
            "symbol": self.study.symbols,
            "entrez": numbers,
            "ensembl": [f"ENSG{number:011}{version}" for number in numbers],
            "probe": [probe.format(number) for number in numbers],
            "symbol|entrez": [f"{symbol}|{number}" for symbol, number in pairs],
            "description": [draw.choice(_DESCRIPTIONS).format(number % 997) for number in numbers],
        }
        self.ids = [str(name) for name in self.genes[self.id_kind]]
        result.shows_symbols = "symbol" in self.id_kind
        draw.say(f"features like {self.ids[0]}")

    def write(self, layout: str) -> Path:
        """Write the files of this layout."""
        if layout in ("table and sheet", "long table", "GCT", "files", "files by accession"):
            path = self.table_file("sheet", self.sheet.table, self.sheet.id_heading)
            self.result.files["samples"] = str(path)
        if layout in ("table and sheet", "ids alone"):
            table = self.wide_table() if layout == "table and sheet" else self.table_alone()
            return self.table_file("values", table, table.columns[0])
        if layout.startswith("R "):
            return self.r_data(layout)
        methods = {"one table": self.one_table, "GEO": self.series_matrix, "GCT": self.gct}
        methods |= {"long table": self.long_table, "one workbook": self.workbook}
        return methods.get(layout, self.sample_files)()

    def heading(self, role: str, real: dict[str, list[str]]) -> str:
        """A heading for a column of this role, which is one of the `real` ones half the time."""
        is_real = self.draw.chance(0.5) and real.get(role)
        return self.draw.choice(sorted(set(real[role])) if is_real else _HEADINGS[role])

    def matrix(self, in_rows: bool, corner: str) -> pd.DataFrame:
        """The values, after a first column of ids."""
        self.result.true_answers["orientation"] = f"samples_in_{'rows' if in_rows else 'columns'}"
        table = pd.DataFrame(self.study.values, index=self.ids, columns=self.names.in_table)
        return (table.T if in_rows else table).rename_axis(corner).reset_index()

    def wide_table(self, annotated: float = 0.4, numbered: float = 0.12) -> pd.DataFrame:
        """The values either way round. Genes in rows are annotated and numbered at these rates."""
        draw = self.draw
        if draw.chance(0.2, "samples in rows"):
            return self.matrix(True, draw.choice(["", "sample", "ID"]))
        corner = "" if draw.chance(0.25) else self.heading(self.id_kind, self.material.corners)
        table = self.matrix(False, corner)
        if not draw.chance(annotated):
            return table
        columns: dict[str, Any] = {}
        for role, rate in {"symbol": 0.8, "description": 0.45, "entrez": 0.35}.items():
            heading = self.heading(role, self.material.headings)
            is_new = heading.lower() not in [name.lower() for name in (corner, *columns)]
            if role != self.id_kind and is_new and draw.chance(rate):
                columns[heading] = self.genes[role]
                self.result.shows_symbols |= role == "symbol"
        if (
            columns
            and "symbol" not in self.id_kind
            and draw.chance(0.4, "some genes not annotated")
        ):
            unnamed = self.result.unnamed_genes = set(draw.sample(range(len(table)), 5))
            for name, cells in columns.items():
                columns[name] = [None if row in unnamed else cell for row, cell in enumerate(cells)]
        if draw.chance(0.25):
            columns["Length"] = draw.arrays.integers(300, 9000, len(table))
        if draw.chance(0.2) and self.material.annotations:
            for name, cells in draw.choice(self.material.annotations).items():
                if name != corner:
                    columns.setdefault(name, draw.choices(cells, k=len(table)))
        for name in draw.sample(list(columns), len(columns)):
            table.insert(1, name, columns[name])
        if draw.chance(0.15, "statistics after the samples"):
            table[draw.choice(["baseMean", "AveExpr"])] = np.nanmean(self.study.values, 1).round(2)
            table["logFC"] = draw.arrays.normal(size=len(table)).round(3)
            table[draw.choice(["padj", "P.Value"])] = draw.arrays.random(len(table)).round(4)
        if corner and draw.chance(numbered, "the genes' rows numbered"):
            rows = sorted(draw.sample(range(1, draw.choice([1, 9]) * len(table) + 1), len(table)))
            table.insert(0, "", list(map(str, rows)))
        draw.say(f"genes under {[corner, *columns]}")
        return table

    def table_alone(self) -> pd.DataFrame:
        """A table without a sheet, as a package ships it. Its headings tell the classes."""
        table = self.wide_table(annotated=0.9, numbered=0.6)
        if self.names.in_table[0] in table and self.draw.chance(0.6, "headed by class alone"):
            return table.rename(
                columns=dict(zip(self.names.in_table, self.study.trait, strict=True))
            )
        return table

    def save(self, name: str, content: bytes) -> Path:
        """Write a file, perhaps compressed. R compresses its files without changing their names."""
        is_r = name.endswith((".rds", ".RData"))
        suffix = self.draw.weighted(_COMPRESSIONS | ({"": 3, ".gz": 40} if is_r else {}))
        self.draw.say(f"{name} ({suffix})" if is_r and suffix else name + suffix)
        path = self.folder / (name if is_r else name + suffix)
        path.write_bytes(writers.COMPRESSORS[suffix](content))
        return path

    def table_file(self, stem: str, table: pd.DataFrame, id_heading: str) -> Path:
        """Write a table in any format."""
        draw, form = self.draw, self.draw.weighted(_FORMATS)
        if form == "parquet" and table.columns.has_duplicates:
            form = "rds"
        if form == "rds":
            is_matrix = stem == "values" and (table.dtypes.iloc[1:] == np.dtype(float)).all()
            if is_matrix and draw.chance(0.6, "a matrix"):
                return self.save(f"{stem}.rds", writers.r_file_bytes(writers.r_matrix(table)))
            may_be_row_names = stem != "long" and draw.chance(0.6, "ids as row names")
            frame = writers.r_data_frame(table, id_heading if may_be_row_names else None)
            return self.save(f"{stem}.rds", writers.r_file_bytes(frame))
        if form in ("xlsx", "parquet"):
            path = self.folder / f"{stem}.{form}"
            draw.say(path.name)
            if form == "xlsx":
                writers.write_workbook(path, {"Sheet1": table})
            else:
                writers.typed(table).to_parquet(path, index=False)
            return path
        rows = writers.rows_of(table)
        if form == "tsv" and rows[0][0] == "" and draw.chance(0.5, "R's short header"):
            rows[0] = rows[0][1:]
        if form == "semicolons":
            draw.say("decimal commas")
        delimiter = {"csv": ",", "tsv": "\t", "semicolons": ";"}[form]
        text = writers.text_bytes(rows, delimiter, quote_text=form == "csv" and draw.chance(0.3))
        return self.save(f"{stem}.{'tsv' if form == 'tsv' else 'csv'}", text)

    def one_table(self) -> Path:
        """A row for each sample, with its clinical columns and then its genes."""
        values = self.matrix(True, "").iloc[:, 1:]
        table = pd.concat([self.sheet.table, values], axis=1)
        return self.table_file("study", table, self.sheet.id_heading)

    def workbook(self) -> Path:
        """The values and the sheet as two worksheets of one file."""
        path = self.folder / "study.xlsx"
        writers.write_workbook(path, {"data": self.wide_table(), "clinical": self.sheet.table})
        self.result.files["samples"] = str(path)
        self.result.true_answers |= {"expression_sheet": "data", "samples_sheet": "clinical"}
        return path

    def long_table(self) -> Path:
        """A row for each sample and feature."""
        sample, feature, value = self.draw.choice(
            [("sample", "gene", "value"), ("SampleID", "Assay", "expression"), ("id", "name", "x")]
        )
        table = self.matrix(False, feature).melt(feature, var_name=sample, value_name=value)
        self.draw.say(f"under {[sample, feature, value]}")
        return self.table_file("long", table[[sample, feature, value]], sample)

    def gct(self) -> Path:
        """GCT 1.2, whose column of descriptions holds the symbols, or nothing."""
        table, has_symbols = self.matrix(False, "Name"), self.draw.chance(0.6)
        table.insert(1, "Description", self.study.symbols if has_symbols else "na")
        self.result.shows_symbols |= has_symbols
        rows = [["#1.2"], list(self.study.values.shape), *writers.rows_of(table)]
        return self.save("values.gct", writers.text_bytes(rows, "\t"))

    def sample_files(self) -> Path:
        """A folder with a file for each sample."""
        folder, accessions = self.folder / "raw", self.names.accessions
        folder.mkdir(exist_ok=True)
        is_counts = self.study.scale == "counts"
        ending = self.draw.choice([".txt", ".counts.txt.gz" if is_counts else "_norm.txt.gz"])
        stems, header = self.names.in_table, [] if is_counts else [["gene", "value"]]
        if accessions and not self.study.has_visits and self.draw.chance(0.4):
            stems, ending = accessions, "_sample_table.txt"
            header = [["Reporter Identifier", "VALUE"]]
        elif accessions:
            stems = [f"{gsm}_{name}" for gsm, name in zip(accessions, stems, strict=True)]
        self.draw.say(stems[0] + ending)
        compress = writers.COMPRESSORS[".gz" if ending.endswith(".gz") else ""]
        ids, *samples = zip(*writers.rows_of(self.matrix(False, ""))[1:], strict=True)
        for stem, values in zip(stems, samples, strict=True):
            cells = ["NA" if value is None else value for value in values]
            rows = header + [list(pair) for pair in zip(ids, cells, strict=True)]
            (folder / (stem + ending)).write_bytes(compress(writers.text_bytes(rows, "\t")))
        return folder

    def series_matrix(self) -> Path:
        """GEO's series matrix, and sometimes a table of the features' symbols."""
        sheet, accessions = (
            self.sheet.table.drop(columns=self.sheet.id_heading),
            self.names.accessions,
        )
        titles = sheet.pop("title") if "title" in sheet else self.names.in_table
        has_ids_as_titles = list(titles) == self.names.in_table
        rows = [["!Series_title", "A made-up series"], ["!Sample_title", *titles]]
        rows.append(["!Sample_geo_accession", *accessions])
        if not has_ids_as_titles:
            self.draw.say("the ids as descriptions")
            rows.append(["!Sample_description", *self.names.in_table])
        for name, *cells in zip(*writers.rows_of(sheet), strict=True):
            tagged = ["" if cell is None else f"{name}: {cell}" for cell in cells]
            rows.append(["!Sample_characteristics_ch1", *tagged])
        rows += [["!series_matrix_table_begin"], ["ID_REF", *accessions]]
        rows += [*writers.rows_of(self.matrix(False, ""))[1:], ["!series_matrix_table_end"]]
        if not self.result.shows_symbols and self.draw.chance(0.6):
            genes = {"ID": self.ids, "Gene Title": self.genes["description"]}
            genes[self.heading("symbol", self.material.headings)] = self.study.symbols
            text = writers.text_bytes(writers.rows_of(pd.DataFrame(genes)), "\t")
            self.result.files["annotation"] = str(self.save("platform.tsv", text))
            self.result.shows_symbols = True
        return self.save("series_matrix.txt", writers.text_bytes(rows, "\t"))

    def r_data(self, layout: str) -> Path:
        """One R file with a matrix, and a data frame or vectors that describe its samples."""
        sheet, heading = self.sheet.table, self.sheet.id_heading
        in_rows = layout != "R data" or self.draw.chance(0.2, "samples in rows")
        matrix = self.matrix(in_rows, "")
        if layout == "R list of vectors":
            columns = writers.typed(sheet.drop(columns=heading)).items()
            objects = {name: writers.r_vector(column.to_numpy()) for name, column in columns}
        elif layout == "R data without ids":  # R's row numbers join the two
            order = sheet[heading].astype(int).argsort()
            matrix, sheet = matrix.iloc[order], sheet.iloc[order].drop(columns=heading)
            objects = {"clinical": writers.r_data_frame(sheet)}
        else:
            row_names = heading if self.draw.chance(0.5, "ids as row names") else None
            objects = {"clinical": writers.r_data_frame(sheet, row_names)}
        objects = {"expr": writers.r_matrix(matrix)} | objects
        if layout == "R list of vectors" or self.draw.chance(0.4, "in a list"):
            objects = {"study": writers.r_list(objects)}
        return self.save("study.RData", writers.r_file_bytes(objects))
