"""What is allowed in a problem but seldom meant, whichever file or program it came from. Every result warns of it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from jaxalloc.model.errors import first_few, listed
from jaxalloc.model.expansion import catalog_of
from jaxalloc.model.problem import Problem


def oddities(problem: Problem) -> Iterator[str]:
    """A sentence on each. The problem must be expanded, since a task with replicas is a group by itself."""
    groups = {
        "together": problem.together,
        "apart": problem.apart,
        "apart_zones": problem.apart_zones,
        "prefer_apart": [wish.tasks for wish in problem.prefer_apart],
    }
    for key, members in groups.items():
        if alone := dict.fromkeys(group[0] for group in members if len(group) == 1):
            yield f"{key}: a group of only one task has no effect: {listed(alone)}."
    catalog = catalog_of(problem)
    labels = {
        "zones": (entry.zone for entry in catalog if entry.zone),
        "resources": problem.resources,
        "catalog entries": (entry.name for entry in catalog),
        # The replicas of a task go by its name.
        "tasks": (task.name.partition("#")[0] for task in problem.tasks),
        "signals": (signal.name for signal in problem.signals),
    }
    for kind, names in labels.items():
        if alike := [listed(spellings) for spellings in _alike_but_for_case(names)]:
            yield f"These {kind} differ only in letter case, but count as different ones: {first_few(alike)}."


def _alike_but_for_case(names: Iterable[str]) -> list[list[str]]:
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[name.casefold()].append(name)
    return [each for each in spellings.values() if len(each) > 1]
