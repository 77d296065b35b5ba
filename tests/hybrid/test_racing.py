"""The engine "race". All tests have one padded shape."""

import numpy as np

import jaxalloc
from jaxalloc.form.request import Request
from jaxalloc.methods.hybrid import HybridSearch
from jaxalloc.methods.hybrid.racing import PATIENCE
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
from tests.exact.cases import merged
from tests.hybrid.test_runs import FORM, OPTIMUM, PROBLEM

BRIEF = {"engine": "race", "steps": 50}


def ended(search):
    while not search.finished():
        search.advance()
    return [[leaf.tolist() for leaf in outcome.design] for outcome in search.outcomes()]


def test_a_run_is_the_same_alone_in_a_batch_resumed_and_in_lockstep():
    request = Request(FORM, seed=5, generations=3, settings=BRIEF)
    alone = ended(HybridSearch([request], Control()))
    other = Request(merged(jaxalloc.generate(35, 9)), generations=1, settings=BRIEF)
    assert ended(HybridSearch([other, request], Control(), width=4))[1:] == alone

    first, second = HybridSearch([request], Control()), HybridSearch([request], Control())
    first.advance()
    second.restore(first.snapshot())
    assert second.fraction() == 1 / 3
    assert ended(second) == alone
    assert ended(HybridSearch([request], Control(), choice=Choice("cpu", lockstep=True))) == alone


def test_it_comes_near_the_optimum_and_never_loses_a_start():
    result = jaxalloc.solve(PROBLEM, generations=4, settings={"engine": "race"})
    assert (result.stats["engine"], result.stop_reason) == ("race", "generations")
    assert result.cost <= 1.01 * OPTIMUM
    assert (result.history["generation"][-1], result.history["cost"][-1]) == (4, result.cost)
    assert (np.diff(result.history["cost"]) <= 0).all()
    assert jaxalloc.solve(PROBLEM, generations=1, seed=1, start=result, settings=BRIEF).cost <= result.cost


def test_without_a_budget_it_ends_when_it_stalls():
    result = jaxalloc.solve(PROBLEM, settings=BRIEF | {"stages": "search"})
    assert result.stop_reason == "converged"
    assert result.stats["generations"] == result.stats["generations_to_best"] + PATIENCE
