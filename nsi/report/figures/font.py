"""The figures' font: a small copy of DejaVu Sans, with only the letters that figures mostly use.

Matplotlib reads a whole font for each PDF that embeds it, which would be half of a report's time.
"""

from functools import cache
from pathlib import Path

import matplotlib as mpl
from fontTools import subset
from matplotlib.font_manager import fontManager

from nsi.data.files.atomic import atomic_path

_FULL_FAMILY = "DejaVu Sans"  # comes with Matplotlib
_SMALL_FAMILY = "NSI Sans"
_FONT_FILES = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")
# The code points that the small font keeps: Latin-1, Greek, and some signs and punctuation.
_CODE_POINTS = [*range(0x20, 0x100), *range(0x391, 0x3CA), *map(ord, "−–≤≥…‘’“”")]
# The records of a font's `name` table that hold its family. A PDF shows another, which we leave.
_FAMILY_NAME_IDS = (1, 16)


@cache
def font_families() -> list[str]:
    """Install the small font, and return the names for Matplotlib's `font.family` setting.

    The full font is listed last, and supplies any letter that the small one lacks.
    """
    try:
        for name in _FONT_FILES:
            full_font = Path(mpl.get_data_path(), "fonts/ttf", name)
            small_font = Path(mpl.get_cachedir(), f"nsi-{name}")
            with atomic_path(small_font) as temporary:
                _write_small_font(full_font, temporary)
            fontManager.addfont(small_font)
    except OSError:  # a full disk, or a Matplotlib that keeps its fonts elsewhere
        return [_FULL_FAMILY]
    return [_SMALL_FAMILY, _FULL_FAMILY]


def _write_small_font(source: Path, target: Path) -> None:
    """Copy a font file with only the letters in `_CODE_POINTS`, under a family name of our own."""
    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True, name_IDs="*")
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]
    with subset.load_font(source, options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_CODE_POINTS)
        subsetter.subset(font)
        for record in font["name"].names:
            if record.nameID in _FAMILY_NAME_IDS:
                record.string = _SMALL_FAMILY
        font.save(target)
