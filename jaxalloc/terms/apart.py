"""`apart`: groups of tasks of which no two may share a processor.

A contraction that joins two of a group leaves that task in the group twice, and then no design is feasible.
"""

from collections import Counter
from collections.abc import Iterator

from jaxalloc.model import limits
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.contraction import relabelled
from jaxalloc.terms.groups import by_index, group_by_group, validate_groups
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import EVERY_REDUCTION, NamedDesign, Term


def validate(problem: Problem) -> None:
    pairs = sum(len(group) * (len(group) - 1) // 2 for group in problem.apart)
    limits.at_most(pairs, limits.APART_PAIRS, "pairs of tasks to keep apart")
    validate_groups(problem, "apart", problem.apart)


def violation(tables: Tables, design: Design) -> float:
    first, second = tables.apart_pairs.T
    return float((design.slot_of[first] == design.slot_of[second]).sum()) + tables.apart_repeats


def explain(named: NamedDesign) -> Iterator[str]:
    for group in named.problem.apart:
        for name, sharing in Counter(named.home[task].name for task in group).items():
            if sharing > 1:
                tasks = " and ".join(f'"{task}"' for task in group if named.home[task].name == name)
                yield f'tasks {tasks} must be apart, but share "{name}"'


def rows(program: Program) -> None:
    """In each slot, a group has at most one task, and that only if the slot is bought."""
    for s in range(len(program.buy)):
        for number, group in enumerate(program.tables.apart):
            members = [(program.put[t][s], 1) for t in dict.fromkeys(group) if s in program.put[t]]
            if len(set(group)) < len(group):
                program.model.at_most(("apart", s, number), members, 0)
            elif len(members) > 1:
                program.model.at_most(("apart", s, number), members + program.bought(s, -1), 0)


TERM = Term(
    name="apart",
    present=lambda tables: bool(tables.apart),
    validate=validate,
    tabulate=lambda problem, indices, money: {"apart": by_index(problem.apart, indices)},
    contract=lambda tables, label: {"apart": relabelled(tables.apart, label)},
    violation=violation,
    explain=explain,
    relaxation=group_by_group("apart", lambda tables: tables.apart, "apart", order=20),
    rows=rows,
    labels={"apart": "sn"},
    keeps=EVERY_REDUCTION,
)
