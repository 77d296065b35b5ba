"""What would do when there is no design, against the brute force."""

import dataclasses
import itertools
import random
import subprocess
import sys
import threading
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import jaxalloc
from jaxalloc import Link, Problem, Processor, Signal, Task, terms
from jaxalloc.form import OverTasks
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import feasibility, probes
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime.control import Control
from jaxalloc.terms import Term
from tests import oracle


def tight_case(seed):
    """Five tasks on a few processors, with a narrow bus, few moves and one pair that must be apart."""
    rng = random.Random(seed)
    names = [f"t{t}" for t in range(5)]
    ends = [rng.sample(names, rng.randint(2, 3)) for _ in range(5)]
    problem = Problem(
        tasks=[Task(name, {"cpu": rng.randint(3, 8)}) for name in names],
        processors=[
            Processor("p0", {"cpu": rng.randint(8, 12)}, price=5, count=rng.randint(1, 2)),
            Processor("p1", {"cpu": rng.randint(12, 18)}, price=9),
        ],
        signals=[Signal(f"s{n}", first, rest, load=rng.randint(1, 9) / 2) for n, (first, *rest) in enumerate(ends)],
        bus={"capacity": rng.randint(4, 16)},
        apart=[rng.sample(names, 2)],
    )
    current = {name: rng.choice(["p0#1", "p1#1"]) for name in names}
    return problem, {"current": current, "max_moves": rng.randint(0, 3)}


def loosened(problem, options, needs):
    """The problem and the options after a remedy. A rule of placement is dropped whole."""
    processors = [dataclasses.replace(e, count=needs.get(f"count.{e.name}", e.count)) for e in problem.processors]
    changes = {"bus": {"capacity": needs["bus.capacity"]}} if "bus.capacity" in needs else {}
    for key, spread in (("apart", "processor"), ("apart_zones", "zone")):
        if key in needs:
            tasks = changes.get("tasks", problem.tasks)
            changes |= {
                key: [],
                "tasks": [dataclasses.replace(t, spread="none") if t.spread == spread else t for t in tasks],
            }
    moves = {"max_moves": needs["max_moves"]} if "max_moves" in needs else {}
    return dataclasses.replace(problem, processors=processors, **changes), options | moves


def least_needs(problem, options):
    """By brute force, for each limit that can do it alone."""

    def designs(needs):
        wider, wider_options = loosened(problem, options, needs)
        return [home for home, _ in oracle.feasible_designs(wider, **wider_options)]

    def extra_processors(home):
        bought = Counter(name.partition("#")[0] for name in set(home.values()))
        return sum(max(0, bought[entry.name] - entry.count) for entry in problem.processors)

    amounts = {
        "bus": [oracle.judge(problem, home)[2] for home in designs({"bus.capacity": 99})],
        "max_moves": [sum(home[t] != p for t, p in options["current"].items()) for home in designs({"max_moves": 9})],
        "count": list(map(extra_processors, designs({"count.p0": 9, "count.p1": 9}))),
        "apart": [1 for _ in designs({"apart": 1})],
    }
    return {limit: min(each) for limit, each in amounts.items() if each}


def amounts_of(problem, remedy):
    counts = {f"count.{entry.name}": entry.count for entry in problem.processors}
    amounts = Counter()
    for key, value in remedy.needs.items():
        amounts[key.partition(".")[0]] += value - counts.get(key, 0)
    return dict(amounts)


def assert_would_do(problem, options, remedy):
    wider, wider_options = loosened(problem, options, remedy.needs)
    cost, feasible, _ = oracle.judge(wider, remedy.assignment, **wider_options)
    assert feasible
    assert remedy.cost == pytest.approx(float(cost))


def test_each_remedy_is_the_least_and_none_is_missed():
    seen = Counter()
    for problem, options in map(tight_case, [*range(3, 13), 14, 17, 34]):
        result = jaxalloc.solve(problem, method="enumerate", **options)
        if result.feasible:
            assert not result.remedies and "remedies" not in result.to_dict()
            continue
        found = [amounts_of(problem, remedy) for remedy in result.remedies]
        if least := least_needs(problem, options):
            assert found == [{limit: amount} for limit, amount in least.items()]
            seen.update(least.keys())
        else:
            (remedy,) = result.remedies
            assert len(found[0]) > 1
            for key, step in (("bus.capacity", 0.5), ("max_moves", 1)):
                if key in remedy.needs:
                    tighter, its_options = loosened(problem, options, remedy.needs | {key: remedy.needs[key] - step})
                    assert oracle.mixed_optimum(tighter, **its_options) is None
            seen["together"] += 1
        for remedy in result.remedies:
            assert remedy.proved
            assert_would_do(problem, options, remedy)
    assert set(seen) >= {"bus", "max_moves", "count", "together"}


def test_remedies_hold_under_every_term():
    checked = 0
    for problem, options in (oracle.mixed_case(seed, chance=0.7, max_tasks=4) for seed in range(25)):
        for remedy in jaxalloc.solve(problem, method="enumerate", **options).remedies:
            assert_would_do(problem, options, remedy)
            checked += 1
    assert checked >= 10


def chain(tasks, capacity, **others):
    """Each processor holds two tasks, so every second link is cut. The light ones have a load of 1."""
    return Problem(
        tasks=[Task(f"t{t}", 5) for t in range(tasks)],
        processors=[Processor("ecu", 10, price=1, count="unlimited")],
        links=[Link((f"t{t}", f"t{t + 1}"), 0, load=1 if t % 2 else 3) for t in range(tasks - 1)],
        bus={"capacity": capacity},
        **others,
    )


def test_the_bus_comes_first_and_counts_its_background_load():
    result = jaxalloc.solve(chain(6, 11, background_load=10.5), method="enumerate")
    (remedy,) = result.to_dict()["remedies"]
    assert remedy["advice"] == "raising the bus capacity from 11 to 12.5 would do (proved to be the least)"
    assert (remedy["needs"], remedy["proved"], remedy["bus_load"]) == ({"bus.capacity": 12.5}, True, 12.5)
    assert result.reasons[0] == "the limit that binds is the bus capacity of 11"


def test_a_capacity_without_a_last_digit_is_rounded_up():
    """At most one of three replicas is beside the other task, so two thirds of the link are on the bus."""
    tasks = [Task("a", 1), Task("b", 1, replicas=3)]
    entries = [Processor("ecu", 9, count=4)]
    problem = Problem(tasks=tasks, processors=entries, links=[Link(("a", "b"), 0, load=2)], bus={"capacity": 1})
    remedy = jaxalloc.solve(problem, method="enumerate").remedies[0]
    assert remedy.needs == {"bus.capacity": 1.33334}
    assert oracle.judge(problem, remedy.assignment)[2] == Fraction(4, 3)


def test_one_more_processor_is_the_cheapest_that_would_do():
    entries = [Processor("big", 20, price=9), Processor("tiny", 2, price=1), Processor("small", 10, price=4)]
    result = jaxalloc.solve(Problem(tasks=[Task(f"t{t}", 10) for t in range(4)], processors=entries))
    assert [remedy.advice for remedy in result.remedies] == [
        'allowing 1 more processor (2 of "small" in place of 1) would do (proved to be the least)'
    ]


def test_the_pairs_to_lift_are_those_of_the_user():
    """The joined "a" and "b" are one task to the search. Yet beside "c" or "d" they would make two pairs."""
    problem = Problem(
        tasks=[Task(name, 1) for name in "abcd"],
        processors=[Processor("ecu", 9, count=2)],
        together=[["a", "b"]],
        apart=[["a", "c", "d"], ["b", "c"], ["b", "d"]],
    )
    advice = jaxalloc.solve(problem, method="enumerate").remedies[-1].advice
    assert advice == 'letting "c" and "d" share a processor would do (proved to be the least)'


def test_a_limit_that_is_only_a_lowering_gets_a_remedy(monkeypatch):
    def lower(tables):
        yield OverTasks(name="heat", weight=np.tile([4, 3], (tables.tasks, 1)), most=8)

    monkeypatch.setattr(terms, "TERMS", [*terms.TERMS, Term(name="heat", lower=lower)])
    problem = Problem(tasks=[Task(name, 5) for name in "abc"], processors=[Processor("hot", 20), Processor("cool", 10)])
    # Two tasks fit on the cool one, and even three would give 9.
    (remedy,) = jaxalloc.solve(problem, method="enumerate").remedies
    assert remedy.advice == 'raising the limit on "heat" from 8 to 10 would do (proved to be the least)'


def test_without_time_the_nearest_design_still_gives_a_remedy_that_is_not_proved():
    result = jaxalloc.solve(chain(6, 1, background_load=2), time_limit=0)
    (remedy,) = result.remedies
    assert (remedy.needs, remedy.proved) == ({"bus.capacity": 4}, False)
    assert "not proved" in remedy.advice


def test_an_interrupt_ends_the_probes(monkeypatch):
    stop, calls = threading.Event(), []
    monkeypatch.setattr(probes.Probe, "try_quickly", lambda probe, seconds: (calls.append(probe), stop.set()))
    problem = chain(6, 1, background_load=2, apart=[["t0", "t5"]])
    assert jaxalloc.solve(problem, stop=stop).status == "infeasible"
    assert len(calls) == 1


def test_a_tiny_problem_loads_no_compiler_and_no_solver():
    program = (
        "import sys, jaxalloc; from tests.test_remedies import chain; "
        "assert jaxalloc.solve(chain(8, 2)).remedies[0].proved; "
        "assert not {'jax', 'numba', 'ortools'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.fixture
def fruitless(monkeypatch):
    """The default method finds nothing, and proves nothing."""
    monkeypatch.setattr(feasibility, "run", lambda search, request, control: Outcome(request.start, "converged"))


def shuffled_chain(tasks, capacity):
    """A quick packing does not find the pairs."""
    problem = chain(tasks, capacity)
    return dataclasses.replace(problem, tasks=[*problem.tasks[::2], *problem.tasks[1::2]])


def test_the_probes_may_find_a_design_or_a_proof_that_the_search_did_not(fruitless):
    found = jaxalloc.solve(shuffled_chain(8, 3))
    assert (found.cost, found.bus_load, found.remedies) == (4, 3, ())
    assert jaxalloc.solve(shuffled_chain(8, 2)).status == "infeasible"


def test_a_search_that_gives_up_has_not_converged_and_says_what_would_do(fruitless, monkeypatch):
    """The search alone finds the 9 light links of 20 tasks, as it must for a problem too large to prove."""
    monkeypatch.setattr(probes, "MOST_EXACT_TASKS", 0)
    monkeypatch.setattr(probes, "ENUMERATED_TASKS", 0)
    monkeypatch.setattr(probes, "lower_bound", lambda form: 0)
    result = jaxalloc.solve(shuffled_chain(20, 5))
    assert (result.status, result.stop_reason, result.reasons) == ("unknown", "finished", ())
    assert [(remedy.needs, remedy.proved) for remedy in result.remedies] == [({"bus.capacity": 9}, False)]
    assert "Try a time limit" in result.warnings[-1]


def test_a_fruitless_search_is_ended_by_a_proof(monkeypatch):
    monkeypatch.setattr(feasibility, "PATIENCE_SECONDS", -1)
    monkeypatch.setattr(feasibility, "PAUSE_SECONDS", 3600)
    monkeypatch.setattr("jaxalloc.exact.feasibility.ENUMERATION_SECONDS", -1)

    def search(request, control):
        for _ in itertools.repeat(None, 3):
            control.report(None)
        raise AssertionError("It was not ended.")

    assert feasibility.run(search, Request(Prepared(chain(6, 1)).form), Control()).infeasible


def test_a_fruitless_search_without_a_budget_is_ended(monkeypatch):
    monkeypatch.setattr(feasibility, "FRUITLESS_SECONDS", -1)
    monkeypatch.setattr(feasibility, "DECISION_SECONDS", 0)
    monkeypatch.setattr("jaxalloc.exact.feasibility.ENUMERATION_SECONDS", -1)

    def search(request, control):
        control.report(None)
        return Outcome(None, control.must_stop() or "generations")

    form = Prepared(chain(6, 1)).form
    assert feasibility.run(search, Request(form), Control()).stop_reason == "finished"
    assert feasibility.run(search, Request(form, generations=5), Control()).stop_reason == "generations"
