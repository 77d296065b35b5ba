"""Every term at once, against the brute force of `tests/oracle.py`."""

import dataclasses
import functools
import json
import random
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task
from jaxalloc.form.request import Request
from jaxalloc.kernels.ga.cost import evaluate
from jaxalloc.methods.ga.elements import packed
from jaxalloc.methods.ga.search import GaSearch
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.table import METHODS
from jaxalloc.model.change import current_design
from jaxalloc.model.expansion import expanded
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.padding import padded
from jaxalloc.runtime.scaling import for_device
from jaxalloc.terms.lowering import lowered
from jaxalloc.terms.tabulation import tables_of
from tests import oracle

SEEDS = range(40)
SOLVE_FILES = """
import json, sys, highspy
optima = []
for path in sys.argv[1:]:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(path) != highspy.HighsStatus.kError
    solver.run()
    infeasible = solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    optima.append(None if infeasible else solver.getObjectiveValue())
print(json.dumps(optima))
"""


@functools.cache
def case(seed):
    problem, options = oracle.mixed_case(seed)
    return problem, options, oracle.mixed_optimum(problem, **options)


def assert_is_optimum(result, problem, options, best):
    assert (result.status, result.cost) == ("infeasible" if best is None else "optimal", best)
    if best is None:
        assert result.reasons and result.nearest.violations
        assert not any("must hold" in reason for reason in result.reasons)
    else:
        cost, feasible, _ = oracle.judge(problem, result.assignment, **options)
        assert (float(cost), feasible) == (best, True)


def test_the_cases_are_of_both_kinds():
    assert 6 <= sum(case(seed)[2] is None for seed in SEEDS) <= 25


def test_check_agrees_on_random_designs():
    verdicts = []
    for seed in range(150):
        (problem, options), rng = oracle.mixed_case(seed), random.Random(seed)
        processors = [f"{entry.name}#{number}" for entry in problem.processors for number in (1, 2, 3)]
        for _ in range(4):
            some = rng.sample(processors, 3)
            home = {task.name: rng.choice(some) for task in expanded(problem).tasks}
            cost, feasible, load = oracle.judge(problem, home, **options)
            solution = jaxalloc.check(problem, home, **options)
            assert sum(solution.breakdown.values()) == pytest.approx(float(cost))
            assert (solution.feasible, solution.bus_load or 0) == (feasible, float(load))
            assert not any("is broken" in sentence for sentence in solution.violations)
            verdicts.append(feasible)
    assert sum(verdicts) >= 20


@pytest.mark.parametrize("method", ["enumerate", "cpsat"])
def test_exact_methods_find_the_optimum(method):
    for seed in SEEDS:
        problem, options, best = case(seed)
        assert_is_optimum(jaxalloc.solve(problem, method=method, **options), problem, options, best)


@functools.cache
def every_term(count):
    """Cases whose tables have all the terms, and the same shapes, so that one compilation serves them all."""
    shapes = {}
    for seed in range(400):
        problem, options = oracle.mixed_case(seed, chance=1, features=oracle.FEATURES[2:], max_tasks=4)
        prepared = Prepared(problem, current_design(problem, **options))
        if len(options) == 3 and len(tables_of(prepared.expanded).data) == 6 and not prepared.reasons:
            alike = shapes.setdefault(GaSearch.shape_key(prepared.request("ga", {}, None)), [])
            alike.append((problem, options, prepared))
            if len(alike) == count:
                return alike
    raise AssertionError(f"at most {max(map(len, shapes.values()))} cases are alike")


@pytest.mark.parametrize(("kernel", "serial"), [("link-list", True), ("one-hot", False)])
def test_the_genetic_algorithm_prices_every_term(kernel, serial):
    rng, verdicts, evaluated = np.random.default_rng(0), [], jax.jit(evaluate)
    for problem, options, prepared in every_term(4):
        arrays, type_of = packed(prepared.form, kernel, serial)
        names = [prepared.expanded.processors[p].name for p in type_of]
        names = [name if "#" in name else f"{name}#{100 + slot}" for slot, name in enumerate(names)]
        genes = np.array([rng.choice(np.flatnonzero(row), 256) for row in prepared.form.allowed[:, type_of]])
        scores = jax.device_get(evaluated(padded(genes, len(arrays.choices), dtype=arrays.choices.dtype), arrays, None))
        for slots, cost, violation in zip(genes[prepared.merged_of].T, scores.cost, scores.violation, strict=True):
            home = {task.name: names[slot] for task, slot in zip(problem.tasks, slots, strict=True)}
            expected = oracle.judge(problem, home, **options)[:2]
            assert (int(cost) * prepared.form.money_unit, violation == 0) == expected
            verdicts.append(expected[1])
    assert 5 <= sum(verdicts) < len(verdicts)


def test_the_genetic_algorithm_finds_the_optimum():
    """With no start, so that it is the search that finds it."""
    for problem, options, prepared in every_term(4):
        outcome = METHODS["ga"].run(Request(prepared.form, generations=200), Control())
        solution = prepared.solution(outcome.design._replace(slot_of=outcome.design.slot_of[prepared.merged_of]))
        assert solution.cost == oracle.mixed_optimum(problem, **options)


def test_the_quick_answers_never_pass_the_optimum():
    """Neither the bound nor an evident reason is checked by a search that stops at it."""
    for seed in SEEDS:
        problem, options, best = case(seed)
        prepared = Prepared(problem, current_design(problem, **{"current": None, **options}))
        if best is not None:
            assert not prepared.reasons
            assert float(prepared.lower_bound * prepared.form.money_unit) <= best


@pytest.mark.parametrize(("suffix", "compact"), [("lp", False), ("mps", True)])
def test_another_solver_finds_the_optimum_of_the_export(monkeypatch, tmp_path, suffix, compact):
    if compact:
        monkeypatch.setattr("jaxalloc.exact.formulation.TIGHT_SIZE", 0)
    for seed in SEEDS:
        problem, options, _ = case(seed)
        jaxalloc.write(problem, tmp_path / f"{seed}.{suffix}", **options)
    # In a process of its own, since highspy and OR-Tools each bring a HiGHS, and the two clash.
    paths = [tmp_path / f"{seed}.{suffix}" for seed in SEEDS]
    printed = subprocess.run([sys.executable, "-c", SOLVE_FILES, *paths], capture_output=True, check=True).stdout
    assert json.loads(printed) == pytest.approx([case(seed)[2] for seed in SEEDS], abs=1e-4)


def test_money_beyond_64_bits_stays_exact():
    for seed in range(6):
        problem, options = oracle.mixed_case(seed, max_tasks=4, money=10**20)
        # A price that shares no factor with the rest, so that no common unit makes the numbers small again.
        entries = [dataclasses.replace(entry, price=entry.price + 1) for entry in problem.processors]
        problem = dataclasses.replace(problem, processors=entries)
        result = jaxalloc.solve(problem, method="enumerate", **options)
        assert result.cost == oracle.mixed_optimum(problem, **options)


def test_what_is_feasible_after_rounding_for_a_device_is_feasible():
    links = [Link(("a", "b"), 0, load=10**12 + 1), Link(("a", "c"), 0, load=10**12)]
    tasks, entries = [Task(name, 1) for name in "abc"], [Processor("p", 2, count=3)]
    design = Design(np.array([0, 1, 0]), np.zeros(2, int))
    for capacity, feasible in ((10**12, False), (10**12 + 10**5, True)):
        form = for_device(
            lowered(Problem(tasks=tasks, processors=entries, links=links, bus={"capacity": capacity})).form
        )
        (bus,) = form.limits
        assert bus.weight.sum() < 2**31
        assert (form.violation(design) == 0) == feasible


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_files_keep_every_key(tmp_path, suffix):
    for seed in range(20):
        problem, _ = oracle.mixed_case(seed, chance=0.7)
        jaxalloc.write(problem, tmp_path / f"problem.{suffix}")
        assert jaxalloc.read(tmp_path / f"problem.{suffix}") == problem
