"""The model's own mapping: the cores on which it lets each task run."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea.hardware import Entry, entries_for
from jaxalloc.formats.amalthea.model import CORES, PROCESSES, RUNNABLES, SCHEDULERS, Model, Table
from jaxalloc.formats.amalthea.software import Software
from jaxalloc.formats.amalthea.xmi import name_in, references
from jaxalloc.model.errors import located


class Schedulers:
    """The cores for which each scheduler is responsible."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.allocated: dict[str, set[str]] = {}
        with located("mappingModel"):
            for allocation in model.all("mappingModel/schedulerAllocation"):
                cores = model.targets(allocation, "responsibility", CORES)
                schedulers = self.named_by(allocation, "scheduler")
                for scheduler in schedulers:
                    self.allocated.setdefault(scheduler, set()).update(cores)
                if not schedulers:
                    model.account.warn("a schedulerAllocation that names no scheduler is ignored")

    def named_by(self, element: Element, feature: str) -> list[str]:
        """The mapping needs only a scheduler's name, so the OS model may be missing."""
        return [self._model.look_up(SCHEDULERS, link) or name_in(link) for link in references(element, feature)]

    def cores(self, scheduler: str) -> set[str]:
        """Its own cores, or else those of its nearest ancestor that has some."""
        visited = set()
        while not self.allocated.get(scheduler) and scheduler not in visited:
            visited.add(scheduler)
            element = self._model.named(SCHEDULERS).get(scheduler)
            association = None if element is None else element.find("parentAssociation")
            if association is not None:
                scheduler = next(iter(self.named_by(association, "parent")), scheduler)
        return self.allocated.get(scheduler, set())

    def cores_of(self, element: Element, feature: str) -> set[str]:
        """The cores of all the schedulers that a feature refers to."""
        return {core for scheduler in self.named_by(element, feature) for core in self.cores(scheduler)}


def own_mapping(model: Model, software: Software) -> dict[str, set[str]]:
    """The model's cores for each task of the problem that the mapping restricts. One core means that it is pinned.

    A process may run on those of its scheduler's cores that its affinity names. A runnable that several processes
    call may run wherever one of them may. A runnable's own allocation narrows that further.
    """
    schedulers = Schedulers(model)
    mapping: dict[str, set[str]] = {}
    of_runnables: dict[str, set[str]] = {}
    with located("mappingModel"):
        for subject, scheduler in (("task", "scheduler"), ("isr", "controller")):
            for allocation, process in _allocations(model, f"{subject}Allocation", subject, PROCESSES):
                affinity = set(model.targets(allocation, "affinity", CORES))
                cores = _narrowed(model, process, affinity, schedulers.cores_of(allocation, scheduler))
                for task in software.of_process[process]:
                    mapping.setdefault(task, set()).update(cores)
        for allocation, runnable in _allocations(model, "runnableAllocation", "entity", RUNNABLES):
            of_runnables.setdefault(runnable, set()).update(schedulers.cores_of(allocation, "scheduler"))
    for runnable, cores in of_runnables.items():
        for task in software.of_runnable.get(runnable, ()):
            mapping[task] = _narrowed(model, task, mapping.get(task, set()), cores)
    return {task: cores for task, cores in mapping.items() if cores}


def affinities(model: Model, software: Software, catalog: list[Entry]) -> dict[str, set[str]]:
    """The model's own mapping in terms of catalog entries."""
    allowed = {}
    for task, cores in own_mapping(model, software).items():
        if entries := entries_for(cores, catalog):
            allowed[task] = entries
        else:
            model.account.warn("an affinity to cores that the catalog lacks does not apply", task)
    return allowed


def _allocations(model: Model, tag: str, feature: str, table: Table) -> Iterator[tuple[Element, str]]:
    """Each allocation with what it allocates. Editors leave behind some that allocate nothing."""
    for allocation in model.all(f"mappingModel/{tag}"):
        names = model.targets(allocation, feature, table)
        if not names:
            model.account.warn(f"each {tag} that names no {table.noun} is ignored")
        for name in names:
            yield allocation, name


def _narrowed(model: Model, subject: str, first: set[str], second: set[str]) -> set[str]:
    """The cores that meet both restrictions, of which an empty one is none. If they share no core, the first holds."""
    if first and second and first.isdisjoint(second):
        model.account.warn("the mapping contradicts itself, so a scheduler's cores are NOT followed for", subject)
    return (first & second) or first or second
