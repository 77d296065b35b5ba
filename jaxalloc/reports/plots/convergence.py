"""The course of one run."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from jaxalloc.model.result import Result
from jaxalloc.reports.plots.canvas import BLUE, CHART, MUTED, ORANGE, axes, chart, legend, say, thousands

# A bound far below the costs would flatten the curve.
BOUND_REACH = 2.0
LOGARITHMIC_FROM = 300
"""In generations."""
LOGARITHMIC_RATIO = 20
"""Of the largest multiplier to the smallest."""


def convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """The best feasible cost by generation, and on a second axis the multiplier λ that prices overload."""
    if result.history is None or not len(result.history["generation"]):
        return say(axes(ax, CHART), "This result has no history of generations.")
    generation, cost, multiplier = (np.asarray(result.history[key]) for key in ("generation", "cost", "multiplier"))
    ax = chart(ax, "generation", "cost")
    lines = {}
    found = np.isfinite(cost)
    if found.any():
        style: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": [int(np.nanargmin(cost))]}
        lines["best feasible cost"] = ax.step(generation, cost, where="post", color=BLUE, linewidth=2, **style)[0]
        low, high = cost[found].min(), cost[found].max()
        if result.lower_bound is not None and low - result.lower_bound <= BOUND_REACH * (high - low):
            lines["lower bound"] = ax.axhline(result.lower_bound, color=MUTED, linestyle="--", linewidth=1)
        ax.yaxis.set_major_formatter(thousands())
    else:
        ax.set(yticks=[], ylabel="no feasible design")
    if (multiplier > 0).any():
        twin = ax.twinx()
        shown = np.where(multiplier > 0, multiplier, np.nan)
        lines["λ (right axis)"] = twin.plot(generation, shown, color=ORANGE, linewidth=0.9)[0]
        twin.set_ylabel("λ")
        if np.nanmax(shown) > LOGARITHMIC_RATIO * np.nanmin(shown):
            twin.set_yscale("log")
            twin.yaxis.set_minor_formatter(NullFormatter())
        twin.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
        twin.spines[["top", "left", "bottom"]].set_visible(False)
        twin.spines["right"].set_color(MUTED)
        ax.set_zorder(twin.get_zorder() + 1)
        ax.patch.set_visible(False)
    if generation[-1] >= LOGARITHMIC_FROM:
        # Most of the gain comes early.
        ax.set_xscale("symlog", linthresh=10, linscale=0.5)
        ax.set_xlim(left=0)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(thousands())
    if lines:
        legend(ax, list(lines.values()), list(lines))
    return ax
