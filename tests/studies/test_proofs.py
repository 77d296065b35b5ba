"""Bounds and proofs in a study of the default method."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc.experiments.engine import local
from jaxalloc.experiments.engine.jobs import Job, runs_of
from jaxalloc.experiments.studies.proofs import share_bounds
from jaxalloc.experiments.studies.study import rounds_of
from jaxalloc.reports.study_terminal import study_report
from tests import oracle
from tests.studies.reference import PAIR, changed, close_call


@pytest.mark.parametrize("seed", range(3))
def test_a_shared_bound_never_exceeds_the_optimum(seed):
    vary = {"demand_scale": [0.7, 1], "price_scale": [1, 0.35], "link_scale": [3, 1], "without": [[], ["p14"]]}
    rounds = rounds_of(close_call(seed), vary=vary, explore=False)
    cases = [rounds.case(row.variant) for row in rounds.plan.rows]
    optima = [round(oracle.optimum(case.prepared.problem) / case.money_unit) for case in cases]
    for source, optimum in zip(cases, optima, strict=True):
        for case in cases:
            case.bound = 0
        source.bound = optimum
        share_bounds([source], cases)
        assert all(case.bound <= best for case, best in zip(cases, optima, strict=True))
        # Each key that is at its looser value doubles the scenarios that the bound reaches.
        values = rounds.plan.rows[cases.index(source)].values
        looser = sum(values[key] == value for key, value in zip(vary, (0.7, 0.35, 1, ()), strict=True))
        assert sum(case.bound > 0 for case in cases) == 2**looser


def test_the_work_on_bounds_finds_and_proves_what_a_poor_search_misses(monkeypatch):
    def first_fit_for_the_search(runs, *rest, events=local.events):
        if runs[0].case.stage == "search":
            quick = runs_of([Job(run.case.subject.problem, "first-fit") for run in runs])
            runs = [dataclasses.replace(run, case=each.case) for run, each in zip(runs, quick, strict=True)]
        return events(runs, *rest)

    problem, vary = close_call(1), {"link_scale": [1, 4], "demand_scale": [0.8, 1]}
    poor = jaxalloc.study(problem, vary=vary, method="first-fit", explore=False)
    monkeypatch.setattr(local, "events", first_fit_for_the_search)
    study = jaxalloc.study(problem, vary=vary, explore=False)
    assert "feasible" in set(poor.to_dataframe()["status"])
    for scenario in study.scenarios:
        assert (scenario.result.status, scenario.result.cost) == ("optimal", oracle.optimum(scenario.problem))


def test_the_report_says_whether_a_loss_is_certain():
    study = jaxalloc.study(PAIR, method="enumerate")
    assert "losing small costs most: +4. That is certain." in " ".join(study_report(study).split())
    problem = close_call(1)
    rough = jaxalloc.study(problem, method="first-fit")
    for entry in rough.baseline.entries:
        loss = oracle.optimum(changed(problem, without=[entry.name])) - oracle.optimum(problem)
        assert entry.least_loss <= loss <= entry.most_loss
    assert "That is certain" not in study_report(rough)
