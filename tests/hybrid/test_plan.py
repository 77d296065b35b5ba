"""The route of the default method: what the planner picks, what a result reports, and what the settings change."""

import dataclasses
import gc
import json
import subprocess
import sys
import weakref

import numpy as np
import pytest

import jaxalloc
from jaxalloc import InputError, Link, PreferApart, Problem, Processor, Task
from jaxalloc.methods.hybrid.plan import Budget, Sizes, plan
from jaxalloc.methods.hybrid.presolving import presolved
from jaxalloc.methods.hybrid.search import plan_for
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.terms.lowering import lowered

LINKED = Sizes(40, 12, 6, True, False, True, False, True, True, True, True)
PACKING = LINKED._replace(has_links=False, patterns_price_links=False)
ASSIGNMENT = PACKING._replace(tasks=400, has_prices=False, has_placement_costs=True)
SOLVE = Budget(single_solve=True)


@pytest.mark.parametrize(
    ("sizes", "budget", "engine", "stages"),
    [
        (LINKED._replace(tasks=12), Budget(), "annealing", "presolve enumeration search"),
        (LINKED._replace(tasks=20), Budget(), "annealing", "presolve search"),
        (LINKED._replace(tasks=20), SOLVE, "annealing", "presolve tabu enumeration patterns search bound"),
        (LINKED._replace(tasks=25), SOLVE, "annealing", "presolve tabu enumeration search bound"),
        (LINKED._replace(tasks=20), SOLVE._replace(generations=5), "annealing", "presolve search"),
        # Five seconds are what the search needs on 40 tasks. Only beyond that is there time for a bound.
        (LINKED, SOLVE._replace(seconds=5), "annealing", "presolve tabu search"),
        (LINKED, SOLVE._replace(seconds=10), "annealing", "presolve tabu search bound"),
        (PACKING._replace(tasks=400), SOLVE, "multilevel", "presolve patterns search"),
        (ASSIGNMENT, SOLVE, "annealing", "presolve search bound"),
        (LINKED._replace(tasks=1000, suits_multilevel=False), Budget(), "annealing", "presolve search"),
    ],
)
def test_the_usual_routes(sizes, budget, engine, stages):
    chosen = plan(sizes, budget, HybridSettings())
    assert (chosen.engine, " ".join(chosen.stages)) == (engine, stages)


def test_the_route_is_the_same_with_and_without_jax_loaded():
    program = (
        "import jaxalloc, json; problem = jaxalloc.generate(14, 4);"
        "print(json.dumps(jaxalloc.solve(problem, time_limit=30).stats['stages']))"
    )
    fresh = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    import jax  # noqa: F401

    here = jaxalloc.solve(jaxalloc.generate(14, 4), time_limit=30)
    assert json.loads(fresh.stdout) == here.stats["stages"] == "presolve,tabu,enumeration"


def test_twenty_tasks_are_proved_without_jax():
    """The release's search and bound prove the same cost."""
    program = (
        "import jaxalloc, sys; result = jaxalloc.solve(jaxalloc.generate(20, 6));"
        "print(result.status, result.cost, 'jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["optimal", "15694", "False"]


def test_the_stats_of_a_result_can_be_given_as_settings():
    problem = jaxalloc.generate(14, 4)
    usual = jaxalloc.solve(problem, generations=3)
    route = {key: usual.stats[key] for key in ("engine", "stages")}
    assert route == {"engine": "annealing", "stages": "presolve,search"}
    assert jaxalloc.solve(problem, generations=3, settings=route).assignment == usual.assignment

    other = jaxalloc.solve(problem, generations=3, settings={"engine": "multilevel", "stages": ["search"]})
    assert (other.stats["engine"], other.stats["stages"], other.feasible) == ("multilevel", "search", True)

    unsearched = jaxalloc.solve(problem, settings={"stages": "tabu"})
    assert (unsearched.stats["stages"], unsearched.stats["generations"]) == ("tabu", 0)
    assert unsearched.stop_reason == "finished"
    assert unsearched.cost < jaxalloc.solve(problem, method="first-fit").cost


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"engine": "multilevl"}, 'Did you mean "multilevel"'),
        ({"stages": "presolve,serach"}, 'Did you mean "search"'),
        ({"stages": 3}, "stages must be"),
        ({"temperature": 0}, "temperature must lie between"),
        ({"steps": 0.5}, "steps"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        jaxalloc.solve(jaxalloc.generate(14, 4), settings=settings)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("temperature", [1, 30]),
        ("steps", [300, 20]),
        ("purchase_probability", [0, 1]),
        ("retype_probability", [0, 1]),
        ("learning_rate", [0, 3]),
        ("engine", ["annealing", "multilevel"]),
    ],
)
def test_a_sweep_can_vary_a_setting_and_it_changes_the_search(key, values):
    sweep = jaxalloc.sweep([jaxalloc.generate(40, 12)], grid={key: values}, seeds=3, generations=8)
    first, second = (
        sweep.to_dataframe().groupby(key)[["cost", "generations_to_best"]].apply(lambda runs: runs.to_numpy().tolist())
    )
    assert first != second


def assignment_problem():
    rng = np.random.default_rng(0)
    return Problem.from_arrays(
        demand=rng.integers(5, 20, 300), capacity=[450] * 10, execution_cost=rng.integers(10, 50, (300, 10))
    )


def packing_problem():
    rng = np.random.default_rng(0)
    processors = [Processor(f"p{size}", size, price=price, count="unlimited") for size, price in ((50, 7), (40, 8))]
    return Problem(tasks=[Task(str(t + 1), int(rng.integers(5, 30))) for t in range(60)], processors=processors)


def linked_problem():
    problem = jaxalloc.generate(40, 12, density=1)
    names = {task.name: str(t + 1) for t, task in enumerate(problem.tasks)}
    tasks = [dataclasses.replace(task, name=names[task.name]) for task in problem.tasks]
    links = [Link(tuple(map(names.get, link.between)), link.cost) for link in problem.links]
    return Problem(tasks=tasks, processors=problem.processors, links=links)


TIE_BREAKERS = [
    lambda problem: dataclasses.replace(problem, links=[*problem.links, Link(("1", "2"), 0.001)]),
    lambda problem: dataclasses.replace(problem, prefer_apart=[PreferApart(("1", "2"), 0.01)]),
]


@pytest.mark.parametrize("with_tie_breaker", TIE_BREAKERS)
@pytest.mark.parametrize("make", [assignment_problem, packing_problem, linked_problem])
def test_a_tie_breaker_leaves_the_search_its_very_problem_and_plan(make, with_tie_breaker):
    plain, tied = (presolved(Prepared(each).request("hybrid", {}, None)) for each in (make(), with_tie_breaker(make())))
    assert plan_for(tied, single_solve=True) == plan_for(plain, single_solve=True)
    assert (tied.form.money_unit, tied.lower_bound) == (plain.form.money_unit, plain.lower_bound)
    assert tied.form.price.tolist() == plain.form.price.tolist()
    assert [part.weight.tolist() for part in tied.form.parts] == [part.weight.tolist() for part in plain.form.parts]


@pytest.mark.parametrize("pair", [("1", "2"), ("1", "30"), ("17", "18")])
def test_a_tie_is_still_broken(pair):
    # Any 8 of the 32 equal tasks fill a processor, so either wish can be met for nothing.
    parts = {"tasks": [Task(str(t + 1), 1) for t in range(32)], "processors": [Processor("p", 8, price=5, count=9)]}
    for wish in ({"links": [Link(pair, 0.001)]}, {"prefer_apart": [PreferApart(pair, 0.01)]}):
        result = jaxalloc.solve(Problem(**parts, **wish))
        assert (result.status, result.cost) == ("optimal", 20)


def test_a_tie_that_cannot_be_broken_is_not_called_proved():
    # No two tasks fit on one processor, so the link is always cut. The bound on the rest is met at once.
    tasks = [Task(str(t + 1), 6) for t in range(32)]
    problem = Problem(tasks=tasks, processors=[Processor("p", 8, price=5, count=40)], links=[Link(("1", "2"), 0.001)])
    result = jaxalloc.solve(problem)
    assert result.cost == 160.001
    assert (result.status == "optimal") == (result.stop_reason == "proved") == (result.lower_bound == 160.001)


def test_many_small_costs_are_an_objective_and_are_searched():
    problem = packing_problem()
    links = [Link((str(t), str(t + 1)), 0.001) for t in range(1, 30)]
    assert presolved(Prepared(dataclasses.replace(problem, links=links)).request("hybrid", {}, None)).form.links


def test_presolve_drops_a_dominated_entry_beside_other_parts():
    problem = dataclasses.replace(packing_problem(), prefer_apart=[PreferApart(("1", "2"), 3)])
    form = presolved(Prepared(problem).request("hybrid", {}, None)).form
    assert (form.types, [part.name for part in form.parts]) == (1, ["prefer_apart"])


@pytest.mark.parametrize("method", ["hybrid", "ga"])
def test_a_solved_problem_is_not_kept_alive(method):
    problem = jaxalloc.generate(14, 4)
    jaxalloc.solve(problem, method=method, generations=2)
    references = weakref.ref(problem), weakref.ref(lowered(problem).form)
    del problem
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_seeds_go_round_after_the_largest():
    problem, last = jaxalloc.generate(14, 4), 2**32 - 1
    options = {"method": "ga", "generations": 2}
    result = jaxalloc.solve(problem, seed=last, runs=4, **options)
    assert result.stats["run_costs"] == [jaxalloc.solve(problem, seed=s, **options).cost for s in (last, 0, 1, 2)]
    assert jaxalloc.solve(problem, seed=result.seed, **options).cost == result.cost
