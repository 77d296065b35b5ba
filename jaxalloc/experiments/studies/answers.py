"""Turn what the rounds found into a `Study`, with every design evaluated exactly and in the user's names."""

import functools
from typing import Any

from jaxalloc.experiments.engine import provenance
from jaxalloc.experiments.studies.cases import Case
from jaxalloc.experiments.studies.questions import Questions, headroom
from jaxalloc.experiments.studies.results import Baseline, EntryValue, Scenario, Study, bill_of
from jaxalloc.experiments.studies.rounds import Rounds
from jaxalloc.experiments.studies.space import Variant
from jaxalloc.methods.solve import infeasible_result
from jaxalloc.model.numbers import plain
from jaxalloc.model.result import Result, Status
from jaxalloc.model.solution import Solution
from jaxalloc.terms.evaluation import warnings_for


class Answers:
    """The rounds may have ended, or may have been stopped."""

    def __init__(self, rounds: Rounds) -> None:
        self._rounds, self._plan = rounds, rounds.plan
        self._result = functools.cache(self._evaluated)

    def study(self, seconds: float) -> Study:
        rounds, plan = self._rounds, self._plan
        return Study(
            problem=plan.space.given,
            vary=plan.dimensions(),
            scenarios=tuple(self._scenario(*row) for row in plan.rows),
            baselines=tuple(map(self._baseline, rounds.questions)),
            headroom_resources=tuple(plan.space.given.resources[r] for r in plan.headroom),
            complete=rounds.complete,
            stats={
                "searches": rounds.searches,
                "rounds": rounds.number,
                "shared_designs": len(rounds.pool.designs),
                "seconds": round(seconds, 3),
            },
        )

    def _scenario(self, values: dict[str, Any], variant: Variant) -> Scenario:
        case = self._rounds.case(variant)
        free = None if case.design is None else float(headroom(case, case.design, self._plan.headroom))
        several_builds = self._rounds.earlier_builds - {provenance.BUILD}
        version = (case.inherited_from or provenance.BUILD) if several_builds else None
        problem = case.prepared.problem
        return Scenario(values=values, problem=problem, result=self._result(case), headroom=free, version=version)

    def _evaluated(self, case: Case) -> Result:
        method, seed = self._rounds.template.method, self._rounds.template.seed
        if case.reasons:
            return infeasible_result(case.prepared.expanded, case.reasons, method, seed)
        design = case.design or case.nearest_miss
        warnings = warnings_for(case.prepared.expanded, None)
        nothing = Solution(cost=None, breakdown={}, processors=(), violations=(), warnings=warnings)
        return Result(
            **vars(nothing if design is None else case.solution(design)),
            status=_status(case),
            stop_reason="proved" if case.proved else case.stop_reason,
            lower_bound=plain(case.bound * case.prepared.form.money_unit),
            method=method,
            seed=seed,
        )

    def _baseline(self, questions: Questions) -> Baseline:
        variant = questions.baseline
        values = self._plan.baseline_values(variant)
        changes = [self._scenario(values | row.values, row.variant) for row in self._plan.changes[variant.catalog]]
        # A stopped study gives no explored answers, since half-searched probes would look as firm as finished ones.
        explored = self._explored(questions) if self._rounds.explore and self._rounds.complete else {}
        return Baseline(**vars(self._scenario(values, variant)), changes=tuple(changes), **explored)

    def _explored(self, questions: Questions) -> dict[str, Any]:
        case, relaxed = self._rounds.case(questions.baseline), self._rounds.case(questions.limited(1))
        front = [(float(free), relaxed.solution(each.design)) for free, each in questions.headroom_front()]
        if case.design is None:
            return {"headroom_front": tuple(front)}
        others = questions.alternatives()[1:]
        return {
            "entries": tuple(self._entry(questions, entry) for entry in questions.entries),
            "alternatives": (case.solution(case.design), *(case.solution(each.design) for each in others)),
            "headroom_front": tuple(front),
            "communication_front": tuple(case.solution(each.design) for each in questions.communication_front()),
        }

    def _entry(self, questions: Questions, index: int) -> EntryValue:
        case, without = self._rounds.case(questions.baseline), self._rounds.case(questions.without(index))
        entry = case.prepared.problem.processors[index]
        losses: dict[str, Any] = {"loss": None}
        if without.cost is not None and case.cost is not None:
            cost, bound = case.cost * case.money_unit, case.bound * case.money_unit
            cost_without, bound_without = without.cost * without.money_unit, without.bound * without.money_unit
            losses = {
                "loss": plain(cost_without - cost),
                "least_loss": plain(max(0, bound_without - cost)),
                "most_loss": plain(cost_without - bound),
            }
        price = questions.break_even(index)
        return EntryValue(
            name=entry.name,
            price=entry.price,
            bought=bill_of(self._result(case))[entry.name],
            status_without=_status(without),
            **losses,
            break_even=None if price is None else plain(price),
        )


def _status(case: Case) -> Status:
    if case.design is None:
        return "infeasible" if case.reasons else "unknown"
    return "optimal" if case.proved else "feasible"
