"""Replicas: a task "web" with `replicas = 3` stands for the tasks "web#1" to "web#3"."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from jaxalloc.model import limits
from jaxalloc.model.entities import Link, Signal, Task, altered
from jaxalloc.model.errors import InputError, listed, located
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem

Replicas = Mapping[str, tuple[str, ...]]
"""The names of the replicas of each task that has several."""


def replicas_of(problem: Problem) -> Replicas:
    return {
        task.name: tuple(f"{task.name}#{number}" for number in range(1, task.replicas + 1))
        for task in problem.tasks
        if task.replicas > 1
    }


def task_names(problem: Problem) -> dict[str, None]:
    """Every name by which a link, a signal or a group may refer to tasks."""
    return dict.fromkeys([*(task.name for task in problem.tasks), *itertools.chain(*replicas_of(problem).values())])


def validate(problem: Problem) -> None:
    """Refuse what replicas make ambiguous or too large. The terms have checked that every name is known."""
    if not (replicas := replicas_of(problem)):
        return
    own_names = {task.name for task in problem.tasks}
    for task, names in replicas.items():
        if clashes := [name for name in names if name in own_names]:
            raise InputError(f'task "{clashes[0]}" has the name of a replica of "{task}". Rename one of the two.')
    traffic: dict[str, Sequence[Sequence[str]]] = {
        "links": [link.between for link in problem.links],
        "signals": [signal.ends for signal in problem.signals],
    }
    groups: dict[str, Sequence[Sequence[str]]] = {
        "apart": problem.apart,
        "apart_zones": problem.apart_zones,
        "prefer_apart": [wish.tasks for wish in problem.prefer_apart],
    }
    for key, lists in {**traffic, **groups}.items():
        for number, named in enumerate(lists, start=1):
            if twice := [name for name, times in Counter(_all_of(named, replicas)).items() if times > 1]:
                raise InputError(f'{key}, entry {number}: it holds "{twice[0]}" twice, as a replica and by itself.')
    for key, lists in traffic.items():
        shares = sum(math.prod(len(_all_of([end], replicas)) for end in ends) for ends in lists)
        limits.at_most(shares, limits.LINKS, f"{key} once they are shared among replicas")
    spread = [[task.name] for task in problem.tasks if task.spread != "none"]
    pairs = sum(math.comb(len(_all_of(group, replicas)), 2) for group in itertools.chain(spread, *groups.values()))
    limits.at_most(pairs, limits.APART_PAIRS, "pairs of tasks to keep apart")
    _together(problem, replicas)


def with_replicas(problem: Problem) -> Problem:
    """The problem with each replica as a task of its own. Shares of costs and loads are exact fractions."""
    if not (replicas := replicas_of(problem)):
        return problem

    def groups(given: Iterable[Sequence[str]], spread: str) -> tuple[tuple[str, ...], ...]:
        own = [replicas[task.name] for task in problem.tasks if task.name in replicas and task.spread == spread]
        return (*(_all_of(group, replicas) for group in given), *own)

    return altered(
        problem,
        tasks=tuple(replica for task in problem.tasks for replica in _copies(task, replicas)),
        links=tuple(
            altered(link, between=ends, **share)
            for link in problem.links
            for ends, share in _shares(link, link.between, replicas)
        ),
        signals=tuple(
            altered(signal, sender=ends[0], receivers=ends[1:], **share)
            for signal in problem.signals
            for ends, share in _shares(signal, signal.ends, replicas)
        ),
        together=_together(problem, replicas),
        apart=groups(problem.apart, "processor"),
        apart_zones=groups(problem.apart_zones, "zone"),
        prefer_apart=tuple(altered(wish, tasks=_all_of(wish.tasks, replicas)) for wish in problem.prefer_apart),
    )


def _all_of(names: Iterable[str], replicas: Replicas) -> tuple[str, ...]:
    return tuple(replica for name in names for replica in replicas.get(name, (name,)))


def _copies(task: Task, replicas: Replicas) -> list[Task]:
    return [altered(task, name=name, replicas=1) for name in _all_of([task.name], replicas)]


def _shares(
    traffic: Link | Signal, ends: Sequence[str], replicas: Replicas
) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Each way to pick one replica of every end, with its equal share of the cost and the load."""
    choices = list(itertools.product(*(_all_of([end], replicas) for end in ends)))
    share = {key: Fraction(exact(getattr(traffic, key)), len(choices)) for key in ("cost", "load")}
    return ((choice, share) for choice in choices)


def _together(problem: Problem, replicas: Replicas) -> tuple[tuple[str, ...], ...]:
    """Tasks with equally many replicas are joined replica by replica. Otherwise all replicas join, if they may."""
    spread = {task.name for task in problem.tasks if task.name in replicas and task.spread != "none"}
    groups: list[tuple[str, ...]] = []
    for number, group in enumerate(problem.together, start=1):
        members = [_all_of([name], replicas) for name in group]
        if len(group) > 1 and len(set(map(len, members))) == 1:
            groups += zip(*members, strict=True)
        elif stuck := [name for name in group if name in spread]:
            with located(f"together, group {number}"):
                raise InputError(
                    f"the replicas of {listed(stuck)} are spread, so they cannot all share one processor. "
                    f'Name one, such as "{stuck[0]}#1", or give every task of the group as many replicas.'
                )
        else:
            groups.append(tuple(dict.fromkeys(_all_of(group, replicas))))
    return tuple(groups)
