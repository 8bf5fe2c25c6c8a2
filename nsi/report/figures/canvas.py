"""What all figures share: their style, their layout of panels, legends, and how they are saved."""

import io
import math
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
from nsi.report.figures.font import font_families
from nsi.report.notation import method_label
from nsi.wording import shortened

# Colours for data that belong to no method. They differ from all of the methods' colours.
INK = "#1f2933"  # nearly black: text, and the main line of a figure
SLATE = "#52677d"  # dark grey-blue: axes, bars and points
MID = "#93a4b6"  # medium grey-blue: reference lines, and data of less interest
PALE = "#d0d8e1"  # light grey-blue: bands, and bars that lie behind others
ALERT = "#a4161a"  # dark red: high risk, the positive class, and whatever must stand out
# A reference model, such as the one that predicts the mean, is grey since it is not a method.
_REFERENCE_COLOUR = "#6b6b6b"

# The width in inches of a figure that spans the page.
FULL_WIDTH = 9.6
# The width in inches of a figure that shares a row of the page with another.
HALF_WIDTH = 4.7
# Pixels to the inch in the PNG files, which the page embeds.
DPI = 150
# With more panels than this in a row, a full-width figure would leave each too narrow to read.
MAX_PANELS_ACROSS = 3

# A rough width in inches of a legend entry's symbol and padding. It saves measuring the legend.
_LEGEND_SYMBOL_WIDTH = 0.55
# The same for each letter of the entry's label.
_LEGEND_LETTER_WIDTH = 0.075
# A scatter plot of more points is rasterised, to keep its PDF small.
_MAX_VECTOR_POINTS = 2000

# Methods also differ by marker, and reference models by dashes, so that none rests on colour alone.
_METHOD_MARKERS = dict(zip(METHODS, cycle("os^DPvX"), strict=False))
_REFERENCE_DASHES = dict(zip(REFERENCE_LABELS, cycle([":", "--", "-."]), strict=False))
_MATPLOTLIB_SETTINGS: dict[Any, Any] = {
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

# Whatever a figure is drawn from, such as a study's `Results` or the simulation's summary table.
FigureData = TypeVar("FigureData")


@dataclass
class DrawnFigure:
    """A Matplotlib figure that is not yet saved, with a description for screen readers."""

    figure: Figure
    alt: str  # the description, for the image's `alt` attribute on the page
    simulated: bool = False  # it shows simulated data, even if the study itself is of real data
    heading: str = ""  # stands in its top left corner, such as which model it shows


@dataclass
class SavedFigure:
    """A figure as a PNG image, with what the HTML page needs to show it."""

    png: bytes  # the content of the PNG file
    width: int  # in pixels
    height: int  # in pixels
    alt: str  # a description, for readers who cannot see the image
    wide: bool  # it takes the page's full width, rather than half


# Laying out panels.


def figure_with_panels(
    size: tuple[float, float],
    columns: int = 1,
    rows: int = 1,
    *,
    left: float = 0.75,
    right: float = 0.15,
    top: float = 0.45,
    bottom: float = 0.6,
    gap: float = 0.75,
    title_height: float = 0.3,
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a grid of empty panels, which are listed row by row from the top left.

    `size` (width, height), the four margins, the `gap` between columns and the room for a lower
    row's titles are in inches. They are fixed, because Matplotlib's automatic layout is slow.
    """
    figure = Figure(size, dpi=DPI)
    row_gap = bottom + title_height
    width = (size[0] - left - right - gap * (columns - 1)) / columns
    height = (size[1] - top - bottom - row_gap * (rows - 1)) / rows
    panels = []
    for rows_below in reversed(range(rows)):
        panel_bottom = bottom + rows_below * (height + row_gap)
        for column in range(columns):
            panel_left = left + column * (width + gap)
            panels.append(add_panel(figure, panel_left, panel_bottom, width, height))
    return figure, panels


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Add an empty panel to a figure, placed in inches from the figure's bottom left corner."""
    full_width, full_height = figure.get_size_inches()
    axes = figure.add_axes(
        (left / full_width, bottom / full_height, width / full_width, height / full_height)
    )
    axes.locator_params(nbins=5)
    axes.yaxis.get_offset_text().set_horizontalalignment("right")  # clear of the title
    return axes


def explain_empty_panel(axes: Axes, text: str) -> None:
    """Write in the middle of a panel why it has no data."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=SLATE, transform=axes.transAxes)


def use_log_scale(axes: Axes) -> None:
    """Make a panel's y axis logarithmic, with tick labels such as "1,000" rather than powers.

    Matplotlib's own labels need mathematical text, which our style turns off.
    """
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    # The more decades the axis spans, the fewer ticks there is room for in each.
    ticks_in_decade: tuple[float, ...]
    if high > 500 * low:
        ticks_in_decade = (1,)
    elif high > 6 * low:
        ticks_in_decade = (1, 2, 5)
    else:
        ticks_in_decade = (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=ticks_in_decade))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))


# Labels and legends.


def short_label(text: str, most: int = 40) -> str:
    """Turn a name from the user's data into a one-line label, cut to `most` characters."""
    without_control_characters = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return shortened(without_control_characters, most)


def legend_entry(label: str, **style: Any) -> Line2D:
    """Make an entry for `add_legend`: a label beside a line or marker in the given style."""
    return Line2D([], [], label=label, **style)


def add_legend(figure: Figure, methods: Iterable[str], *others: Line2D) -> None:
    """Add a legend along the foot of a figure: the named methods, and then any other entries.

    It takes as many rows as it needs.
    """
    entries = [legend_entry(method_label(method), **line_style(method)) for method in methods]
    entries += others
    total_width = sum(
        _LEGEND_SYMBOL_WIDTH + _LEGEND_LETTER_WIDTH * len(str(entry.get_label()))
        for entry in entries
    )
    rows = int(total_width // figure.get_figwidth()) + 1
    columns = math.ceil(len(entries) / rows)
    figure.legend(handles=entries, loc="lower center", ncols=columns, borderpad=0)


# Lines, points and colours.


def line_style(method: str, **changes: Any) -> dict[str, Any]:
    """Matplotlib's keywords for the line of a method or a reference model, alike in every figure.

    `changes` are further keywords, which override these.
    """
    style: dict[str, Any]
    if method in REFERENCE_LABELS:
        style = {"color": _REFERENCE_COLOUR, "linestyle": _REFERENCE_DASHES[method]}
    else:
        colour, marker = METHODS[method].colour, _METHOD_MARKERS[method]
        style = {"color": colour, "marker": marker, "markersize": 5.5}
    return {**style, "linewidth": 1.3, **changes}


def scatter_style(count: int) -> dict[str, Any]:
    """Matplotlib's keywords for a scatter plot of `count` points: the more, the smaller each is."""
    point_area = float(np.clip(5000 / count, 4, 28))
    return {"s": point_area, "linewidths": 0, "rasterized": count > _MAX_VECTOR_POINTS}


def class_colours(count: int) -> list[Any]:
    """A colour for each of `count` classes or risk groups.

    Of two, the second is red, for the positive class or the high-risk group.
    """
    if count <= 2:
        return [SLATE, ALERT][:count]
    palette = mpl.colormaps["tab10" if count <= 10 else "tab20"]
    return [palette(index % palette.N) for index in range(count)]


def side_by_side_offsets(count: int, width: float) -> list[float]:
    """Shifts along x that set `count` series side by side, so that their error bars do not overlap.

    The shifts are centred on 0 and lie within `width`. Fewer than four series are spaced as four.
    """
    return ((np.arange(count) - (count - 1) / 2) * width / max(count, 4)).tolist()


def draw_error_bars(axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
    """Draw a vertical bar from `low` to `high` at each `x`.

    All are one line that is broken by NaN, which is far quicker than Matplotlib's `errorbar`.
    """
    ends = np.column_stack([low, high, np.full(np.shape(x), np.nan)])
    axes.plot(np.repeat(x, 3), ends.ravel(), color=colour, linewidth=1, alpha=0.55)


def draw_diagonal(axes: Axes, across: str, up: str, low: float = 0.0) -> None:
    """Set up a panel for a ROC or calibration curve: both axes from `low` to 1, and the line y = x.

    `across` and `up` are the labels of the x and the y axis.
    """
    axes.plot([low, 1], [low, 1], color=MID, linewidth=0.8, zorder=0)
    margin = 0.02 * (1 - low)
    limits = (low - margin, 1 + margin)
    axes.set(xlabel=across, ylabel=up, xlim=limits, ylim=limits)


# Drawing whole figures, and saving them.


def draw_and_save_figures(
    figures: Mapping[str, Callable[[FigureData], DrawnFigure | None]],
    source: FigureData,
    folder: Path,
    simulated: bool,
) -> dict[str, SavedFigure | None]:
    """Draw each figure from the data in `source`, and save it in `folder` as a PNG and a PDF.

    `figures` has the function that draws each, by the name of its files. A function returns None
    if its figure does not apply; that figure's old files are then removed, and its result is None.
    """
    saved_figures: dict[str, SavedFigure | None] = {}
    with _report_style(), mpl.rc_context({"font.family": font_families()}):
        for name, draw in figures.items():
            drawn = draw(source)
            if drawn is None:
                saved_figures[name] = None
                for suffix in (".png", ".pdf"):
                    (folder / name).with_suffix(suffix).unlink(missing_ok=True)
            else:
                saved_figures[name] = _save_png_and_pdf(drawn, folder / name, simulated)
    return saved_figures


def draw_unsaved_figure(
    draw: Callable[[FigureData], DrawnFigure | None], source: FigureData, simulated: bool
) -> Figure | None:
    """Draw one figure from the data in `source`, for the caller to change or save.

    The result is None if the figure does not apply. A notebook shows it even without pyplot.
    """
    with _report_style():
        drawn = draw(source)
        if drawn is None:
            return None
        _label_corners(drawn, simulated)
        figure = drawn.figure
        FigureCanvasAgg(figure).draw()  # ticks are made when first drawn, so draw in our style
    vars(figure)["_repr_png_"] = partial(_png_for_notebook, figure)
    return figure


@contextmanager
def _report_style() -> Iterator[None]:
    """Use the report's Matplotlib settings within a `with` block, whatever the user's own are."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_MATPLOTLIB_SETTINGS)
        # A name in a script that the font lacks is drawn as boxes; the page's text has it right.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def _png_for_notebook(figure: Figure) -> bytes:
    """Render a figure as the PNG image that a notebook shows."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return png.getvalue()


def _label_corners(drawn: DrawnFigure, is_study_simulated: bool) -> None:
    """Write a figure's heading at its top left, and at its top right whether it is simulated."""
    x, y = 1 - 0.06 / drawn.figure.get_size_inches()
    if drawn.heading:
        drawn.figure.text(1 - x, y, drawn.heading, color=SLATE, size=9, va="top")
    if is_study_simulated or drawn.simulated:
        style = {"color": ALERT, "size": 8, "ha": "right", "va": "top"}
        drawn.figure.text(x, y, "SIMULATED DATA", style)


def _save_png_and_pdf(drawn: DrawnFigure, stem: Path, is_study_simulated: bool) -> SavedFigure:
    """Save a figure as `stem`.png and `stem`.pdf. One rendering serves the PNG and the page."""
    _label_corners(drawn, is_study_simulated)
    figure = drawn.figure
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    png = io.BytesIO()
    image.save(png, "png", dpi=(DPI, DPI), compress_level=4)
    with atomic_path(stem.with_suffix(".png")) as path:
        path.write_bytes(png.getvalue())
    with atomic_path(stem.with_suffix(".pdf")) as path:
        figure.savefig(path, metadata={"CreationDate": None})
    is_wide = figure.get_figwidth() > HALF_WIDTH
    return SavedFigure(png.getvalue(), image.width, image.height, drawn.alt, is_wide)
