"""The figures' font: Matplotlib's own DejaVu Sans, cut to the letters that figures mostly use.

Matplotlib reads a whole font for each PDF that embeds it, which would be half of a report's time.
"""

from functools import cache
from pathlib import Path

import matplotlib as mpl
from fontTools import subset
from matplotlib.font_manager import fontManager

from nsi.data.files.atomic import atomic_path

_WHOLE, _CUT = "DejaVu Sans", "NSI Sans"
_FILES = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")
_LETTERS = [*range(0x20, 0x100), *range(0x391, 0x3CA), *map(ord, "−–≤≥…‘’“”")]
_FAMILY_NAMES = (1, 16)  # in a font's `name` table; a PDF shows another, which stays as it is


@cache
def families() -> list[str]:
    """For `font.family`. Any other letter comes from the whole font."""
    try:
        for name in _FILES:
            with atomic_path(path := Path(mpl.get_cachedir(), f"nsi-{name}")) as temporary:
                _cut(Path(mpl.get_data_path(), "fonts/ttf", name), temporary)
            fontManager.addfont(path)
    except OSError:  # a full disk, or a Matplotlib that keeps its fonts elsewhere
        return [_WHOLE]
    return [_CUT, _WHOLE]


def _cut(source: Path, target: Path) -> None:
    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True, name_IDs="*")
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]
    with subset.load_font(source, options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(unicodes=_LETTERS)
        cutter.subset(font)
        for record in font["name"].names:
            if record.nameID in _FAMILY_NAMES:
                record.string = _CUT
        font.save(target)
