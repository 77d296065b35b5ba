"""How the runs of a sweep compare."""

import statistics
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.reports.plots.canvas import BLUE, CHART, INK, MUTED, RED, Size, axes, chart, literal, say, tint
from jaxalloc.reports.plots.heat import draw_grid, two_keys
from jaxalloc.reports.sweep_findings import SweepFindings, value_text
from jaxalloc.reports.wording import shortened

MOST_GROUPS = 30
MOST_DOTS = 60
GOLDEN_RATIO = 0.618
JITTER_HEIGHT = 0.44

Groups = dict[str, list[float | None]]
"""By label, each run's excess over the least cost, or `None` if it found nothing feasible."""


def groups_of(findings: SweepFindings, by: str | None) -> tuple[str, Groups]:
    """What the groups are, and each run's excess by group. Combinations come in the order of their rank."""
    keys = findings.sweep.keys
    if by not in (None, "problem", *keys):
        raise InputError(f"{shown(by)} was not varied.{did_you_mean(by, ['problem', *keys])}")
    chosen: tuple[str, ...]
    if by:
        chosen = (by,)
    else:
        combinations = set(map(findings.values, findings.runs))
        chosen = keys if len(combinations) > 1 else ("problem",)

    def label(row: Any) -> str:
        return ", ".join(value_text(row[key]) for key in chosen if by or findings.applies(row, key))

    groups: Groups = {label(row): [] for row in findings.ranking} if not by and chosen == keys else {}
    for run in findings.runs:
        if findings.best[run["problem"]].feasible:
            groups.setdefault(label(run), []).append(findings.excess(run))
    return ", ".join(chosen), groups


def distribution_size(groups: Groups) -> Size:
    return 8, 1.3 + 0.3 * min(len(groups), MOST_GROUPS)


def draw_distribution(meaning: str, groups: Groups, ax: Axes | None) -> Axes:
    if not groups:
        return say(axes(ax, CHART), "No run found a feasible design.")
    ax = chart(ax, "cost above the least found on the problem", "", distribution_size(groups))
    kept = list(groups.items())[:MOST_GROUPS]
    for row, (_, runs) in enumerate(kept):
        if excesses := sorted(excess for excess in runs if excess is not None):
            ax.boxplot(
                excesses,
                positions=[row],
                orientation="horizontal",
                widths=0.6,
                whis=(0, 100),
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": tint(BLUE, 0.18), "edgecolor": BLUE},
                medianprops={"color": INK, "linewidth": 2},
                whiskerprops={"color": BLUE},
                capprops={"color": BLUE},
            )
            if len(excesses) <= MOST_DOTS:
                # Steps of the golden ratio keep equal costs from hiding each other.
                jitter = (np.arange(len(excesses)) * GOLDEN_RATIO + 0.5) % 1 - 0.5
                heights = row + JITTER_HEIGHT * jitter
                ax.plot(excesses, heights, "o", color=BLUE, markersize=3, alpha=0.55, markeredgewidth=0, zorder=3)
        if missing := len(runs) - len(excesses):
            place: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "va": "center"}
            ax.text(1.01, row, f"{missing:,} of {len(runs):,} failed", color=RED, size="small", **place)
    ax.set_yticks(range(len(kept)), [literal(shortened(label, 40)) for label, _ in kept])
    ax.set_ylim(len(kept) - 0.5, -0.5)
    if not any(excess for _, runs in kept for excess in runs):
        ax.set_xlim(-0.0005, 0.01)
    ax.grid(visible=False, axis="y")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * 100:.6g}%"))
    more = f" (the first {len(kept)} of {len(groups):,})" if len(groups) > len(kept) else ""
    ax.set_title(literal(f"by {shortened(meaning, 80)}{more}"), loc="left", size="medium", color=MUTED)
    return ax


def choices_of(findings: SweepFindings) -> dict[str, list[Any]]:
    """The values that each key, and "problem", has in the finished runs."""
    return {key: list(dict.fromkeys(run[key] for run in findings.runs)) for key in (*findings.sweep.keys, "problem")}


def sweep_keys(findings: SweepFindings, x: str | None = None, y: str | None = None) -> tuple[str, str]:
    """Two keys of the grid if it has them, or else its one key and the problem."""
    choices = choices_of(findings)
    if "problem" not in (x, y):
        if len(findings.sweep.keys) > 1:
            del choices["problem"]
        elif not y:
            y = "problem"
    return two_keys(choices, x, y)


def sweep_heatmap(findings: SweepFindings, x: str | None, y: str | None, ax: Axes | None) -> Axes:
    x, y = sweep_keys(findings, x, y)
    if not findings.runs:
        return say(axes(ax, CHART), "No run has finished.")
    choices = choices_of(findings)
    cells: dict[tuple[int, int], list[float | None]] = defaultdict(list)
    for run in findings.runs:
        if findings.best[run["problem"]].feasible:
            cells[choices[y].index(run[y]), choices[x].index(run[x])].append(findings.excess(run))
    means = np.full((len(choices[y]), len(choices[x])), np.nan)
    texts = np.full(means.shape, "", object)
    for cell, runs in cells.items():
        known = [excess for excess in runs if excess is not None]
        means[cell] = 100 * statistics.fmean(known) if known else np.nan
        footnote = "*" if len(known) < len(runs) else ""
        texts[cell] = f"{means[cell]:.2f}%{footnote}" if known else "none"
    labels = {key: [value_text(value) for value in choices[key]] for key in (x, y)}
    ax = draw_grid(ax, means, texts, labels, "mean excess, %")
    if any(text.endswith("*") for text in texts.flat):
        ax.set_title("* without the runs that found nothing feasible", size="medium", color=MUTED)
    return ax
