"""A finished study, read back from its study.json. How it was searched plays no part."""

from collections.abc import Mapping
from typing import Any

from jaxalloc.experiments.studies.plan import Plan
from jaxalloc.experiments.studies.results import Baseline, EntryValue, Scenario, Study
from jaxalloc.experiments.studies.space import Variant
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result
from jaxalloc.model.solution import Solution
from jaxalloc.terms.evaluation import check, warnings_for

Document = Mapping[str, Any]


def study_from(document: Document, plan: Plan, stats: dict[str, Any]) -> Study:
    """The reverse of `Study.to_dict`. Every design is evaluated again.

    Raises:
        KeyError, TypeError, ValueError: The document is not that of this plan, or a design does not cost what it says.
    """
    rows = zip(document["scenarios"], plan.rows, strict=True)
    catalogs = zip(document["baselines"], plan.space.baselines, strict=True)
    return Study(
        problem=plan.space.given,
        vary=plan.values(),
        scenarios=tuple(_scenario(stored, row.values, plan.space.problem(row.variant)) for stored, row in rows),
        baselines=tuple(_baseline(stored, plan, variant) for stored, variant in catalogs),
        headroom_resources=tuple(document["headroom_resources"]),
        complete=True,
        stats=stats,
    )


def _baseline(stored: Document, plan: Plan, variant: Variant) -> Baseline:
    values, problem = plan.baseline_values(variant), plan.space.problem(variant)
    unlimited = plan.space.problem(variant.but("max_utilization", dict.fromkeys(plan.headroom, 1)))
    changes = zip(stored["changes"], plan.changes[variant.catalog], strict=True)
    return Baseline(
        **vars(_scenario(stored, values, problem)),
        changes=tuple(_scenario(each, values | row.values, plan.space.problem(row.variant)) for each, row in changes),
        entries=tuple(EntryValue(**entry) for entry in stored["entries"]),
        alternatives=tuple(_solution(each, problem) for each in stored["alternatives"]),
        headroom_front=tuple((each["headroom"], _solution(each, unlimited)) for each in stored["headroom_front"]),
        communication_front=tuple(_solution(each, problem) for each in stored["communication_front"]),
    )


def _scenario(stored: Document, values: dict[str, Any], problem: Problem) -> Scenario:
    answer = stored["result"]
    result = Result(
        **vars(_solution(answer, problem)),
        **{key: answer[key] for key in ("status", "stop_reason", "lower_bound", "method", "seed", "stats")},
        reasons=tuple(answer["reasons"]),
    )
    return Scenario(
        values=values, problem=problem, result=result, headroom=stored["headroom"], version=stored.get("version")
    )


def _solution(stored: Document, problem: Problem) -> Solution:
    if stored["processors"]:
        solution = check(problem, {"processors": stored["processors"]})
    else:
        solution = Solution(cost=None, breakdown={}, processors=(), violations=(), warnings=warnings_for(problem, None))
    if solution.cost != stored["cost"]:
        raise ValueError(f"a design costs {solution.cost}, not {stored['cost']}")
    return solution
