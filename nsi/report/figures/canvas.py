"""What every figure shares: its frame, the methods' colours and markers, and how it is saved."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike
from PIL import Image

from nsi.data.files.atomic import atomic_path
from nsi.models.methods import METHODS, REFERENCE_LABELS
from nsi.report.figures.font import families
from nsi.report.notation import method_label
from nsi.wording import shortened

# Data that belong to no method take none of the methods' colours.
INK, SLATE, MID, PALE, ALERT = "#1f2933", "#52677d", "#93a4b6", "#d0d8e1", "#a4161a"
WIDE, HALF = 9.6, 4.7  # inches
DPI = 150
_MARKERS = dict(zip(METHODS, cycle("os^DPvX"), strict=False))
_DASHES = dict(zip(REFERENCE_LABELS, cycle([":", "--", "-."]), strict=False))
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "text.parse_math": False,  # a `$` in a trait's name is a dollar
    "text.color": INK,
    "axes.edgecolor": SLATE,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # spares a search for free space at every draw
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ecf0",
    "xtick.color": SLATE,
    "ytick.color": SLATE,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
}
Source = TypeVar("Source")


@dataclass
class Plate:
    """A figure, with the words that stand in for it where it cannot be seen."""

    figure: Figure
    alt: str
    simulated: bool = False


@dataclass
class Picture:
    """A saved figure, as the page shows it."""

    png: bytes
    width: int
    height: int
    alt: str
    wide: bool


@contextmanager
def _house_style() -> Iterator[None]:
    """Draw and save within this, so that a user's matplotlibrc changes nothing."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        # A name in a script that the font lacks is drawn as boxes; the page's text has it right.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def panels(
    size: tuple[float, float],
    columns: int = 1,
    rows: int = 1,
    *,
    left: float = 0.75,
    right: float = 0.15,
    top: float = 0.45,
    bottom: float = 0.6,
    gap: float = 0.75,
) -> tuple[Figure, list[Axes]]:
    """A grid of axes, row by row. Margins are in inches and fixed, as layout passes are slow."""
    figure, between = Figure(size, dpi=DPI), bottom + 0.3
    width = (size[0] - left - right - gap * (columns - 1)) / columns
    height = (size[1] - top - bottom - between * (rows - 1)) / rows
    return figure, [
        place(
            figure, left + column * (width + gap), bottom + row * (height + between), width, height
        )
        for row in reversed(range(rows))
        for column in range(columns)
    ]


def place(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.locator_params(nbins=5)
    axes.yaxis.get_offset_text().set_horizontalalignment("right")  # clear of the title
    return axes


def plain(text: str, most: int = 40) -> str:
    """Someone else's text, as one line of a length that fits."""
    return shortened(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text), most)


def line_style(method: str, **changes: Any) -> dict[str, Any]:
    if method in REFERENCE_LABELS:
        return {"color": "#6b6b6b", "linestyle": _DASHES[method], "linewidth": 1.3, **changes}
    colour, marker = METHODS[method].colour, _MARKERS[method]
    return {"color": colour, "marker": marker, "markersize": 5.5, "linewidth": 1.3, **changes}


def class_colours(count: int) -> list[Any]:
    """For classes and risk groups. Of two, the second is the positive or the high-risk one."""
    if count <= 2:
        return [SLATE, ALERT][:count]
    colours = mpl.colormaps["tab10" if count <= 10 else "tab20"]
    return [colours(index % colours.N) for index in range(count)]


def key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **style)


def legend(figure: Figure, methods: Iterable[str], *others: Line2D) -> None:
    """Along the foot of the figure, in as many rows as it takes."""
    keys = [*(key(method_label(name), **line_style(name)) for name in methods), *others]
    inches = sum(0.55 + 0.075 * len(str(line.get_label())) for line in keys)
    rows = int(inches // figure.get_figwidth()) + 1
    figure.legend(handles=keys, loc="lower center", ncols=-(-len(keys) // rows), borderpad=0)


def note(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=SLATE, transform=axes.transAxes)


def log_scale(axes: Axes) -> None:
    """A logarithmic y axis with plain numbers, as the default labels need mathtext."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 500 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))


def bars(axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
    """Vertical intervals, as one broken line: far quicker than `errorbar`."""
    ends = np.column_stack([low, high, np.full(np.shape(x), np.nan)])
    axes.plot(np.repeat(x, 3), ends.ravel(), color=colour, linewidth=1, alpha=0.55)


def dots(count: int) -> dict[str, Any]:
    """How to scatter `count` points. Thousands are rasterised, to keep the PDF light."""
    return {"s": float(np.clip(5000 / count, 4, 28)), "linewidths": 0, "rasterized": count > 2000}


def dodge(count: int, width: float) -> list[float]:
    """Offsets that set `count` series side by side, so that their bars do not hide one another."""
    return ((np.arange(count) - (count - 1) / 2) * width / max(count, 4)).tolist()


def draw_all(
    figures: Mapping[str, Callable[[Source], Plate | None]],
    source: Source,
    folder: Path,
    simulated: bool,
) -> dict[str, Picture | None]:
    """Draw and save each figure. One that does not apply is None, and leaves no file behind."""
    pictures: dict[str, Picture | None] = {}
    with _house_style(), mpl.rc_context({"font.family": families()}):
        for name, draw in figures.items():
            plate = draw(source)
            pictures[name] = _save(plate, folder / name, simulated) if plate else None
            if plate is None:
                for suffix in (".png", ".pdf"):
                    (folder / name).with_suffix(suffix).unlink(missing_ok=True)
    return pictures


def draw_one(
    draw: Callable[[Source], Plate | None], source: Source, simulated: bool
) -> Figure | None:
    """A figure for the caller to change or save. A notebook shows it, even without pyplot."""
    with _house_style():
        if not (plate := draw(source)):
            return None
        FigureCanvasAgg(figure := _labelled(plate, simulated)).draw()  # fixes the ticks' style
    vars(figure)["_repr_png_"] = partial(_as_png, figure)
    return figure


def _as_png(figure: Figure) -> bytes:
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    return png.getvalue()


def _labelled(plate: Plate, simulated: bool) -> Figure:
    figure = plate.figure
    if simulated or plate.simulated:
        corner = 1 - 0.06 / figure.get_size_inches()
        style = {"color": ALERT, "size": 8, "ha": "right", "va": "top"}
        figure.text(corner[0], corner[1], "SIMULATED DATA", style)
    return figure


def _save(plate: Plate, stem: Path, simulated: bool) -> Picture:
    """Write `stem`.png and `stem`.pdf. The PNG is rasterised once, for the file and the page."""
    figure = _labelled(plate, simulated)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image, png = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    image.save(png, "png", dpi=(DPI, DPI), compress_level=4)
    with atomic_path(stem.with_suffix(".png")) as path:
        path.write_bytes(png.getvalue())
    with atomic_path(stem.with_suffix(".pdf")) as path:
        figure.savefig(path, metadata={"CreationDate": None})
    return Picture(png.getvalue(), *image.size, plate.alt, figure.get_figwidth() > HALF)
