"""Where the runs of a folder stand in a larger sweep."""

import itertools
from collections.abc import Mapping
from typing import Any

from jaxalloc.experiments.engine.manifest import digest_of, problem_hash
from jaxalloc.experiments.sweeps.plan import OPTIONS, SweepPlan, plan_of
from jaxalloc.model.errors import InputError
from jaxalloc.model.problem import Problem


def stored_plan(problems: Mapping[str, Problem], definition: Mapping[str, Any]) -> SweepPlan:
    """The reverse of `SweepPlan.definition`."""
    return plan_of(problems, **{key: definition[key] for key in OPTIONS if key in definition})


def run_numbers(plan: SweepPlan, stored: Mapping[str, Any], *, history: bool) -> list[int] | None:
    """The number in `plan` of each run of the folder with this manifest. `None` unless the plan has them all."""
    definition = stored["definition"]
    if definition.get("kind") != "sweep" or definition.get("history") != history:
        return None
    names = _present_names(definition["problems"], plan) if isinstance(definition.get("problems"), dict) else None
    if names is None:
        return None
    try:
        before = stored_plan({name: plan.problems[name] for name in names}, definition)
    except InputError:
        return None
    if before.change != plan.change or digest_of(before.jobs()) != stored["jobs"]:
        return None
    axes = [
        (before.problems, plan.problems),
        ([each.identity() for each in before.combinations], [each.identity() for each in plan.combinations]),
        (before.seeds, plan.seeds),
    ]
    places = []
    for old, new in axes:
        place_of = {item: place for place, item in enumerate(new)}
        if not all(item in place_of for item in old):
            return None
        places.append([place_of[item] for item in old])
    return list(itertools.starmap(plan.run, itertools.product(*places)))


def _present_names(hashes: Mapping[str, str], plan: SweepPlan) -> list[str] | None:
    """What the plan calls each stored problem. A name can change when a new problem shares it."""
    now = {name: problem_hash(problem) for name, problem in plan.problems.items()}
    new_names = {name: digest for name, digest in now.items() if name not in hashes}
    names = []
    for name, digest in hashes.items():
        if name not in now:
            name = next((other for other in new_names if new_names[other] == digest), name)
            new_names.pop(name, None)
        if now.get(name) != digest:
            return None
        names.append(name)
    return names
