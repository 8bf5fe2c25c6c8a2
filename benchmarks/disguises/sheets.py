"""A study's sample sheet as a user keeps it: untidy, and full of columns that do not matter."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.disguises.choices import Choices
from benchmarks.disguises.material import Cell, Columns, Material, is_numeric, words_of
from benchmarks.disguises.names import SampleNames
from benchmarks.disguises.studies import TrueStudy, mean_by_person

_ID_HEADINGS = ["sample", "sample_id", "SampleID", "id", "ID", "Sample Name", "library", "name"]
_BATCH_HEADINGS = ["batch", "Batch", "plate", "sequencing_batch", "extraction batch"]
_MISSING_WORDS = {None: 40, "NA": 25, "#REF!": 10, "#N/A": 8, "n/a": 7, "unknown": 10}
_EVENT_WORDS = {(0, 1): 55, ("Alive", "Dead"): 20, ("0:LIVING", "1:DECEASED"): 10}
_EVENT_WORDS |= {("FALSE", "TRUE"): 5, ("censored", "event"): 5, ("no", "yes"): 5}
# The names of a time without a unit, with one, of its event, and of a column that holds the unit.
_SURVIVAL_NAMES = [
    ("OS.time", "OS.{}", "OS", "OS.unit"),
    ("os_time", "os_{}", "os_event", "os_unit"),
    ("survival_time", "survival_{}", "death", "survival_unit"),
    ("time", "time ({})", "event", "time_unit"),
    ("Follow-up time", "Follow-up ({})", "Died", "Unit of time"),
]
_MADE_UP_LEVELS: dict[str, list[Cell]] = {
    "sex": ["F", "M"],
    "Age": list(range(30, 85)),
    "stage": ["I", "II", "III"],
    "smoker": ["never", "former", "current"],
    "kidney_disease": ["no"] * 6 + ["yes"],
    "history of stroke": ["no"] * 5 + ["yes"],
    "platelet_level": ["Low", "Normal", "Elevated"],
    "platelet_count": list(range(150, 450, 3)),
    "nodes_positive": [0, 0, 1, 2, 3],
    "pack_years": [0, 10, 20, 40],
    "RIN": [tenths / 10 for tenths in range(60, 100)],
}
# Only a column that is plainly clinical is tied to the outcome: a technical one would confound it.
_CLINICAL = re.compile(
    r"\bage\b|stage|grade|size|node|platelet|smok|pack|histol|subtype|score|\b(er|pr|pgr|her)\b"
    r"|mutat|weight|bmi|count\b|differentiation|residual|metasta|therapy|treat"
)
# Beside a true survival or relapse, such columns would truly contradict it or change its meaning.
_SURVIVAL = re.compile(
    r"surv|dea[dt]|died|vital|event|cens|follow|\bfu\b|time|days|month|year$|unit|recur|relap"
    r"|progress|contact|alive|^status$|\b(os|[dpre]m?[fs][si]|ttp|ttr|dod|cnsr)\b"
)


@dataclass
class SampleSheet:
    """A sheet's cells, and what a reader should make of them."""

    table: pd.DataFrame
    id_heading: str
    keys: dict[str, str]  # what the user gives: the trait, and the event or the kind
    unit: str  # of time, if the sheet shows it
    lost: set[int]  # the samples without a row or an outcome
    extra: list[str]  # the ids of the rows without values
    distractors: list[str]


def draw_sheet(
    draw: Choices, study: TrueStudy, names: SampleNames, material: Material, layout: str
) -> SampleSheet:
    """Make the sheet. Its rows differ from the table's only in layouts that are joined by ids."""
    columns, keys, unit = _outcome_columns(draw, study)
    columns = names.columns | columns
    if study.batch is not None:
        labels = draw.choice([[1, 2, 3], ["A", "B", "C"], ["b1", "b2", "b3"]])
        columns[draw.choice(_BATCH_HEADINGS)] = [labels[batch] for batch in study.batch]
    is_by_patient = len(set(names.in_sheet)) < len(names.in_sheet)
    usual = material.id_headings if draw.chance(0.4) and material.id_headings else _ID_HEADINGS
    heading = draw.choice(_ID_HEADINGS if names.are_numbered else usual) or "sample"
    heading = draw.choice(["patient", "Patient ID", "subject"]) if is_by_patient else heading
    distractors = _distractors(draw, study, material, [heading, *columns], layout == "one table")
    if names.are_numbered and not study.has_visits and draw.chance(0.6, "a measurement like ids"):
        count = len(study.person)
        name = draw.choice(["ejection_fraction", "heart rate", "tumour_mm"])
        distractors[name] = list(draw.sample(range(1, count + 8), count))
    cells = list((columns | distractors).items())
    draw.shuffle(cells)
    place = draw.randint(1, len(cells)) if draw.chance(0.2, "the id column not first") else 0
    cells.insert(place, (heading, list(names.in_sheet)))
    table = pd.DataFrame(dict(cells), dtype=object).drop_duplicates(heading)

    gone, extra, most = [], [], 1 if is_by_patient else 2
    if draw.chance(0.2):
        rows = draw.sample(list(table.index), draw.randint(1, most))
        table.loc[rows, keys["trait"]] = word = draw.weighted(_MISSING_WORDS)
        draw.say(f"outcomes missing as {word or 'blanks'}")
        gone += list(table.loc[rows, heading])
    if layout not in ("one table", "GEO", "R list of vectors", "R data without ids"):
        if draw.chance(0.15, "missing rows"):
            rows = draw.sample(list(table.index), draw.randint(1, most))
            gone += list(table.loc[rows, heading])
            table = table.drop(rows)
        if draw.chance(0.2, "extra rows"):
            extra = names.spare[: draw.randint(1, 3)]
            added = table.iloc[draw.sample(range(len(table)), len(extra))].copy()
            added[heading] = extra
            if "title" in added:
                added["title"] = None
            table = pd.concat([table, added])
        if draw.chance(0.5, "shuffled"):
            table = table.sample(frac=1, random_state=draw.arrays)
        if draw.chance(0.12, "a row counter"):
            table.insert(0, draw.choice(["", "No.", "row", "X"]), range(1, len(table) + 1))
    lost = {sample for sample, name in enumerate(names.in_sheet) if name in gone}
    table = table.reset_index(drop=True)
    return SampleSheet(table, heading, keys, unit, lost, extra, list(distractors))


def _outcome_columns(draw: Choices, study: TrueStudy) -> tuple[Columns, dict[str, str], str]:
    """The outcome's columns, the keys that name them, and the unit of time that they show."""
    if study.event is None:
        keys = {"trait": study.trait_name}
        if study.kind == "classes" and not isinstance(study.trait[0], str):
            keys["kind"] = "classes"
        return {study.trait_name: study.trait.tolist()}, keys, ""
    time, time_with_unit, event, unit_heading = draw.choice(_SURVIVAL_NAMES)
    unit_in = draw.weighted({"the name": 55, "a column": 20, "no place": 25})
    draw.say(f"the unit in {unit_in}")
    time = time_with_unit.format(study.unit) if unit_in == "the name" else time
    words = draw.weighted(_EVENT_WORDS)
    columns = {time: study.trait.tolist(), event: [words[int(had)] for had in study.event]}
    if unit_in == "a column":
        columns[unit_heading] = [draw.choice([study.unit, study.unit[:-1]])] * len(study.trait)
    return columns, {"trait": time, "event": event}, "" if unit_in == "no place" else study.unit


def _distractors(
    draw: Choices, study: TrueStudy, material: Material, taken: list[str], beside_genes: bool
) -> Columns:
    """Columns that describe the people, from one real sheet and from the made-up list."""
    people = study.person.max() + 1
    found: Columns = {}
    if draw.chance(0.75) and material.sheets:
        sizes = [min(len(sheet), 12) for sheet in material.sheets]
        sheet = draw.choices(material.sheets, sizes)[0]
        size = len(next(iter(sheet.values())))
        rows = draw.arrays.choice(size, people, replace=people > size)
        for name in draw.sample(list(sheet), min(len(sheet), draw.randint(2, 12))):
            found[name] = [sheet[name][row] for row in rows]
    for name in draw.sample(list(_MADE_UP_LEVELS), draw.randint(0, 4)):
        found[name] = draw.choices(_MADE_UP_LEVELS[name], k=people)
    score = mean_by_person(study.score, study.person)
    outcomes = [score, mean_by_person(study.trait, study.person)] if study.unit else [score]
    is_endpoint = study.unit or _SURVIVAL.search(study.trait_name)
    kept: Columns = {}
    for name, cells in found.items():
        words = words_of(name)
        is_duplicate = any(f" {words_of(other)} " in f" {words} " for other in taken)
        is_duplicate |= words in map(words_of, kept)
        looks_like_gene = beside_genes and is_numeric(cells) and name.isupper()
        if is_duplicate or looks_like_gene or (is_endpoint and _SURVIVAL.search(words)):
            continue
        if _CLINICAL.search(words) and not study.varies_by_visit and draw.chance(0.3):
            draw.say(f'"{name}" follows the outcome')
            ordered = sorted(cells, key=lambda cell: (str(type(cell)), cell or 0))
            ranks = (score + draw.arrays.normal(0, 0.5, people)).argsort().argsort()
            cells = [ordered[rank] for rank in ranks]
        elif any(_goes_with(cells, outcome) for outcome in outcomes):
            continue
        kept[name] = [cells[person] for person in study.person]
    return kept


def _goes_with(cells: list[Cell], outcome: np.ndarray) -> bool:
    """Whether a column's levels differ in the outcome by chance, so that a doubt would be fair."""
    codes = pd.factorize(np.array(list(map(str, cells))))[0]
    sizes = np.bincount(codes)
    between, within = len(sizes) - 1, len(codes) - len(sizes)
    if not between or not within or np.allclose(outcome, outcome[0]):
        return False
    means = np.bincount(codes, outcome - outcome.mean()) / sizes
    explained = (sizes * means**2).sum() / (len(codes) * outcome.var())
    return bool(stats.beta.sf(explained, between / 2, within / 2) < 0.1)
