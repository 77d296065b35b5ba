"""Pairing and separation constraints, and the properties that software requires of its cores."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea.hardware import Entry, entries_for
from jaxalloc.formats.amalthea.mapping import Schedulers
from jaxalloc.formats.amalthea.model import CORES, DEFINITIONS, PROCESSES, RUNNABLES, Model, Table
from jaxalloc.formats.amalthea.software import Software
from jaxalloc.formats.amalthea.ticks import ANY_DEFINITION
from jaxalloc.formats.amalthea.xmi import kind, name_in, references
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError

_PAIRINGS = {"ProcessPairingConstraint": PROCESSES, "RunnablePairingConstraint": RUNNABLES}
_SEPARATIONS = {"ProcessSeparationConstraint": PROCESSES, "RunnableSeparationConstraint": RUNNABLES}
_ON_MEMORIES = ("DataPairingConstraint", "DataSeparationConstraint")


@dataclass
class Constraints:
    """In terms of the problem's tasks and catalog entries."""

    forbidden: dict[str, set[str]] = field(default_factory=dict)
    """Catalog entries, by task."""
    together: list[list[str]] = field(default_factory=list)
    apart: list[tuple[str, str]] = field(default_factory=list)

    def forbid(self, tasks: list[str], entries: set[str]) -> None:
        """Keep each of the tasks off each of the entries."""
        for task in tasks:
            self.forbidden.setdefault(task, set()).update(entries)


class _Target(NamedTuple):
    """Where a constraint applies."""

    cores: set[str]
    """Empty for all."""
    schedulers: list[set[str]]
    """The cores of each scheduler, if the constraint is about sharing a scheduler and not a core."""

    @property
    def spans_cores(self) -> bool:
        """Whether two tasks can share a scheduler without sharing a core."""
        return any(len(cores) > 1 for cores in self.schedulers)


def constraints_of(model: Model, software: Software, catalog: list[Entry]) -> Constraints:
    """All the constraints on where tasks go, apart from the mapping."""
    reader = _Reader(model, software, catalog)
    for index, constraint in enumerate(model.all("constraintsModel/affinityConstraints"), start=1):
        with model.account.at("constraint", constraint.get("name") or str(index)):
            reader.add_affinity(constraint)
    for index, constraint in enumerate(model.all("propertyConstraintsModel/allocationConstraints"), start=1):
        with model.account.at("allocation constraint", str(index)):
            reader.add_classification(constraint)
    return reader.found


class _Reader:
    def __init__(self, model: Model, software: Software, catalog: list[Entry]) -> None:
        self.found = Constraints()
        self._model = model
        self._account = model.account
        self._catalog = catalog
        self._schedulers = Schedulers(model)
        self._tasks_of = {PROCESSES: software.of_process, RUNNABLES: software.of_runnable}

    def add_affinity(self, constraint: Element) -> None:
        """A pairing or a separation."""
        name = kind(constraint)
        if name in _ON_MEMORIES:
            self._account.ignore(name, constraint)
            return
        table = _PAIRINGS.get(name) or _SEPARATIONS.get(name)
        target = self._target(constraint.find("target"))
        if table is None or target is None:
            self._account.warn(f"a {name} cannot be put in terms of cores, so it is NOT followed")
            return
        groups = [self._members(group, table) for group in constraint if group.tag in ("group", "groups")]
        if name in _PAIRINGS:
            for group in groups:
                self._pair(group, target)
        elif len(groups) == 1:
            self._keep_off(groups[0], target)
        else:
            self._separate(groups, target)

    def add_classification(self, constraint: Element) -> None:
        """A process or runnable requires, or excludes, cores whose definition has certain classifiers."""
        rule = constraint.find("coreClassification")
        tasks = [
            *self._tasks(PROCESSES, self._model.targets(constraint, "process", PROCESSES)),
            *self._tasks(RUNNABLES, self._model.targets(constraint, "runnable", RUNNABLES)),
        ]
        if rule is None or not tasks or rule.get("condition") not in ("requires", "excludes"):
            self._account.warn("a constraint on the properties of cores is NOT followed")
            return
        wanted = _names(rule, "classifiers")
        for entry in self._catalog if wanted else ():
            if entry.definition == ANY_DEFINITION:
                self._account.warn("constraints on the properties of cores are NOT followed on", entry.name)
                continue
            held = wanted & _names(self._model.named(DEFINITIONS)[entry.definition], "classifiers")
            is_of_class = bool(held) if rule.get("grouping") == "atLeastOneOfThem" else held == wanted
            if is_of_class != (rule.get("condition") == "requires"):
                self.found.forbid(tasks, {entry.name})

    def _target(self, element: Element | None) -> _Target | None:
        """None if the target's cores are not known."""
        if element is None:
            return _Target(set(), [])
        if kind(element) == "TargetCore":
            return _Target(set(self._model.targets(element, "cores", CORES)), [])
        if kind(element) == "TargetScheduler":
            named = self._schedulers.named_by(element, "schedulers")
            schedulers = [self._schedulers.cores(name) for name in named or self._schedulers.allocated]
            if schedulers and all(schedulers):
                return _Target(set().union(*schedulers) if named else set(), schedulers)
        return None

    def _tasks(self, table: Table, names: list[str]) -> list[str]:
        return list(dict.fromkeys(task for name in names for task in self._tasks_of[table].get(name, ())))

    def _members(self, group: Element, table: Table) -> list[str]:
        """The tasks of the problem for a group that lists its members, or that names their tag."""
        names = self._model.targets(group, "runnables" if table == RUNNABLES else "processes", table)
        if tags := _names(group, "tag"):
            names += [name for name, element in self._model.named(table).items() if tags & _names(element, "tags")]
        return self._tasks(table, names)

    def _pair(self, group: list[str], target: _Target) -> None:
        # On a single scheduler, it is enough that all stay within its cores.
        is_within_scheduler = len(target.schedulers) == 1 and target.spans_cores
        if len(group) > 1 and not is_within_scheduler:
            self.found.together.append(group)
            if target.spans_cores:
                self._account.warn("tasks that must share a scheduler are made to share a core, which is stricter")
        if entries := entries_for(target.cores, self._catalog):
            self.found.forbid(group, {entry.name for entry in self._catalog} - entries)
        elif target.cores:
            self._account.warn("an affinity to cores that the catalog lacks does not apply", *group)

    def _keep_off(self, group: list[str], target: _Target) -> None:
        if not target.cores:
            self._account.warn("a separation of one group from all cores cannot be met, so it is NOT followed")
        self.found.forbid(group, entries_for(target.cores, self._catalog))

    def _separate(self, groups: list[list[str]], target: _Target) -> None:
        if target.spans_cores:
            self._account.warn("groups to be on different schedulers are only kept on different cores")
        if target.cores and target.cores != self._model.named(CORES).keys():
            self._account.warn("groups to be separated on some cores are separated on all, which is stricter")
        for first, second in itertools.combinations(groups, 2):
            pairs = len(self.found.apart) + len(first) * len(second)
            limits.at_most(pairs, limits.APART_PAIRS, "pairs of tasks to keep apart")
            if shared := set(first) & set(second):
                raise InputError(
                    f'"{min(shared)}" is in both of its groups. For runnables of one task, give --amalthea runnables.'
                )
            self.found.apart += itertools.product(first, second)


def _names(element: Element, feature: str) -> set[str]:
    return {name_in(reference) for reference in references(element, feature)}
