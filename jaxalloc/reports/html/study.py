"""The report on a study."""

from typing import Any

from jaxalloc.experiments.studies.questions import FEW_UTILIZATIONS
from jaxalloc.experiments.studies.results import Study, bill_of, reason_of
from jaxalloc.experiments.studies.space import has_large_catalog
from jaxalloc.reports.findings import HEADROOM_LEVELS, Findings, moves_front, value_text, with_headroom
from jaxalloc.reports.html.design import diagram
from jaxalloc.reports.html.page import render
from jaxalloc.reports.html.pictures import svg
from jaxalloc.reports.plots import fronts, heat

HALF = (4.9, 3.5)
# Listing every scenario's tasks would otherwise make a page of tens of megabytes.
MOST_TASKS_LISTED = 120_000


def study_page(study: Study) -> str:
    findings, best = Findings(study), study.baseline
    pictures: dict[str, Any] = dict.fromkeys(("headroom", "communication", "moves", "heat", "architecture"))
    if any(baseline.headroom_front for baseline in study.baselines):
        pictures["headroom"] = svg(lambda ax: fronts.headroom_front(study, ax=ax), "Cost against headroom", HALF)
    if any(len(baseline.communication_front) > 1 for baseline in study.baselines):
        description = "Communication against purchase cost"
        pictures["communication"] = svg(lambda ax: fronts.communication_front(study, ax=ax), description, HALF)
    if "max_moves" in study.vary and any(map(moves_front, study.baselines)):
        pictures["moves"] = svg(lambda ax: fronts.moves_front(study, ax=ax), "Cost against the number of moves")
    large = any(has_large_catalog(baseline.problem) for baseline in study.baselines)
    levels = HEADROOM_LEVELS[: len(FEW_UTILIZATIONS)] if large else HEADROOM_LEVELS
    if keys := heat.study_keys(study):
        x, y = keys
        size = heat.grid_size(len(study.vary[x]), len(study.vary[y]))
        pictures["heat"] = svg(lambda ax: heat.study_heatmap(study, x, y, ax), f"Cost by {x} and {y}", size)
    if best.result.feasible:
        pictures["architecture"] = diagram(best.problem, best.result)
    return render(
        "study.html",
        study=study,
        findings=findings,
        money=findings.money,
        bill_of=bill_of,
        reason_of=reason_of,
        value_text=value_text,
        pictures=pictures,
        changes=findings.changes(),
        levels=[(level, [with_headroom(each, level) for each in study.baselines]) for level in levels],
        moves_front=moves_front(best),
        has_moves=any("migration" in each.result.breakdown for each in study.scenarios),
        has_bus=any(each.result.bus_load is not None for each in study.scenarios),
        lists_tasks=len(study.scenarios) * len(study.problem.tasks) <= MOST_TASKS_LISTED,
    )
