"""Why no design exists, in the user's names."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from jaxalloc.diagnosis import conflicts
from jaxalloc.diagnosis.reasons import evident_reasons
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import feasibility
from jaxalloc.runtime.control import Control
from tests.exact.cases import merged, solved, tight_problem
from tests.oracle import optimum

SMALL, BIG = Processor("small", 10), Processor("big", 100)
EVIDENT = {
    'task "radar" fits nowhere: the demand for load is 90 and "small" offers 8 at a max_utilization of 0.8; '
    'the demand for load is 90 and "big" offers 80 at a max_utilization of 0.8': Problem(
        tasks=[Task("radar", 90)], processors=[SMALL, BIG], max_utilization=0.8
    ),
    'task "radar" fits nowhere: the count of "big" is 0; no other entry is allowed': Problem(
        tasks=[Task("radar", 1, allowed=["big"])], processors=[SMALL, Processor("big", 100, count=0)]
    ),
    'tasks "a" and "b" must be together and fit nowhere: no entry is allowed for them all': Problem(
        tasks=[Task("a", 1, allowed=["small"]), Task("b", 1, allowed=["big"])],
        processors=[SMALL, BIG],
        together=[["a", "b"]],
    ),
    "ram is short: the tasks need 0.7, and the whole catalog offers 0.6": Problem(
        tasks=[Task(name, {"cpu": 1, "ram": ram}) for name, ram in zip("abc", (0.2, 0.2, 0.3), strict=True)],
        processors=[Processor("ecu", {"cpu": 9, "ram": 0.3}, count=2)],
    ),
    'load is short: tasks "a" and "b" can only run on "small"; they need 13, and all of those offer 10': Problem(
        tasks=[Task("a", 6, allowed=["small"]), Task("b", 7, allowed=["small"]), Task("c", 1)], processors=[SMALL, BIG]
    ),
    'load is short: tasks "a" and "b" can only run on "big"; they need 180, and all of those offer 100': Problem(
        tasks=[Task("a", 90), Task("b", 90), Task("c", 1)], processors=[Processor("small", 10, count="unlimited"), BIG]
    ),
    'tasks "a" and "c" must be apart, but together puts "a", "b" and "c" on one processor': Problem(
        tasks=[Task(name, 1) for name in "abc"],
        processors=[SMALL, BIG],
        together=[["a", "b"], ["b", "c"]],
        apart=[["a", "c"]],
    ),
    'tasks "a", "b" and "c" must be apart, so they need 3 processors, but they can only run on "small" and "big", '
    "of which 2 can be bought": Problem(
        tasks=[*(Task(name, 1, allowed=["small", "big"]) for name in "abc"), Task("d", 1)],
        processors=[SMALL, BIG, Processor("other", 10, count=5)],
        apart=[["a", "b", "c", "d"]],
    ),
}
# Three tasks that are pairwise apart need three processors, though no single group says so.
TRIANGLE = Problem(
    tasks=[Task(name, 1) for name in ("idle", "a", "b", "log", "c")],
    processors=[Processor("ecu", 10, count=2)],
    apart=[["a", "b"], ["idle", "log"], ["b", "c"], ["a", "c"]],
)
TRIANGLE_REASONS = (
    "no design meets all of the following at once (each of them is part of the conflict)",
    'tasks "a", "b" and "c" must each be on a processor',
    'tasks "a" and "b" must be apart',
    'tasks "b" and "c" must be apart',
    'tasks "a" and "c" must be apart',
    'at most 2 of "ecu" can be bought',
)


@pytest.mark.parametrize("sentence", EVIDENT, ids=range(len(EVIDENT)))
def test_an_evident_reason_needs_no_extra_and_no_search(without_ortools, sentence):
    assert optimum(EVIDENT[sentence]) is None
    result = jaxalloc.solve(EVIDENT[sentence], time_limit=0)
    assert (result.status, result.cost, result.lower_bound, result.reasons) == ("infeasible", None, None, (sentence,))


def test_no_feasible_problem_is_given_a_reason():
    cases = [*map(solved, range(300)), *((problem, optimum(problem)) for problem in map(tight_problem, range(30)))]
    blamed = [best for problem, best in cases if evident_reasons(problem)]
    assert len(blamed) > 40
    assert set(blamed) == {None}


def test_a_long_list_of_reasons_is_cut():
    reasons = evident_reasons(Problem(tasks=[Task(f"t{t}", 11) for t in range(50)], processors=[SMALL]))
    assert reasons[20:] == ["and 30 more reasons like these"]


@pytest.mark.parametrize("method", ["hybrid", "cpsat", "milp", "enumerate"])
def test_a_conflict_names_only_what_takes_part(monkeypatch, highs_in_this_process, method):
    monkeypatch.setattr("jaxalloc.exact.feasibility.ENUMERATION_SECONDS", 3600)
    assert not evident_reasons(TRIANGLE)
    result = jaxalloc.solve(TRIANGLE, method=method, time_limit=3600)
    binding = "the limits that bind are the number of processors on offer and the need to keep tasks apart"
    assert (result.status, result.reasons) == ("infeasible", (binding, *TRIANGLE_REASONS))


@pytest.mark.parametrize("extra", [True, False])
def test_a_conflict_too_hard_for_a_short_enumeration_is_found_with_or_without_ortools(request, monkeypatch, extra):
    if not extra:
        request.getfixturevalue("without_ortools")
    monkeypatch.setattr("jaxalloc.exact.feasibility.ENUMERATION_SECONDS", -1)
    assert tuple(conflicts.explanation(TRIANGLE, Control(3600))) == TRIANGLE_REASONS


def test_a_conflict_of_capacities_gives_the_numbers():
    problem = Problem(tasks=[Task(name, 6) for name in "abc"], processors=[Processor("ecu", 10.5, count=2)])
    # The total is 18 of 21, but each processor holds only one such task.
    problem = dataclasses.replace(problem, tasks=[*problem.tasks, Task("tiny", 0.5)])
    assert jaxalloc.solve(problem, method="enumerate", time_limit=3600).reasons[2:] == (
        'tasks "a", "b" and "c" must each be on a processor',
        "their demands for load are 6, 6, 6",
        '"ecu" offers 10.5 of load',
        'at most 2 of "ecu" can be bought',
    )


def relaxed(problem, constraints):
    """The problem with only these constraints, built from the user's side for brute force."""
    kept = {(term.name if term else "task", *member, 0)[:3] for term, member in constraints}
    tasks = [
        task if ("allowed", t, 0) in kept else dataclasses.replace(task, allowed=None)
        for t, task in enumerate(problem.tasks)
        if ("task", t, 0) in kept
    ]
    processors = [
        Processor(
            entry.name,
            {r: entry.capacity[r] if ("capacity", p, i) in kept else 999 for i, r in enumerate(problem.resources)},
            count=entry.count if ("count", p, 0) in kept else "unlimited",
        )
        for p, entry in enumerate(problem.processors)
    ]
    names = {task.name for task in tasks}
    groups = {
        kind: [names & set(group) for number, group in enumerate(getattr(problem, kind)) if (kind, number, 0) in kept]
        for kind in ("together", "apart")
    }
    return Problem(tasks=tasks, processors=processors, **groups)


def test_brute_force_confirms_that_conflicts_are_infeasible_and_minimal():
    hard = [p for p in map(tight_problem, range(30)) if not evident_reasons(p) and optimum(p) is None]
    assert len(hard) >= 5
    for problem in hard[:5]:
        kept, minimal = conflicts.conflict(problem, Control())
        assert minimal
        assert optimum(relaxed(problem, kept)) is None
        for dropped in kept:
            assert optimum(relaxed(problem, [each for each in kept if each != dropped])) is not None


def test_an_explanation_that_runs_out_of_time_is_long_but_true():
    heading, *lines = conflicts.explanation(TRIANGLE, Control(0))
    assert "a longer time limit may find a smaller conflict" in heading
    assert {*TRIANGLE_REASONS[2:], 'tasks "idle" and "log" must be apart'} < set(lines)


def test_a_conflict_that_is_too_long_to_help_is_left_out():
    """A ring of an odd number of tasks cannot alternate between two processors, and all of its rules count."""
    names = [f"t{t}" for t in range(21)]
    ring = [[name, names[t - 1]] for t, name in enumerate(names)]
    problem = Problem(tasks=[Task(name, 1) for name in names], processors=[Processor("ecu", 99, count=2)], apart=ring)
    assert conflicts.explanation(problem, Control(0)) == [conflicts.UNEXPLAINED]


def test_a_search_that_finds_nothing_feasible_is_restarted_from_a_design_that_is():
    form = merged(next(p for p in map(tight_problem, range(30)) if optimum(p) is not None))
    outcome = feasibility.run(lambda request, control: Outcome(None, "converged"), Request(form), Control(3600))
    assert not outcome.infeasible
    assert not form.violation(outcome.design)
