"""The events that activate tasks and runnables, and which actions fire them."""

from typing import NamedTuple

from jaxalloc.formats.amalthea.model import (
    ACTIVATIONS,
    CHANNELS,
    EVENTS,
    LABELS,
    MODE_LABELS,
    PROCESSES,
    RUNNABLES,
    STIMULI,
    Model,
    Table,
)
from jaxalloc.formats.amalthea.work import ONCE, Work
from jaxalloc.formats.amalthea.xmi import kind

ALL_ACTIONS = "_all_"
EACH_EXECUTION = {PROCESSES: ("activate", "start", "terminate"), RUNNABLES: ("start", "terminate")}
"""The actions that happen once in every execution. How often the others do, such as "preempt", depends on timing."""

_WATCHED_TABLES = {
    "ProcessEvent": PROCESSES,
    "RunnableEvent": RUNNABLES,
    "LabelEvent": LABELS,
    "ModeLabelEvent": MODE_LABELS,
    "ChannelEvent": CHANNELS,
}


class _Watch(NamedTuple):
    """An event, and what fires it. An empty list stands for any."""

    event: str
    action: str
    entities: list[str]
    runnables: list[str]


class Events:
    """The events that some stimulus or activation waits for."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._watches: dict[Table, list[_Watch]] = {}
        self._processes: dict[str, list[str]] = {}
        for table in (STIMULI, ACTIVATIONS):
            for waiting in model.all(*table.paths):
                with model.account.at(table.noun, waiting.get("name", "")):
                    for event in model.targets(waiting, "triggeringEvents", EVENTS):
                        if event not in self._processes:
                            self._watch(event)

    def fired_by(self, table: Table, entity: str, action: str, runnable: str | None = None) -> Work:
        """The events that one action on an entity fires, such as "write" on a label, within `runnable`."""
        return {
            ("fire", watch.event): ONCE
            for watch in self._watches.get(table, ())
            if watch.action in (action, ALL_ACTIONS)
            and (not watch.entities or entity in watch.entities)
            and (not watch.runnables or runnable in watch.runnables)
        }

    def counts_in(self, event: str, process: str | None) -> bool:
        """An event may be limited to what happens within one process."""
        return not self._processes[event] or process in self._processes[event]

    def _watch(self, event: str) -> None:
        model = self._model
        element = model.named(EVENTS)[event]
        table = _WATCHED_TABLES.get(kind(element))
        action = element.get("eventType", ALL_ACTIONS)
        with model.account.at(EVENTS.noun, event):
            self._processes[event] = model.targets(element, "process", PROCESSES)
            if table is None:
                if kind(element) != "CustomEvent":
                    model.account.understated(f"the rate of a {kind(element)} is not known")
                return
            if table in EACH_EXECUTION and action not in EACH_EXECUTION[table]:
                model.account.understated("the rate of an event depends on the schedule")
            entities = model.targets(element, "entity", table)
            runnables = model.targets(element, "runnable", RUNNABLES)
            self._watches.setdefault(table, []).append(_Watch(event, action, entities, runnables))
