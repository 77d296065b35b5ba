"""The trade-offs that a study found: one line for each catalog."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxalloc.experiments.studies.results import Baseline, Study
from jaxalloc.model.errors import joined
from jaxalloc.model.solution import Solution
from jaxalloc.reports.findings import catalog_name
from jaxalloc.reports.findings import moves_front as designs_by_moves
from jaxalloc.reports.plots.arguments import checking_arguments
from jaxalloc.reports.plots.canvas import COLOURS, INK, MARKERS, chart, legend, say, thousands
from jaxalloc.reports.wording import shortened

Point = tuple[Any, Any]
# The thin yellow is left out, and more lines than this could not be told apart.
MOST_CATALOGS = 6


@checking_arguments
def headroom_front(study: Study, *, ax: Axes | None = None) -> Axes:
    """The least cost at which every processor keeps a given share of its capacity free."""
    resources = joined(map(shortened, study.headroom_resources), 2)
    ax = chart(ax, f"headroom in {resources}", "total cost")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return _draw(
        ax,
        study,
        lambda baseline: [(free, design.cost) for free, design in baseline.headroom_front],
        lambda baseline: (baseline.headroom, baseline.result.cost),
        "steps-pre",
    )


@checking_arguments
def communication_front(study: Study, *, ax: Axes | None = None) -> Axes:
    """The least communication cost that a given outlay on processors allows."""

    def point(design: Solution) -> Point:
        return design.breakdown["purchase"] + design.breakdown["execution"], design.breakdown["communication"]

    has_execution = any(
        design.breakdown["execution"] for each in study.baselines for design in each.communication_front
    )
    ax = chart(ax, "purchase and execution cost" if has_execution else "purchase cost", "communication cost")
    ax.xaxis.set_major_formatter(thousands())
    ax.locator_params(axis="x", nbins=6)
    return _draw(
        ax,
        study,
        lambda baseline: [point(design) for design in baseline.communication_front],
        lambda baseline: point(baseline.result),
        "steps-post",
    )


@checking_arguments
def moves_front(study: Study, *, ax: Axes | None = None) -> Axes:
    """The least cost for each number of tasks that leave their current processor. The study must vary `max_moves`."""

    def points(baseline: Baseline) -> list[Point]:
        designs = designs_by_moves(baseline) if "max_moves" in study.vary else []
        return [(len(design.moves), design.cost) for design in designs]

    ax = chart(ax, "tasks moved", "total cost")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _draw(ax, study, points, lambda baseline: (len(baseline.result.moves), baseline.result.cost), "steps-post")


def _draw(
    ax: Axes, study: Study, front: Callable[[Baseline], Sequence[Point]], own: Callable[[Baseline], Point], steps: str
) -> Axes:
    """The `front` of each of the cheapest catalogs in the draw style `steps`, and a ring at its `own` design."""
    drawn = [baseline for baseline in study.baselines if front(baseline)]
    if not drawn:
        return say(ax, "The study has no such front.")
    kept = sorted(drawn, key=lambda baseline: (not baseline.result.feasible, baseline.result.cost))[:MOST_CATALOGS]
    drawn = [baseline for baseline in drawn if any(baseline is other for other in kept)]
    handles, labels = [], []
    for baseline, colour, marker in zip(drawn, COLOURS, MARKERS, strict=False):
        x, y = zip(*front(baseline), strict=True)
        handles += ax.plot(x, y, drawstyle=steps, color=colour, marker=marker, markersize=4, linewidth=1.4)
        label = baseline.values.get("catalog")
        labels.append("best found" if label is None else shortened(catalog_name(study, label)))
    if rings := [own(baseline) for baseline in drawn if baseline.result.feasible]:
        handles += ax.plot(*zip(*rings, strict=True), "o", markersize=11, markerfacecolor="none", color=INK)
        labels.append("as given")
    ax.yaxis.set_major_formatter(thousands())
    legend(ax, handles, labels)
    return ax
