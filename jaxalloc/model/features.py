"""Let a part of the package refuse, by name, the keys of a problem that it would otherwise lose."""

from collections.abc import Collection

from jaxalloc.model.errors import InputError, listed
from jaxalloc.model.expansion import pins_of
from jaxalloc.model.problem import Problem


def refuse_features(problem: Problem, subject: str, supported: Collection[str] = ()) -> None:
    """Raise `InputError` if the problem uses one of the keys below, and it is not `supported`."""
    used = {
        "replicas": any(task.replicas != 1 for task in problem.tasks),
        "spread": any(task.spread != "processor" for task in problem.tasks),
        "allowed with a processor's number": pins_of(problem),
        "zone": any(entry.zone is not None for entry in problem.processors),
        "load": any(link.load for link in problem.links),
        "signals": problem.signals,
        "bus": problem.bus,
        "apart_zones": problem.apart_zones,
        "prefer_apart": problem.prefer_apart,
    }
    if refused := [key for key, found in used.items() if found and key not in supported]:
        raise InputError(f"{subject} does not support {listed(refused)}, which this problem uses.")
