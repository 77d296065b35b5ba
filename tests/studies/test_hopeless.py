"""A study spares the scenarios that have no design."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc.experiments.engine import screening
from jaxalloc.experiments.studies import rounds
from tests.test_remedies import shuffled_chain

# 14 tasks in pairs cut 6 links of load 1, on 7 processors of price 1.
CHAIN, CAPACITIES = shuffled_chain(14, 40), [3, 5, 1, 6, 2, 4, 5.5, 9]


@pytest.fixture
def searched(monkeypatch):
    """The bus capacities that were searched. The search itself finds nothing, so the other means have to."""
    capacities, job = [], rounds.Rounds._job

    def without_a_search(self, case, *arguments):
        capacities.append(case.variant.bus_capacity)
        return dataclasses.replace(job(self, case, *arguments), settings={"stages": "presolve"})

    monkeypatch.setattr(rounds.Rounds, "_job", without_a_search)
    monkeypatch.setattr(screening, "_reasons", lambda subject, control: ["proved"])
    return capacities


def results():
    study = jaxalloc.study(CHAIN, vary={"bus.capacity": CAPACITIES}, explore=False)
    return {scenario.values["bus.capacity"]: scenario.result for scenario in study.scenarios}


def test_a_proof_holds_for_the_tighter_scenarios(searched, monkeypatch):
    monkeypatch.setattr(screening, "DECISION_SECONDS", 3600)
    for capacity, result in results().items():
        assert (result.cost, result.status == "infeasible") == ((7, False) if capacity >= 6 else (None, True))
    assert not {1, 2} & set(searched)


def test_without_a_proof_the_tighter_scenarios_stay_unknown(searched, monkeypatch):
    monkeypatch.setattr(screening, "_decide", lambda *arguments, **options: None)
    for capacity, result in results().items():
        assert (result.cost, result.status == "unknown") == ((7, False) if capacity >= 6 else (None, True))
        assert result.feasible or result.stop_reason == "finished"
    assert not {1, 2} & set(searched)
