"""How full each processor is."""

from matplotlib.axes import Axes

from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.reports.loads import uses
from jaxalloc.reports.plots.arguments import checking_arguments
from jaxalloc.reports.plots.canvas import BLUE, FAINT, INK, MESSAGE, RED, axes, literal, say
from jaxalloc.reports.wording import percent, shortened
from jaxalloc.terms.evaluation import check

# A resource's column: a track of length 1, then room for the figure.
COLUMN = 1.5
BAR_HEIGHT = 0.62
DASHED = (0, (3, 2))


@checking_arguments
def utilization(problem: Problem, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """A bar for each processor and resource, as a share of the capacity. A line marks `max_utilization`."""
    if not solution.processors:
        return say(axes(ax, MESSAGE), "There is no design to draw.")
    solution = check(problem, solution)
    rows = uses(problem, solution)
    ax = axes(ax, (2 + 2 * max(2, len(problem.resources)), 0.7 + 0.28 * len(rows)))
    headings = []
    for column, resource in enumerate(problem.resources):
        left, limit = column * COLUMN, rows[0][column].limit
        cells = [(y, row[column]) for y, row in enumerate(rows) if row[column].capacity or row[column].load]
        heights = [y for y, _ in cells]
        ax.barh(heights, 1, BAR_HEIGHT, left, color=FAINT)
        shares = [1 if use.share is None else min(use.share, 1) for _, use in cells]
        for bar, (y, use) in zip(ax.barh(heights, shares, BAR_HEIGHT, left, color=BLUE), cells, strict=True):
            if use.over:
                bar.set(facecolor=RED, hatch="///", edgecolor="white", linewidth=0)
            label = "none" if use.share is None else f"{use.share:.0%}"
            ax.text(left + 1.04, y, label, va="center", size="small", weight="bold" if use.over else "normal")
        if limit < 1:
            ax.vlines(left + limit, -0.5, len(rows) - 0.5, color=INK, linewidth=1, linestyle=DASHED)
        headings.append(literal(shortened(resource, 16)) + (f"\nlimit {percent(limit)}" if limit < 1 else ""))
    ax.set_xticks([column * COLUMN + 0.5 for column in range(len(headings))], headings)
    ax.set_yticks(range(len(rows)), [literal(shortened(processor.name)) for processor in solution.processors])
    ax.set(xlim=(0, COLUMN * len(headings) - 0.1), ylim=(len(rows) - 0.5, -0.5))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    return ax
