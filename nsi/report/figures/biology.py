"""Figures of the biology: a volcano plot of the features, and a heat map of the themes' genes.

A theme is a group of significant gene sets that repeat one another.
"""

from collections.abc import Callable

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from nsi.notation import format_percent
from nsi.outcomes.view import Strip
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.study.dataset import first_symbol
from nsi.study.results import Results

_NEGATIVE_COLOUR = "#2166ac"  # blue, against the red of a positive effect
# Each half of the volcano plot is cut into this many cells each way, and one point is drawn in
# each cell. The others would be hidden under that point.
_VOLCANO_CELLS = 250
# The volcano plot names no more genes than this, to stay readable.
_MAX_GENE_LABELS = 12
# So many of the most significant genes are tried for a label, since some will find no room.
_LABEL_CANDIDATES = 60

# The heat map's colours end this many SDs from a gene's mean, so that outliers do not set them.
_COLOUR_LIMIT = 2.5
# The heat map's layout, in inches.
_GENE_HEIGHT = 0.15  # of one gene's row, enough for its name
_THEME_TITLE_HEIGHT = 0.3  # above each theme's rows
_HEAT_MAP_LEFT = 1.25  # the margin that holds the genes' names
_HEAT_MAP_WIDTH = canvas.FULL_WIDTH - 1.45


def draw_volcano_plot(
    results: Results, axis: Callable[[pd.DataFrame], tuple[str, str]]
) -> DrawnFigure | None:
    """Draw a volcano plot: each feature's effect on the outcome against its −log₁₀ p-value.

    `axis` takes associations.tsv, and returns the column of effects to plot and its label. There
    is no figure if no feature has an effect.
    """
    if not results.biology_provenance:
        return None
    associations = results["associations"]
    effect_column, effect_label = axis(associations)
    features = associations.assign(effect=associations[effect_column]).dropna(subset="effect")
    if features.empty:
        return None
    false_discovery_rate = results.biology_provenance["rate"]
    features = features.assign(
        height=-np.log10(features["p_value"]), passes=features["q_value"] <= false_discovery_rate
    )

    figure, (axes,) = canvas.figure_with_panels((canvas.FULL_WIDTH, 4.4), bottom=0.9)
    _draw_volcano_points(axes, features)
    x_extent = _padded_extent(features["effect"])
    y_extent = _padded_extent(features["height"])
    axes.set(xlim=(-x_extent, x_extent), ylim=(0, y_extent / 1.1), title="Each feature by itself")
    axes.set(xlabel=canvas.short_label(effect_label, 90), ylabel="−log₁₀ p")
    _label_top_genes(axes, features, x_extent, y_extent)

    legend_colours = {
        f"Passes at {format_percent(false_discovery_rate)}, negative": _NEGATIVE_COLOUR,
        "Does not pass": canvas.MID,
        "Passes, positive": canvas.ALERT,
    }
    entries = [
        canvas.legend_entry(label, color=colour, marker="o", linestyle="")
        for label, colour in legend_colours.items()
    ]
    canvas.add_legend(figure, [], *entries)
    return DrawnFigure(figure, "Volcano plot of each feature's effect against its significance.")


def _padded_extent(values: pd.Series) -> float:
    """A limit for an axis: a fifth more than the largest absolute value, and never 0."""
    return 1.2 * max(values.abs().to_numpy().max(initial=0), 1e-9)


def _draw_volcano_points(axes: Axes, features: pd.DataFrame) -> None:
    """Scatter the features: grey if not significant, and otherwise red or blue by their sign."""
    positions = features[["effect", "height"]]
    cells = (positions / positions.abs().max() * _VOLCANO_CELLS).round()
    visible = features[~cells.duplicated()]
    colours_by_sign = np.where(visible["effect"] > 0, canvas.ALERT, _NEGATIVE_COLOUR)
    colours = np.where(visible["passes"], colours_by_sign, canvas.MID)
    for colour in (canvas.MID, _NEGATIVE_COLOUR, canvas.ALERT):
        points = visible[colours == colour]
        axes.scatter(
            points["effect"], points["height"], s=9, c=colour, alpha=0.7, lw=0, rasterized=True
        )


def _label_top_genes(axes: Axes, features: pd.DataFrame, x_extent: float, y_extent: float) -> None:
    """Name the most significant genes in the volcano plot, skipping any whose label would overlap.

    `features` is sorted by significance. The extents are the plot's size in the data's units.
    """
    candidates = features[features["passes"]].drop_duplicates("gene").head(_LABEL_CANDIDATES)
    label_width, label_height = x_extent / 5, y_extent / 24
    labelled_points: list[tuple[float, float]] = []
    for gene, x, y in candidates[["gene", "effect", "height"]].itertuples(index=False):
        has_room = all(
            abs(x - other_x) > label_width or abs(y - other_y) > label_height
            for other_x, other_y in labelled_points
        )
        if not has_room or len(labelled_points) >= _MAX_GENE_LABELS:
            continue
        labelled_points.append((x, y))
        name = canvas.short_label(first_symbol(gene), 12)
        # A label runs away from the centre if it fits. Half of the plot is about 55 letters wide.
        fits_outwards = abs(x) / x_extent + len(name) / 55 < 1
        direction = np.sign(x) if fits_outwards else -np.sign(x)
        alignment = "left" if direction > 0 else "right"
        axes.text(x + direction * x_extent / 80, y, name, size=8, ha=alignment, va="center")


def draw_theme_heat_map(results: Results, make_strip: Callable[[], Strip]) -> DrawnFigure | None:
    """Draw a heat map of the leading genes of each theme (a group of significant gene sets).

    `make_strip` gives the order of the samples, and the band along the top that shows their
    outcome. There is no figure if there is no theme.
    """
    if not results.biology_provenance or results["theme_expression"].empty:
        return None
    strip = make_strip()
    themes = _z_scores_by_theme(results, strip.order)
    heights = [_GENE_HEIGHT * len(z_scores) for z_scores in themes.values()]
    figure_height = sum(heights) + _THEME_TITLE_HEIGHT * len(themes) + 1.25
    figure = Figure((canvas.FULL_WIDTH, figure_height), dpi=canvas.DPI)

    bottom = figure_height - 0.6
    axes = canvas.add_panel(figure, _HEAT_MAP_LEFT, bottom, _HEAT_MAP_WIDTH, 0.16)
    _draw_outcome_strip(axes, strip)
    for index, (theme, z_scores) in enumerate(themes.items()):
        bottom -= heights[index] + _THEME_TITLE_HEIGHT
        axes = canvas.add_panel(figure, _HEAT_MAP_LEFT, bottom, _HEAT_MAP_WIDTH, heights[index])
        image = _draw_theme(axes, z_scores, f"{index + 1}. {canvas.short_label(theme, 90)}")
    _add_expression_colour_bar(figure, image)
    alt = "Heat map of each theme's leading genes, with samples ordered by outcome."
    return DrawnFigure(figure, alt)


def _z_scores_by_theme(results: Results, sample_order: np.ndarray) -> dict[str, pd.DataFrame]:
    """Each theme's standardised expression as a table of genes × samples, in `sample_order`."""
    samples = results["samples"]["sample"].iloc[sample_order]
    themes = {}
    for theme, rows in results["theme_expression"].groupby("theme", sort=False):
        z_scores = rows.pivot(index="gene", columns="sample", values="z")
        themes[str(theme)] = z_scores.reindex(index=rows["gene"].unique(), columns=samples)
    return themes


def _draw_outcome_strip(axes: Axes, strip: Strip) -> None:
    """Draw the band above the heat map that shows each sample's outcome as a shade or colour."""
    colours = ListedColormap(canvas.class_colours(strip.classes)) if strip.classes else "Greys"
    values = strip.values[None, strip.order]
    axes.imshow(values, cmap=colours, aspect="auto", interpolation="nearest")
    labels = [canvas.short_label(text, 24) for text in strip.marks.values()]
    axes.set_xticks(list(strip.marks), labels, size=8.5)
    axes.xaxis.tick_top()
    _label_heat_map_rows(axes, [strip.label])


def _draw_theme(axes: Axes, z_scores: pd.DataFrame, title: str) -> AxesImage:
    """Draw one theme's block of the heat map, with missing values in grey, and return its image."""
    image = axes.imshow(
        z_scores.to_numpy(float),
        cmap=mpl.colormaps["RdBu_r"].with_extremes(bad=canvas.MID),
        vmin=-_COLOUR_LIMIT,
        vmax=_COLOUR_LIMIT,
        aspect="auto",
        interpolation_stage="data",
    )
    axes.set_title(title, size=9, pad=3)
    axes.set_xticks([])
    _label_heat_map_rows(axes, [first_symbol(gene) for gene in z_scores.index])
    return image


def _label_heat_map_rows(axes: Axes, names: list[str]) -> None:
    """Write each row's name to the left of a block of the heat map, and hide the block's frame.

    The names are plain text, since tick labels take several times as long to draw.
    """
    transform = axes.get_yaxis_transform()
    for row, name in enumerate(names):
        label = canvas.short_label(name, 16)
        axes.text(-0.008, row, label, size=8, ha="right", va="center", transform=transform)
    axes.set_yticks([])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _add_expression_colour_bar(figure: Figure, image: AxesImage) -> None:
    """Add the scale of the heat map's colours at the foot of the figure."""
    axes = canvas.add_panel(figure, _HEAT_MAP_LEFT, 0.3, 2.0, 0.12)
    figure.colorbar(image, axes, location="bottom")
    label = "Expression, in SDs from the gene's mean"
    axes.text(1.04, 0.5, label, va="center", transform=axes.transAxes)
