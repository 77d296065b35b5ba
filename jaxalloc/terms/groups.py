"""What the terms that are lists of groups of tasks have in common."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence

import numpy as np

from jaxalloc.form.contraction import Groups
from jaxalloc.form.nets import Nets, nets_of
from jaxalloc.model.errors import InputError, first_few, listed
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names
from jaxalloc.model.tables import Design, Tables
from jaxalloc.model.validation import require_known
from jaxalloc.terms.term import Changes, Indices, Member, Need, Relaxation

MOST_LISTED = 30


def validate_groups(problem: Problem, key: str, groups: Sequence[Sequence[str]]) -> None:
    tasks = task_names(problem) if groups else {}
    for number, group in enumerate(groups, start=1):
        require_known(group, tasks, f"{key}, group {number}: it holds", "a task")
        if len(set(group)) < len(group):
            raise InputError(f'{key}, group {number}: it holds "{Counter(group).most_common(1)[0][0]}" twice.')


def by_index(groups: Iterable[Sequence[str]], indices: Indices) -> Groups:
    return tuple(tuple(indices.task[name] for name in group) for group in groups if len(group) > 1)


def nets_by_index(members: Sequence[Sequence[str]], indices: Indices, weight: np.ndarray) -> Nets:
    pins = np.array([indices.task[name] for names in members for name in names], np.int64)
    sizes = np.array([len(names) for names in members], np.int64)
    return nets_of(np.repeat(np.arange(len(members)), sizes), pins, weight)


def group_by_group(key: str, groups_of: Callable[[Tables], Groups], must_be: str, order: int) -> Relaxation:
    """The relaxation whose members are the groups, which the tables hold under `key`."""

    def keep(tables: Tables, members: list[Member]) -> Changes:
        return {key: tuple(groups_of(tables)[number] for (number,) in members)}

    def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
        group = [names[t] for t in groups_of(tables)[member[0]] if t in names]
        return f"tasks {listed(group, MOST_LISTED)} must be {must_be}"

    def binds(tables: Tables, member: Member, tasks: Collection[int]) -> bool:
        return sum(t in tasks for t in groups_of(tables)[member[0]]) > 1

    def members(tables: Tables) -> list[Member]:
        return [(number,) for number in range(len(groups_of(tables)))]

    return Relaxation(order=order, members=members, keep=keep, describe=describe, binds=binds)


def need_to_share(key: str, groups: Iterable[Sequence[str]], place_of: Mapping[str, Hashable], place: str) -> Need:
    """Name the pairs of tasks that are in one group, and yet in one place."""
    pairs = {
        frozenset(pair): listed(pair)
        for group in groups
        for pair in itertools.combinations(group, 2)
        if place_of[pair[0]] == place_of[pair[1]]
    }
    if len(pairs) == 1:
        return Need(f"letting {next(iter(pairs.values()))} share a {place}", {key: 1})
    named = first_few(list(pairs.values()))
    return Need(f"letting {len(pairs):,} pairs of tasks share a {place} ({named})", {key: len(pairs)})


def cut_weight(nets: Nets, design: Design) -> int:
    """The weight of the nets that have a pin away from their first one."""
    away = design.slot_of[nets.pins] != design.slot_of[nets.pins[nets.first[nets.net_of_pin]]]
    return sum(nets.weight[np.unique(nets.net_of_pin[away])].tolist())
