"""LP and MPS files, read and solved by HiGHS's own readers."""

import dataclasses

import highspy
import pytest

import jaxalloc
from jaxalloc import Link, Problem, Processor, Signal, Task
from tests.exact.cases import catalog_problem, tight_problem
from tests.oracle import optimum, tiny_problem

pytestmark = pytest.mark.parametrize("suffix", [".lp", ".mps"])


def solved_from_file(problem, path):
    """The optimum, and the names of the variables that are 1."""
    jaxalloc.write(problem, path)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None, []
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True)
    return solver.getObjectiveValue(), [name for name, value in values if value > 0.5]


@pytest.mark.parametrize("compact", [False, True])
def test_another_solver_finds_the_optimum_in_the_users_units(monkeypatch, tmp_path, suffix, compact):
    if compact:
        monkeypatch.setattr("jaxalloc.exact.formulation.TIGHT_SIZE", 0)
    problems = [
        *(tiny_problem(seed, max_tasks=5, every_feature=seed % 3 == 0) for seed in range(15)),
        *(tiny_problem(seed, max_tasks=5, money=0.01, size=0.1) for seed in range(15, 25)),
        *map(tight_problem, range(4)),
        catalog_problem(0),
    ]
    for problem in problems:
        best = optimum(problem)
        cost, _ = solved_from_file(problem, tmp_path / f"program{suffix}")
        assert cost == (None if best is None else pytest.approx(best, abs=1e-4))


def test_a_solution_can_be_read_back_by_its_names(tmp_path, suffix):
    problem = Problem(
        tasks=[Task("abs", 6, allowed=["big"]), Task("esp", 3), Task("door", 4)],
        processors=[Processor("small", 5, price=10), Processor("big", 10, price=25)],
        links=[Link(("abs", "esp"), 7), Link(("esp", "door"), 2)],
    )
    cost, ones = solved_from_file(problem, tmp_path / f"program{suffix}")
    assert cost == pytest.approx(37)
    assert set(ones) == {
        *("put.abs.big_1", "put.esp.big_1", "put.door.small_1"),
        *("buy.big_1.big", "buy.small_1.small", "cut.esp.door"),
    }


def test_signals_and_surplus_processors_have_their_own_names(tmp_path, suffix):
    problem = Problem(
        tasks=[Task(name, 1) for name in "abc"],
        processors=[Processor("ecu", 5, price=10, count=2)],
        links=[Link(("a", "b"), 7)],
        signals=[Signal("speed", "a", ["c"], cost=3)],
    )
    current = {"a": "ecu#1", "b": "ecu#2", "c": "ecu#3"}
    jaxalloc.write(problem, path := tmp_path / f"program{suffix}", current=current, max_moves=2)
    names = {word.removesuffix(":") for word in path.read_text().split()}
    assert {"cut.a.b", "net.2", "net_split.2.a.c.ecu_1", "surplus.ecu", "max_moves"} <= names


def test_names_that_the_format_cannot_hold_stay_distinct_and_are_listed(tmp_path, suffix):
    names = ["a b", "a_b", "a-b", "Türöffner", "x" * 300 + "1", "x" * 300 + "2", "1e5", "End"]
    problem = Problem(
        name="odd: names",
        tasks=[Task(name, 1) for name in names],
        processors=[Processor("ecu #1", 3, price=10, count=2), Processor("ecu+1", 3, price=11)],
        links=[Link((names[0], name), 1) for name in names[1:]],
    )
    path = tmp_path / f"program{suffix}"
    cost, ones = solved_from_file(problem, path)
    # All three processors, and five of the seven links of the first task.
    assert cost == pytest.approx(31 + 5)
    assert len({name.split(".")[1] for name in ones if name.startswith("put.")}) == len(names)
    assert "task 'a b' is a_b_1" in path.read_text(encoding="ascii")


def test_no_digit_is_lost(tmp_path, suffix):
    problem = Problem(tasks=[Task("a", 0.1), Task("b", 0.7)], processors=[Processor("p", 1, price=10**20 + 1)])
    jaxalloc.write(problem, path := tmp_path / f"program{suffix}")
    assert {"100000000000000000001", "0.1", "0.7"} <= set(path.read_text().split())


def test_an_infeasible_problem_makes_an_infeasible_program(tmp_path, suffix):
    base = Problem(tasks=[Task("a", 1), Task("b", 1)], processors=[Processor("p", 5, count=2)])
    for changes in ({"tasks": [Task("a", 1), Task("b", 6)]}, {"together": [["a", "b"]], "apart": [["a", "b"]]}):
        assert solved_from_file(dataclasses.replace(base, **changes), tmp_path / f"program{suffix}")[0] is None
    with pytest.raises(jaxalloc.InputError, match="no task fits on any processor"):
        jaxalloc.write(dataclasses.replace(base, tasks=[Task("a", 6)]), tmp_path / f"none{suffix}")
