"""Replicas, signals, the bus and zones on problems small enough to work out by hand."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import InputError, Link, PreferApart, Problem, Processor, Signal, Task, check

RACKS = [Processor(name, 4, price=price, count=3, zone=name) for name, price in (("a", 10), ("b", 11), ("c", 12))]


def problem_of(*tasks, processors=RACKS, **parts):
    return Problem(
        tasks=[Task(task, 1) if isinstance(task, str) else task for task in tasks], processors=processors, **parts
    )


def solve(problem, **options):
    return jaxalloc.solve(problem, method="enumerate", **options)


@pytest.mark.parametrize(("spread", "cost"), [("none", 10), ("processor", 3 * 10), ("zone", 10 + 11 + 12)])
def test_replicas_are_spread(spread, cost):
    result = solve(problem_of(Task("db", 1, replicas=3, spread=spread)))
    assert (result.cost, sorted(result.assignment)) == (cost, ["db#1", "db#2", "db#3"])


def test_the_bound_and_the_quick_packing_see_zones():
    result = solve(problem_of(Task("db", 1, replicas=3, spread="zone")), time_limit=0)
    assert (result.cost, result.lower_bound) == (33, 33)


def test_entries_without_a_zone_share_one():
    entries = [dataclasses.replace(entry, zone=None) for entry in RACKS]
    (reason,) = solve(problem_of("x", "y", processors=entries, apart_zones=[["x", "y"]])).reasons
    assert "2 different zones" in reason and "entries that name none" in reason


def test_a_link_is_shared_exactly_among_replicas():
    """Two of three replicas are away, which is a load of exactly 0.2, where floats would make it a little more."""
    links = [Link(("web", "db"), 6, load=0.3)]
    problem = problem_of(Task("web", 1, replicas=3), "db", links=links, bus={"capacity": 0.2})
    solution = check(problem, {"web#1": "a#1", "web#2": "a#2", "web#3": "a#3", "db": "a#1"})
    assert (solution.cost, solution.bus_load) == (30 + 4, 0.2)


def test_equally_many_replicas_are_together_in_pairs():
    problem = problem_of(Task("web", 1, replicas=2), Task("log", 1, replicas=2), together=[["web", "log"]])
    assert [each.tasks for each in solve(problem).processors] == [("web#1", "log#1"), ("web#2", "log#2")]


def test_a_signal_counts_once_and_its_load_shows_without_a_bus():
    problem = problem_of("x", "y", "z", signals=[Signal("speed", "x", ["y", "z"], cost=4, load=12)])
    solution = check(problem, {"x": "a#1", "y": "a#2", "z": "a#3"})
    assert (solution.breakdown["communication"], solution.bus_load) == (4, 12)
    assert jaxalloc.solve(problem_of("x", "y", links=[Link(("x", "y"), 1, load=5)]), method="first-fit").bus_load == 0


def test_prefer_apart_is_paid_for_each_pair():
    """Three on one processor are three pairs, 6 in all, and a second processor would cost 10."""
    result = solve(problem_of("x", "y", "z", prefer_apart=[PreferApart(["x", "y", "z"], 2)]))
    assert (result.cost, result.breakdown["separation"]) == (16, 6)


def test_a_full_bus_is_named_when_evident_and_in_a_conflict():
    links = [Link(("x", "y"), 0, load=5), Link(("y", "z"), 0, load=5)]
    (reason,) = solve(problem_of("x", "y", "z", links=links, apart=[["x", "y"]], bus={"capacity": 4})).reasons
    assert reason.startswith("the bus is short") and "load of 5" in reason
    result = solve(problem_of("x", "y", "z", links=links, apart=[["x", "z"]], bus={"capacity": 4}))
    assert result.reasons[-1] == "the bus carries a load of at most 4"
    assert result.nearest.lacks == ({"processor": None, "resource": "bus", "amount": 1},)


def test_pins_need_no_term_of_their_own():
    problem = problem_of(Task("x", 1, allowed=["a#3"]), Task("y", 1, allowed=["a#1"]))
    assert jaxalloc.solve(problem, method="first-fit").assignment == {"x": "a#3", "y": "a#1"}
    assert check(problem, {"x": "a#2", "y": "a#1"}).violations == ('task "x" is on "a#2", where it is not allowed',)


@pytest.mark.parametrize("method", ["first-fit", "milp"])
def test_a_method_refuses_what_it_cannot_price(method):
    with pytest.raises(InputError, match="does not support apart_zones"):
        jaxalloc.solve(problem_of("x", "y", apart_zones=[["x", "y"]]), method=method)


WEB = Task("web", 1, replicas=2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Task("x", 1, replicas=0), "replicas must be at least 1"),
        (lambda: Task("x", 1, spread="zones"), 'Did you mean "zone"'),
        (lambda: Signal("s", "x", []), "no receivers"),
        (lambda: Signal("s", "x", ["x"]), "among its receivers"),
        (lambda: Link(("x", "y"), 1, load=-1), "load .* must not be negative"),
        (lambda: problem_of("x", signals=[{"name": "s", "sender": "x"}]), '"receivers" is missing'),
        (lambda: problem_of("x", signals=[Signal("s", "x", ["y"])]), 'received by "y", which is not a task'),
        (lambda: problem_of("x", bus=500), "bus must be a table"),
        (lambda: problem_of("x", bus={"capcity": 5}), 'Did you mean "capacity"'),
        (lambda: problem_of(WEB, "web#2"), 'the name of a replica of "web"'),
        (lambda: problem_of(WEB, "x", apart=[["web#3", "x"]]), '"web#3", which is not a task'),
        (lambda: problem_of(WEB, apart=[["web", "web#1"]]), '"web#1" twice'),
        (lambda: problem_of(WEB, "x", together=[["web", "x"]]), 'Name one, such as "web#1"'),
        (lambda: problem_of(Task("x", 1, replicas=50_000)), "pairs of tasks to keep apart"),
        (lambda: problem_of(Task("x", 1, allowed=["a#4"])), 'the count of "a" is only 3'),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_nearest_design_of_a_task_too_large_takes_the_largest_entry():
    catalog = [jaxalloc.Processor(f"p{size}", size, price=size) for size in range(1, 31)]
    result = jaxalloc.solve(jaxalloc.Problem(tasks=[jaxalloc.Task("a", 32)], processors=catalog))
    assert result.nearest.lacks == ({"processor": "p30#1", "resource": "load", "amount": 2},)
