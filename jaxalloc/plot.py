"""Matplotlib plots of results. Each draws on `ax`, or on a new figure without one, and returns the axes."""

from matplotlib.axes import Axes

from jaxalloc.experiments.studies.results import Study
from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.model.result import Result
from jaxalloc.reports.plots import heat, sweeps
from jaxalloc.reports.plots.architecture import architecture
from jaxalloc.reports.plots.arguments import checking_arguments
from jaxalloc.reports.plots.convergence import run_convergence, sweep_convergence
from jaxalloc.reports.plots.fronts import communication_front, headroom_front, moves_front
from jaxalloc.reports.plots.utilization import utilization
from jaxalloc.reports.sweep_findings import SweepFindings

__all__ = [
    "architecture",
    "communication_front",
    "convergence",
    "distribution",
    "headroom_front",
    "heatmap",
    "moves_front",
    "utilization",
]


@checking_arguments
def convergence(result: Result | Sweep, *, ax: Axes | None = None) -> Axes:
    """The best feasible cost by generation, and on a second axis the multiplier λ that prices overload.

    For a sweep, which needs `history=True`, it is a line for each combination of settings: the median of its runs'
    excess over the least cost on their problem.
    """
    if isinstance(result, Sweep):
        return sweep_convergence(SweepFindings(result), ax)
    return run_convergence(result, ax)


@checking_arguments
def distribution(sweep: Sweep, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Box plots of how much more each run costs than the best on its problem.

    Args:
        by: A key of the grid, or "problem". The default is a box for each combination of settings, the best first.
    """
    return sweeps.draw_distribution(*sweeps.groups_of(SweepFindings(sweep), by), ax)


@checking_arguments
def heatmap(result: Sweep | Study, *, x: str | None = None, y: str | None = None, ax: Axes | None = None) -> Axes:
    """A figure for each pair of values of the keys `x` and `y`; by default, the keys with most values.

    For a sweep it is the mean excess over the least cost found, and "problem" counts as a key. For a study it is the
    cost, with the cheapest catalog and each other key as given, or else at its first value.
    """
    if isinstance(result, Study):
        return heat.study_heatmap(result, x, y, ax)
    return sweeps.sweep_heatmap(SweepFindings(result), x, y, ax)
