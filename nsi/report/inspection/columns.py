"""The sections of `nsi inspect` on a sheet's columns: what each holds, and what it is for."""

from nsi.data.errors import ExplainedError
from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.offers.design import Design
from nsi.data.sheet.offers.suggestions import Offer
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.wording import counted, listed, shortened

_MOST_COPIES = 8  # so many sets of columns that say the same are listed
_WIDEST_NAME = 48  # a longer name does not widen the table


def describe_characteristics(sheet: Sheet) -> str:
    """The section with each column's type, its number of values, and its range or its labels."""
    if not len(sheet.table.columns):
        return "Characteristics\n  none"
    width = min(max(len(column.name) for column in sheet), _WIDEST_NAME)
    lines = ["Characteristics (type, samples with a value, range)"]
    for column in sheet:
        if column.labels:
            kind, size, values = _summarise(column)
            lines.append(f"  {column.name:<{width}}  {kind:<8} {size:>5}  {values}".rstrip())
    if empty := [column.name for column in sheet if not column.labels]:
        lines.append(f"  Empty: {listed(empty)}")
    return "\n".join(lines)


def _summarise(column: Column) -> tuple[str, int, str]:
    """A column's type, how many samples have a value, and those values in short."""
    size = int(column.sizes.sum())
    if column.disagreements:
        return (
            "unclear",
            size,
            f"the rows of {counted(len(column.disagreements), 'sample')} disagree",
        )
    if column.holds_dates:
        return "dates", size, f"such as {listed(column.labels[:2])}"
    try:
        numbers = read_numbers(column.cells)
    except NotNumericError:
        sizes = column.sizes[column.labels].sort_values(ascending=False, kind="stable")
        return (
            "labels",
            size,
            listed((f"{shortened(str(x), 30)} ({n})" for x, n in sizes.items()), 4),
        )
    except ExplainedError as error:
        return "unclear", size, error.finding.removesuffix(".")
    values = f"{numbers.values.min():g} to {numbers.values.max():g} {numbers.unit}".rstrip()
    if numbers.unreadable:
        values += f"; not read: {listed(dict.fromkeys(numbers.unreadable.values()), 4)}"
    return "numeric", int(numbers.values.count()), values


def describe_design(design: Design, found: list[Offer]) -> str:
    """The section on the people, visits, batches and possible outcomes."""
    people = "none seems to have several samples"
    if design.people:
        people = f"{design.people.count:,}, by {listed(design.people.sources)}"
        people = people if design.people.is_sure else f"perhaps {people}"
    visits = listed(design.visit_columns)
    traits = dict.fromkeys(offer.entry["trait"] for offer in found)
    lines = [
        ("People", people),
        ("Visits", visits and f"one person's samples differ in {visits}"),
        ("Technical", listed(design.technical_columns)),
        *(("The same", " = ".join(names)) for names in design.copies[:_MOST_COPIES]),
        ("Outcomes", listed(traits, len(traits))),
    ]
    return "\n".join(["Design", *(f"  {role:<9} {text}" for role, text in lines if text)])
