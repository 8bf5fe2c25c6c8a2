"""Series matrices that GEO split by samples into `_series_matrix-1.txt.gz`, `-2` and so on."""

import re
from collections.abc import Iterable
from pathlib import Path

from nsi.data.formats.geo.header import read_header
from nsi.data.settings import Limits
from nsi.errors import InputError

# The groups are the series, the platform and the part.
MATRIX_NAME = re.compile(r"(GSE\d+)(?:-(GPL\d+))?_series_matrix(?:-(\d+))?\.txt(?:\.gz)?")


def sibling_parts(path: Path, limits: Limits) -> list[Path]:
    """All the parts of the split matrix that a file belongs to; the file alone if it is whole."""
    name = MATRIX_NAME.fullmatch(path.name)
    if not name or not name[3]:
        return [path]
    stem = path.name.partition("_series_matrix")[0]
    parts = sort_parts(path.parent.glob(f"{stem}_series_matrix-*"))
    if not parts_cover_series(parts, limits):
        raise InputError(
            f"{path} is one part of a series matrix that GEO split by samples, and the parts "
            f"beside it do not add up to the series. Save them all there, or use "
            f"`accession: {name[1]}`."
        )
    return parts


def sort_parts(paths: Iterable[Path]) -> list[Path]:
    """Sort the parts of a matrix among `paths` by their number, with one file for each."""
    names = {path: MATRIX_NAME.fullmatch(path.name) for path in sorted(paths)}
    by_number = {int(name[3]): path for path, name in names.items() if name and name[3]}
    return [by_number[number] for number in sorted(by_number)]


def parts_cover_series(parts: list[Path], limits: Limits) -> bool:
    """Whether the parts together hold every sample that the series lists."""
    if len(parts) < 2:
        return False
    headers = [read_header(part, limits) for part in parts]
    announced = set(" ".join(headers[0].series.get("sample_id", [])).split())
    return bool(announced) and announced <= {name for header in headers for name in header.samples}
