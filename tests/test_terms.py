"""The test of the design: a constraint that the package has never heard of, defined here alone."""

import dataclasses
import functools
import itertools
import random

import numpy as np
import pytest
from jaxalloc.terms.contraction import summed

import jaxalloc
from jaxalloc import InputError, Problem, Processor, Task, ga, terms
from jaxalloc.methods.table import METHODS
from jaxalloc.model.tables import sum_by
from jaxalloc.terms import Term, together
from jaxalloc.terms.tabulation import tables_of
from tests import oracle

# Each type holds a number of tasks within a range of its own. That breaks every reduction: merging two processors may
# exceed the range, equal entries differ in it, and taking a task away may leave too few.


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Crewed(Problem):
    crew: dict = dataclasses.field(default_factory=dict)

    def __init__(self, *, crew, **parts):
        object.__setattr__(self, "crew", crew)
        super().__init__(**parts)


def tabulate(problem, indices, money):
    if not isinstance(problem, Crewed):
        return {}
    return {"crew": np.array([problem.crew[name] for name in indices.type]), "heads": np.ones(len(indices.task), int)}


def misses(tables, design):
    heads = sum_by(design.slot_of, tables.data["heads"], len(design.type_of))
    least, most = tables.data["crew"][design.type_of].T
    return np.maximum(least - heads, heads - most).clip(0) * (heads > 0)


def explain(named):
    for slot in np.flatnonzero(misses(named.tables, named.design)):
        yield f'"{named.bought[slot].name}" has a crew of {len(named.bought[slot].tasks)}'


def rows(program):
    heads, crew = program.tables.data["heads"].tolist(), program.tables.data["crew"].tolist()
    for s, (p,) in enumerate(program.slot_types):
        for sign, limit in zip((-1, 1), crew[p], strict=True):
            aboard = [(put, sign * heads[t]) for t, put in program.guests(s)]
            program.model.at_most(("crew", s, sign + 1), aboard + program.bought(s, -sign * limit), 0)


CREW = Term(
    name="crew",
    present=lambda tables: "crew" in tables.data,
    tabulate=tabulate,
    contract=lambda tables, label: {"heads": summed(tables.data["heads"], label)},
    violation=lambda tables, design: float(misses(tables, design).sum()),
    explain=explain,
)


@pytest.fixture
def register(monkeypatch):
    return lambda term: monkeypatch.setattr(terms, "TERMS", [*terms.TERMS, term])


@functools.cache
def parts_and_optima(seed):
    """With a twin of the first entry, which differs from it in its crew alone."""
    rng, plain = random.Random(seed), oracle.tiny_problem(seed, max_tasks=5)
    parts = {field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)}
    parts["processors"] = [*plain.processors, dataclasses.replace(plain.processors[0], name="twin")]
    crew = {entry.name: rng.choice([(1, 1), (2, 2), (2, 5), (1, 2), (3, 5)]) for entry in parts["processors"]}
    plain, costs = Problem(**parts), []
    for blocks in oracle._partitions(tuple(range(len(plain.tasks)))):
        slot_of = [next(s for s, block in enumerate(blocks) if t in block) for t in range(len(plain.tasks))]
        suitable = [[p for p, (low, high) in enumerate(crew.values()) if low <= len(b) <= high] for b in blocks]
        evaluated = (oracle.cost_of(plain, slot_of, type_of) for type_of in itertools.product(*suitable))
        costs += [float(cost) for cost, feasible in evaluated if feasible]
    return {**parts, "crew": crew}, min(costs, default=None), oracle.optimum(plain)


def pair_of_singles():
    return Crewed(tasks=[Task("a", 1), Task("b", 1)], processors=[Processor("ecu", 9, price=5)], crew={"ecu": (1, 1)})


def test_check_finds_and_explains_it(register):
    register(CREW)
    solution = jaxalloc.check(pair_of_singles(), {"a": "ecu#1", "b": "ecu#1"})
    assert (solution.cost, solution.violations) == (None, ('"ecu#1" has a crew of 2',))


def test_a_term_with_no_words_for_a_violation_still_counts(register):
    register(dataclasses.replace(CREW, explain=lambda named: ()))
    solution = jaxalloc.check(pair_of_singles(), {"a": "ecu#1", "b": "ecu#1"})
    assert solution.violations == ('the constraint "crew" is broken',)


@pytest.mark.parametrize("with_rows", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_solves_it_rightly_or_refuses_it_by_name(register, method, with_rows):
    register(dataclasses.replace(CREW, rows=rows) if with_rows else CREW)
    if method not in ("enumerate", "cpsat" if with_rows else "enumerate"):
        with pytest.raises(InputError, match=f'"{method}" does not support crew.*"enumerate"'):
            jaxalloc.solve(pair_of_singles(), method=method)
        return
    cases = [parts_and_optima(seed) for seed in range(40)]
    assert sum(best != without for _, best, without in cases) >= 15
    for parts, best, _ in cases:
        result = jaxalloc.solve(Crewed(**parts), method=method)
        assert (result.status, result.cost) == ("infeasible" if best is None else "optimal", best)


def test_a_conflict_names_it(register):
    register(CREW)
    assert jaxalloc.solve(pair_of_singles(), method="enumerate").reasons[1:] == (
        'tasks "a" and "b" must each be on a processor',
        'at most 1 of "ecu" can be bought',
        'the constraint "crew" must hold',
    )


def test_nothing_else_that_takes_a_problem_ignores_it(register, tmp_path):
    register(CREW)
    problem = pair_of_singles()
    for use in (
        lambda: ga.prepare(problem),
        lambda: jaxalloc.sweep([problem], seeds=1),
        lambda: jaxalloc.study(problem),
        lambda: jaxalloc.write(problem, tmp_path / "problem.lp"),
    ):
        with pytest.raises(InputError, match="crew"):
            use()


def test_a_study_by_a_method_that_knows_it_keeps_it_in_every_scenario(register):
    register(CREW)
    for seed in range(12):
        parts, best, _ = parts_and_optima(seed)
        study = jaxalloc.study(Crewed(**parts), method="enumerate", vary={"demand_scale": [0.5, 1, 1.5]})
        assert study.scenarios[1].result.cost == best
        for scenario in study.scenarios:
            assert scenario.result.cost == jaxalloc.solve(scenario.problem, method="enumerate").cost


def test_groups_that_overlap_are_contracted_as_one():
    groups = [["4", "5"], ["1", "3"], ["5", "3"]]
    problem = Problem(tasks=[Task(str(t), 1) for t in range(6)], processors=[Processor("p", 9)], together=groups)
    assert together.labels(tables_of(problem)).tolist() == [0, 1, 2, 1, 1, 1]
