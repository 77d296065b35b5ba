"""A figure for each pair of values of two keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle

from jaxalloc.experiments.studies.results import Study
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.integers import ceil_div
from jaxalloc.reports.findings import Findings, value_text
from jaxalloc.reports.plots.canvas import FAINT, INK, MUTED, Size, axes, literal, room_of, text_width, thousands
from jaxalloc.reports.wording import shortened

MOST_TICKS = 25
# In points.
CELL_FONT, SMALLEST_FONT, TICK_FONT = 9.0, 5, 10.0
WHITE_TEXT_FROM = 0.62
"""The share of the colour scale beyond which a cell is too dark for ink."""


def two_keys(choices: Mapping[str, Sequence[Any]], x: str | None, y: str | None) -> tuple[str, str]:
    """Unless they are named: the keys with most values."""
    for key in filter(None, (x, y)):
        if key not in choices:
            raise InputError(f"{shown(key)} was not varied.{did_you_mean(key, choices)}")
    spare = iter(sorted((key for key in choices if key not in (x, y)), key=lambda key: -len(choices[key])))
    x, y = x or next(spare, None), y or next(spare, None)
    if x is None or y is None or x == y:
        raise InputError("a heat map needs two different keys that were varied.")
    return x, y


def grid_size(columns: int, rows: int) -> Size:
    return min(9.4, 3.4 + 0.95 * columns), min(8, 1.3 + 0.36 * rows)


def study_keys(study: Study) -> tuple[str, str] | None:
    """The two keys for a report's heat map. The catalog is one of them, since choosing it is the main question."""
    choices = {key: values for key, values in study.vary.items() if len(values) > 1}
    return two_keys(choices, None, "catalog" if "catalog" in choices else None) if len(choices) > 1 else None


def study_heatmap(study: Study, x: str | None, y: str | None, ax: Axes | None) -> Axes:
    x, y = two_keys(study.vary, x, y)
    held = {key: _as_given(study, key) for key in study.vary if key not in (x, y)}
    costs = np.full((len(study.vary[y]), len(study.vary[x])), np.nan)
    texts = np.full(costs.shape, "", object)
    money = Findings(study).money
    for scenario in study.scenarios:
        if all(scenario.values[key] == value for key, value in held.items()):
            cell, result = tuple(study.vary[key].index(scenario.values[key]) for key in (y, x)), scenario.result
            costs[cell] = np.nan if result.cost is None else result.cost
            texts[cell] = money(result.cost) or result.status
    labels = {key: [value_text(study, key, value) for value in study.vary[key]] for key in (x, y)}
    ax = draw_grid(ax, costs, texts, labels, "total cost")
    values = ", ".join(f"{key} = {value_text(study, key, value)}" for key, value in held.items())
    notes = [shortened(f"held at: {values}", 80)] if held else []
    if np.isnan(costs).any():
        notes.append("hatched: no design")
    ax.set_title(literal("; ".join(notes)), size="medium", color=MUTED)
    return ax


def draw_grid(
    ax: Axes | None, values: np.ndarray, texts: np.ndarray, labels: Mapping[str, Sequence[str]], meaning: str
) -> Axes:
    """`labels` has the key and the values of the columns, then of the rows. A cell without a value is hatched."""
    rows, columns = values.shape
    ax = axes(ax, grid_size(columns, rows))
    # One hue, so that it reads the same in grey and without colour vision.
    shades = ListedColormap(matplotlib.colormaps["Blues"](np.linspace(0.06, 0.9, 48)))
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    mesh = ax.pcolormesh(
        np.ma.masked_invalid(values), cmap=shades, vmin=low, vmax=high if high > low else low + 1, ec="white", lw=1
    )
    if high > low:
        bar = ax.figure.colorbar(mesh, ax=ax, label=meaning, format=thousands(), aspect=14, pad=0.02)
        bar.solids.set_edgecolor("face")  # type: ignore[union-attr]
        bar.outline.set_visible(False)
    width, height = room_of(ax)[0] / columns, room_of(ax)[1] / rows
    widest_text = max(1, *(text_width(text, CELL_FONT) for text in texts.flat))
    size = min(CELL_FONT, height * 0.8, CELL_FONT * (width - 3) / widest_text)
    for (row, column), value in np.ndenumerate(values):
        if np.isnan(value):
            ax.add_artist(Rectangle((column, row), 1, 1, fc="white", ec=FAINT, hatch="////", lw=0))
        if size >= SMALLEST_FONT:
            colour = "white" if value - low > WHITE_TEXT_FROM * (high - low) else INK
            text = str(texts[row, column])
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=size, color=colour)
    for axis, (key, names) in zip((ax.xaxis, ax.yaxis), labels.items(), strict=True):
        step = ceil_div(len(names), MOST_TICKS)
        ticks = [shortened(name) for name in names[::step]]
        crowded = axis is ax.xaxis and max(text_width(tick, TICK_FONT) for tick in ticks) > width * step
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_ticks(np.arange(len(names))[::step] + 0.5, [literal(tick) for tick in ticks], **slant)
        axis.set_label_text(literal(shortened(key, 40)))
    ax.set_ylim(rows, 0)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def _as_given(study: Study, key: str) -> Any:
    """The value that leaves the cheapest baseline as it is, or else the first."""
    best = study.baseline
    if key == "catalog":
        return best.values[key]
    changing = [change.values[key] for change in best.changes if key in change.values]
    return next((value for value in study.vary[key] if value not in changing), study.vary[key][0])
