"""Read a study back from its study.json, however it was searched."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from jaxalloc.experiments.studies.plan import StudyPlan
from jaxalloc.experiments.studies.results import Baseline, EntryValue, Scenario, Study
from jaxalloc.experiments.studies.space import Variant
from jaxalloc.model.errors import InputError
from jaxalloc.model.result import Result
from jaxalloc.model.solution import BoughtProcessor, Solution
from jaxalloc.terms.evaluation import check

Document = Mapping[str, Any]
Reader = Callable[[Document], Solution]


def study_from(document: Document, plan: StudyPlan, stats: dict[str, Any]) -> Study:
    """The reverse of `Study.to_dict`. Every design is evaluated again.

    Raises:
        KeyError, TypeError, ValueError: The document is not that of this plan, or a design does not cost what it says.
    """
    space = plan.space

    def scenario(stored: Document, values: dict[str, Any], variant: Variant) -> Scenario:
        problem = space.problem(variant)
        return _scenario(stored, values, problem, _checking(problem, space.change(variant).definition()))

    def baseline(stored: Document, variant: Variant) -> Baseline:
        values, options = plan.baseline_values(variant), space.change(variant).definition()
        own = scenario(stored, values, variant)
        rows = zip(stored["changes"], plan.changes[variant.catalog], strict=True)
        changes = [scenario(each, values | row.values, row.variant) for each, row in rows]
        unlimited = space.problem(variant.with_items("max_utilization", dict.fromkeys(plan.headroom, 1)))
        return _baseline(stored, own, changes, _checking(own.problem, options), _checking(unlimited, options))

    return Study(
        problem=space.given,
        vary=plan.dimensions(),
        scenarios=tuple(scenario(each, *row) for each, row in zip(document["scenarios"], plan.rows, strict=True)),
        baselines=tuple(baseline(*pair) for pair in zip(document["baselines"], space.baselines, strict=True)),
        headroom_resources=tuple(document["headroom_resources"]),
        complete=document["complete"],
        stats=stats,
    )


@dataclasses.dataclass(eq=False)
class _LostProblem:
    """Stands for the problem of a folder that holds no copy of it, as those of version 0.1.0 do not."""

    name: str

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        raise InputError(
            f'this study\'s folder holds its answers, but no copy of the problem "{self.name}". Run the study on the '
            "folder once more: that searches nothing, and adds the copy."
        )


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class _StudyWithoutProblem(Study):
    stored_usage: Document

    def usage(self, catalog: str | None = None) -> dict[str, tuple[int, int]]:
        if catalog is not None:
            return super().usage(catalog)
        return {name: (each["chosen"], each["offered"]) for name, each in self.stored_usage.items()}

    def _repr_html_(self) -> str:
        return self.to_dataframe().to_html()


def study_without_problem(document: Document, vary: Document, stats: dict[str, Any]) -> Study:
    """The answers as they are stored. Raises as `study_from` does."""
    problem: Any = _LostProblem(document["problem"])

    def tuples(value: Any) -> Any:
        return tuple(value) if isinstance(value, list) else value

    def scenario(stored: Document) -> Scenario:
        return _scenario(stored, {key: tuples(value) for key, value in stored["values"].items()}, problem, _as_stored)

    return _StudyWithoutProblem(
        problem=problem,
        vary={key: tuple(map(tuples, values)) for key, values in vary.items()},
        scenarios=tuple(map(scenario, document["scenarios"])),
        baselines=tuple(
            _baseline(each, scenario(each), list(map(scenario, each["changes"])), _as_stored, _as_stored)
            for each in document["baselines"]
        ),
        headroom_resources=tuple(document["headroom_resources"]),
        complete=document["complete"],
        stats=stats,
        stored_usage=document["usage"],
    )


def _baseline(
    stored: Document, own: Scenario, changes: list[Scenario], read: Reader, read_unlimited: Reader
) -> Baseline:
    return Baseline(
        **vars(own),
        changes=tuple(changes),
        entries=tuple(EntryValue(**entry) for entry in stored["entries"]),
        alternatives=tuple(map(read, stored["alternatives"])),
        headroom_front=tuple((each["headroom"], read_unlimited(each)) for each in stored["headroom_front"]),
        communication_front=tuple(map(read, stored["communication_front"])),
    )


def _scenario(stored: Document, values: dict[str, Any], problem: Any, read: Reader) -> Scenario:
    answer = stored["result"]
    solution = read(answer)
    result = Result(
        # A folder's copy of the problem does not say what had to be assumed in reading it.
        **vars(dataclasses.replace(solution, warnings=tuple(answer.get("warnings", solution.warnings)))),
        **{key: answer[key] for key in ("status", "stop_reason", "lower_bound", "method", "seed", "stats")},
        reasons=tuple(answer["reasons"]),
    )
    return Scenario(
        values=values, problem=problem, result=result, headroom=stored["headroom"], version=stored.get("version")
    )


def _checking(problem: Any, options: Document) -> Reader:
    def read(stored: Document) -> Solution:
        solution = Solution(cost=None, breakdown={}, processors=(), violations=())
        if stored["processors"]:
            solution = check(problem, {"processors": stored["processors"]}, **options)
        if solution.cost != stored["cost"]:
            raise ValueError(f"a design costs {solution.cost}, not {stored['cost']}")
        return solution

    return read


def _as_stored(stored: Document) -> Solution:
    processors = [BoughtProcessor(p["name"], p["type"], tuple(p["tasks"]), p["load"]) for p in stored["processors"]]
    violations = tuple(stored.get("violations", ()))
    return Solution(
        cost=stored["cost"], breakdown=stored["breakdown"], processors=tuple(processors), violations=violations
    )
