"""`apart`: groups of tasks of which no two may share a processor."""

from collections import Counter
from collections.abc import Iterator

from jaxalloc.form import Conflicts
from jaxalloc.model import limits
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.groups import by_index, group_by_group, need_to_share, validate_groups
from jaxalloc.terms.term import Loosening, NamedDesign, Term


def validate(problem: Problem) -> None:
    pairs = sum(len(group) * (len(group) - 1) // 2 for group in problem.apart)
    limits.at_most(pairs, limits.APART_PAIRS, "pairs of tasks to keep apart")
    validate_groups(problem, "apart", problem.apart)


def is_broken(tables: Tables, design: Design) -> bool:
    slot_of = design.slot_of.tolist()
    return any(len({slot_of[t] for t in group}) < len(group) for group in tables.apart)


def explain(named: NamedDesign) -> Iterator[str]:
    for group in named.problem.apart:
        for name, sharing in Counter(named.home[task].name for task in group).items():
            if sharing > 1:
                tasks = " and ".join(f'"{task}"' for task in group if named.home[task].name == name)
                yield f'tasks {tasks} must be apart, but share "{name}"'


TERM = Term(
    name="apart",
    present=lambda tables: bool(tables.apart),
    validate=validate,
    tabulate=lambda problem, indices, money: {"apart": by_index(problem.apart, indices)},
    lower=lambda tables: [Conflicts.of("apart", tables.apart)],
    is_broken=is_broken,
    explain=explain,
    relaxation=group_by_group("apart", lambda tables: tables.apart, "apart", order=20),
    loosening=Loosening(
        limit=lambda problem: "the need to keep tasks apart",
        need=lambda problem, solution: need_to_share("apart", problem.apart, solution.assignment, "processor"),
    ),
)
