"""What a study's samples are called, in the table of values and in the sheet."""

import re
from dataclasses import dataclass, field

from benchmarks.disguises.choices import Choices
from benchmarks.disguises.material import Columns, Material
from benchmarks.disguises.studies import TrueStudy

_ID_SHAPES = [("S{}", 1), ("S{:02}", 1), ("sample_{}", 1), ("LIB-{:03}", 1), ("0217_{:02}", 1)]
_ID_SHAPES += [("{}", 1001), ("{:03}", 1), ("RNA {}", 1), ("SRR{}", 7_410_220), ("{}-A", 101)]
_TITLE_SHAPES = [("biopsy {}", 1), ("Whole blood, library {:02}", 1)]
_PERSON_SHAPES = [("P{}", 1), ("P{:02}", 1), ("Pt{}", 1), ("HX_{}", 1), ("D{}", 101), ("{}", 301)]
_VISITS = [
    ["_pre", "_post", "_late", "_final"],
    ["_T0", "_T1", "_T2", "_T3"],
    ["-V1", "-V2", "-V3", "-V4"],
    ["_d0", "_d7", "_d28", "_d90"],
    [".1", ".2", ".3", ".4"],
    ["_baseline", "_wk4", "_wk12", "_wk24"],
]
_PERSON_HEADINGS = ["patient", "patient_id", "Subject", "donor", "PatientID", "individual"]
_PERSON_HEADINGS += ["participant", "subject id", "animal", "PID"]
_AFFIXES = ["Sample_{}", "{}.bam", "{}_count", "{}.CEL", "lib.{}", "{}_sorted.bam"]


@dataclass
class SampleNames:
    """Each sample's names, and the columns of the sheet that say whose it is."""

    in_table: list[str]
    in_sheet: list[str]  # a person's samples share one, if the sheet has a row for each patient
    spare: list[str]  # ids of the sheet's form that no sample has
    columns: Columns = field(default_factory=dict)
    accessions: list[str] = field(default_factory=list)  # GEO's, if they are used
    are_numbered: bool = False  # the ids are 1 to n


def name_samples(
    draw: Choices, study: TrueStudy, material: Material, people_in: str, layout: str
) -> SampleNames:
    """Name the samples. `people_in` is the one field that shows whose they are, or ""."""
    count = len(study.person)
    first_accession = draw.randint(100_000, 4_000_000)
    accessions = [f"GSM{first_accession + number}" for number in range(count + 3)]
    # Of real shapes, accessions and barcodes cannot name a person: their formats say otherwise.
    real = [shape for shape in material.id_shapes if not re.match("GSM|[SE]RR|TCGA", shape[0])]
    real = material.title_shapes if people_in == "a title" else real
    people = _fill(draw, real, _PERSON_SHAPES, study.person.max() + 4)
    person = [people[number] for number in study.person]
    # After a bare number, ".1" would make a decimal, which a spreadsheet would round.
    endings = draw.choice([row for row in _VISITS if row[0] != ".1" or not people[0].isdigit()])
    visits = [name + endings[visit] for name, visit in zip(person, study.visit, strict=True)]
    if people_in:
        draw.say(f"people in {people_in} ({person[0] if people_in == 'a column' else visits[0]})")
    if people_in == "the sheet's rows":
        return SampleNames(visits, person, people[-3:])
    if people_in == "the ids":
        names = SampleNames(visits, visits, [name + endings[0] for name in people[-3:]])
    elif people_in == "the files' names":
        names = SampleNames(visits, visits, [])
    else:
        names = _plain_names(draw, study, material, layout)
    if people_in == "a column":
        names.columns[draw.choice(_PERSON_HEADINGS)] = list(person)
        if draw.chance(0.6):
            visit_names = [endings[visit][1:] for visit in study.visit]
            names.columns[draw.choice(["visit", "timepoint", "Time point"])] = list(visit_names)
    if people_in == "a title":
        names.columns["title"] = list(visits)
    elif layout not in ("one table", "ids alone") and draw.chance(0.12, "titles"):
        names.columns["title"] = list(_fill(draw, material.title_shapes, _TITLE_SHAPES, count))
    if layout in ("GEO", "files by accession"):
        names.accessions = names.in_sheet = accessions[:count]
        names.spare, names.are_numbered = accessions[count:], False
    elif layout not in ("one table", "ids alone", "R list of vectors", "R data without ids"):
        _respell(draw, names)
    return names


def _fill(
    draw: Choices, real: list[tuple[str, int]], made_up: list[tuple[str, int]], count: int
) -> list[str]:
    """So many names of one shape, which is a real one half the time."""
    template, first = draw.choice(real if draw.chance(0.5) and real else made_up)
    return [template.format(first + number) for number in range(count)]


def _plain_names(draw: Choices, study: TrueStudy, material: Material, layout: str) -> SampleNames:
    """Ids that say nothing of people."""
    count = len(study.person)
    has_arms = study.kind == "classes" and isinstance(study.trait[0], str) and not study.has_visits
    style = draw.weighted({"plain": 80, "numbered": 10, "arms": 20 if has_arms else 0})
    style = {"ids alone": "arms", "R data without ids": "numbered"}.get(layout, style)
    if style == "arms":
        labels = [*study.trait, *[study.trait[0]] * 3]
        ids = [f"{label}_{labels[: i + 1].count(label)}" for i, label in enumerate(labels)]
    elif style == "numbered":
        ids = [str(number) for number in range(1, count + 4)]
    else:
        ids = _fill(draw, material.id_shapes, _ID_SHAPES, count + 3)
    draw.say(f"ids {style} ({ids[0]})")
    used, spare = ids[:count], ids[count:]
    if study.has_visits:  # or neighbours would give the people away
        draw.shuffle(used)
    return SampleNames(used, used, spare, are_numbered=style == "numbered")


def _respell(draw: Choices, names: SampleNames) -> None:
    """Now and then, let the table and the sheet spell the ids differently."""
    ids = names.in_table
    change = draw.weighted({"": 72, "zeros": 8, "some zeros": 3, "affix": 7, "R": 8, "case": 2})
    if change == "affix":
        affix = draw.choice(_AFFIXES)
        respelt = [affix.format(name) for name in ids]
    elif change == "R":
        respelt = [re.sub(r"^(?=\d)", "X", re.sub(r"[^\w.]", ".", name)) for name in ids]
    elif change == "case":
        respelt = [name.swapcase() for name in ids]
    else:
        share = {"zeros": 1, "some zeros": 0.4}.get(change, 0)
        padded = _other_padding(ids)
        respelt = [new if draw.chance(share) else old for old, new in zip(ids, padded, strict=True)]
    if respelt == ids:
        return
    if "zeros" in change and draw.chance(0.5):
        names.in_sheet = respelt
    else:
        names.in_table = respelt
    pairs = zip(names.in_table, names.in_sheet, strict=True)
    draw.say("{} in the table is {} in the sheet".format(*next(p for p in pairs if p[0] != p[1])))


def _other_padding(ids: list[str]) -> list[str]:
    """The ids with their first varying number stripped of its zeros or, if it has none, padded."""
    pieces = [re.split(r"(\d+)", name) for name in ids]
    places = range(1, min(map(len, pieces)), 2)
    place = next(place for place in places if len({split[place] for split in pieces}) > 1)
    has_zeros = any(split[place].startswith("0") for split in pieces)
    width = 1 if has_zeros else max(len(split[place]) for split in pieces) + len(ids) % 2
    for split in pieces:
        split[place] = str(int(split[place])).zfill(width if width <= 4 else 1)
    return ["".join(split) for split in pieces]
