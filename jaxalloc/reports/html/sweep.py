"""The report on a sweep."""

from jaxalloc.experiments.studies.results import bill_of, reason_of
from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.reports.html.page import render
from jaxalloc.reports.html.pictures import svg
from jaxalloc.reports.plots import heat, sweeps
from jaxalloc.reports.sweep_findings import SweepFindings
from jaxalloc.reports.wording import Money

MOST_ROWS = 2000
LEAST_FILLED = 1 / 3


def sweep_page(sweep: Sweep) -> str:
    findings = SweepFindings(sweep)
    meaning, groups = sweeps.groups_of(findings, None)
    distribution = grid = None
    if groups:
        size = sweeps.distribution_size(groups)
        distribution = svg(lambda ax: sweeps.draw_distribution(meaning, groups, ax), "The spread of the costs", size)
    if groups and sweep.keys:
        choices = sweeps.choices_of(findings)
        x, y = sweeps.sweep_keys(findings)
        # Samples of ranges share no values, and would leave nearly every cell empty.
        filled = len({(run[x], run[y]) for run in findings.runs}) / (len(choices[x]) * len(choices[y]))
        if len(choices[x]) > 1 and len(choices[y]) > 1 and filled > LEAST_FILLED:
            size = heat.grid_size(len(choices[x]), len(choices[y]))
            grid = svg(lambda ax: sweeps.sweep_heatmap(findings, x, y, ax), f"Mean excess by {x} and {y}", size)
    costs = [row[key] for row in findings.summary for key in ("cost_min", "cost_max")]
    return render(
        "sweep.html",
        sweep=sweep,
        findings=findings,
        money=Money(int(cost) if cost and cost == int(cost) else cost for cost in costs),
        distribution=distribution,
        grid=grid,
        most_rows=MOST_ROWS,
        bill_of=bill_of,
        reason_of=reason_of,
    )
