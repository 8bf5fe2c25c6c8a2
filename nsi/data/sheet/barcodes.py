"""TCGA's and TARGET's barcodes, which name a sample's patient and its tissue."""

import re

import pandas as pd

from nsi.data.sheet.cells import cell_text

PATIENT, TISSUE = "patient in barcode", "tissue in barcode"

_MARK = r"[-._ \u2010-\u2015]"  # R turns dashes into points, and some tools drop them
_BARCODE = re.compile(
    rf"(?<![A-Z])(?:TCGA{_MARK}?(\w\w){_MARK}?([A-Z\d]{{4}})"
    rf"|TARGET{_MARK}?(\d\d)(?:{_MARK}([A-Z\d]+)|([A-Z\d]{{6}}))"
    rf"(?:(?:{_MARK}[A-Z][A-Z\d+]*){{1,3}}(?={_MARK}\d\d))?)"  # such as -Unsorted, before the type
    rf"(?:{_MARK}?(\d\d)([A-Z])?(?:{_MARK}?(\d\d[A-Z]?)(?:{_MARK}?([A-Z\d]{{4}}))?)?)?"
)
# The GDC's codes for sample types. All from 10 to 19 are normal tissue.
_TISSUES = (
    dict.fromkeys((1, 3, 9), "primary tumour")
    | dict.fromkeys((2, 4, 40), "recurrent tumour")
    | dict.fromkeys((8, 41, 42), "treated tumour")
    | dict.fromkeys((6, 7), "metastasis")
    | dict.fromkeys(range(10, 20), "normal tissue")
    | dict.fromkeys((60, 61), "xenograft")
    | {5: "new primary tumour", 20: "control analyte", 50: "cell line"}
)


def barcode_parts(text: object) -> tuple[str, ...]:
    """The patient, sample type, vial, portion and plate, as far as a barcode has them."""
    if not (match := _BARCODE.search(cell_text(text).upper())):
        return ()
    parts = list(filter(None, match.groups()))
    project = "TCGA" if match[1] else "TARGET"
    return (f"{project}-{parts[0]}-{parts[1]}", *parts[2:])


def with_barcode_columns(samples: pd.DataFrame) -> pd.DataFrame:
    """Add `PATIENT` and `TISSUE`, as far as barcodes in the ids or in some column show them."""
    if PATIENT in samples or not (barcodes := _barcodes(samples)):
        return samples
    pairs = zip(barcodes, samples.index, strict=True)
    added = {PATIENT: [parts[0] if parts else str(sample) for parts, sample in pairs]}
    if any(len(parts) > 1 for parts in barcodes):
        added[TISSUE] = [
            _TISSUES.get(int(parts[1]), f"type {parts[1]}") if len(parts) > 1 else "not stated"
            for parts in barcodes
        ]
    return samples.join(pd.DataFrame(added, samples.index, dtype=object))


def _barcodes(samples: pd.DataFrame) -> list[tuple[str, ...]]:
    """Each sample's barcode in parts, from the ids or else from the column that says most."""
    if any(barcodes := list(map(barcode_parts, samples.index))):
        return barcodes
    candidates = []
    for _, cells in samples.items():
        if any(map(barcode_parts, cells.dropna()[:5])):
            barcodes = list(map(barcode_parts, cells))
            if sum(map(bool, barcodes)) > len(barcodes) / 2:
                candidates.append(barcodes)
    return max(candidates, key=lambda barcodes: sum(min(len(x), 2) for x in barcodes), default=[])
