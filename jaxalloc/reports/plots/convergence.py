"""The course of one run, or of the runs of a sweep."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from jaxalloc.model.errors import InputError
from jaxalloc.model.result import Result
from jaxalloc.reports.plots.canvas import (
    BLUE,
    CHART,
    COLOURS,
    MARKERS,
    MUTED,
    ORANGE,
    axes,
    chart,
    legend,
    say,
    thousands,
)
from jaxalloc.reports.sweep_findings import SweepFindings
from jaxalloc.reports.wording import shortened

# A bound far below the costs would flatten the curve.
BOUND_REACH = 2.0
LOGARITHMIC_FROM = 300
"""In generations."""
LOGARITHMIC_RATIO = 20
"""Of the largest multiplier to the smallest."""
MOST_SETTINGS = 6
MOST_POINTS = 400
"""On the line of one combination of settings."""

Course = tuple[np.ndarray, np.ndarray]
"""Generations, and the excess over the least cost at each. It is infinite until a design is feasible."""


def run_convergence(result: Result, ax: Axes | None) -> Axes:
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
    _scale_generations(ax, generation[-1])
    if lines:
        legend(ax, list(lines.values()), list(lines))
    return ax


def sweep_convergence(findings: SweepFindings, ax: Axes | None) -> Axes:
    """A line for each of the best combinations of settings, through the median of its runs."""
    if not findings.sweep.has_history:
        raise InputError("this sweep kept no histories. Run it with history=True, and a method that has generations.")
    courses = _courses(findings)
    ranked = [row for row in findings.ranking if findings.values(row) in courses][:MOST_SETTINGS]
    if not ranked:
        return say(axes(ax, CHART), "No run found a feasible design.")
    ax = chart(ax, "generation", "median cost above the least found")
    lines = []
    for row, colour, marker in zip(ranked, COLOURS, MARKERS, strict=False):
        generation, excess = _median(courses[findings.values(row)])
        lines += ax.step(generation, excess, where="post", color=colour, marker=marker, markevery=[-1])
    _scale_generations(ax, max(np.max(line.get_xdata()) for line in lines))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * 100:.6g}%"))
    legend(ax, lines, [shortened(findings.setting(row), 40) or "all runs" for row in ranked])
    return ax


def _courses(findings: SweepFindings) -> dict[tuple[Any, ...], list[Course]]:
    """Of the runs that kept a history, by the values of their settings."""
    runs = {run["run"]: run for run in findings.runs}
    courses = defaultdict(list)
    for number, history in findings.sweep.history().groupby("run"):
        if (least := findings.best[runs[number]["problem"]].cost) is not None:
            cost = history["cost"].to_numpy(float)
            # Any cost is infinitely more than none.
            excess = cost / least - 1 if least else np.where(cost == 0, 0, np.inf)
            course = history["generation"].to_numpy(), np.where(np.isnan(excess), np.inf, excess)
            courses[findings.values(runs[number])].append(course)
    return courses


def _median(courses: list[Course]) -> Course:
    """A run that has ended keeps its last cost."""
    generations = np.unique(np.concatenate([generation for generation, _ in courses]))
    if len(generations) > MOST_POINTS:
        generations = generations[np.unique(np.geomspace(1, len(generations), MOST_POINTS).round().astype(int)) - 1]
    reached = [
        np.append(np.inf, excess)[np.searchsorted(generation, generations, side="right")]
        for generation, excess in courses
    ]
    return generations, np.median(reached, axis=0)


def _scale_generations(ax: Axes, last: int) -> None:
    if last >= LOGARITHMIC_FROM:
        # Most of the gain comes early.
        ax.set_xscale("symlog", linthresh=10, linscale=0.5)
        ax.set_xlim(left=0)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(thousands())
