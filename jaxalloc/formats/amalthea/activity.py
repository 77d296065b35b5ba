"""What one execution of a task or runnable does: the sum over the items of its activity graph."""

import math
from fractions import Fraction
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea import deviations
from jaxalloc.formats.amalthea.events import EACH_EXECUTION, Events
from jaxalloc.formats.amalthea.model import (
    CHANNELS,
    EVENTS,
    LABELS,
    MODE_LABELS,
    OS_EVENTS,
    PROCESSES,
    RUNNABLES,
    STIMULI,
    Model,
    Table,
)
from jaxalloc.formats.amalthea.sizes import Sizes
from jaxalloc.formats.amalthea.ticks import Ticks
from jaxalloc.formats.amalthea.work import ONCE, Work, counter_share, most, repeated, total, weighted_sum
from jaxalloc.formats.amalthea.xmi import BYTES, kind, measure, number, references
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError

HARMLESS_ITEMS = {
    "ClearEvent",
    "GetResultServerCall",
    "LocalModeLabelAssignment",
    "SchedulePoint",
    "SemaphoreAccess",
    "SetEvent",
    "TerminateProcess",
    "WaitEvent",
}
"""Items that take no ticks and move no data. Any other that is not counted gives a warning."""

HARMLESS_PARTS = {
    "activations",
    "customProperties",
    "deadline",
    "executionCondition",
    "localLabels",
    "namespace",
    "parameters",
    "section",
    "size",
    "stimuli",
    "tags",
}
"""Likewise for what a task or runnable holds beside its activity graph."""

_OFTEN_BLANK = {
    "SynchronousServerCall": "serverRunnable",
    "AsynchronousServerCall": "serverRunnable",
    "SenderReceiverRead": "label",
    "SenderReceiverWrite": "label",
    "CustomEventTrigger": "event",
    "ModeLabelAccess": "data",
}
"""References whose other end may lie outside the model. A blank one gives a warning, not an error."""


class Activities:
    """Reads activity graphs. `inline` says whether the work of called runnables is added to their caller's."""

    def __init__(self, model: Model, events: Events, *, worst_case: bool) -> None:
        self._model = model
        self._account = model.account
        self._events = events
        self._worst_case = worst_case
        self._ticks = Ticks(model, worst_case=worst_case)
        self._sizes = Sizes(model)
        self._runnables: dict[str, Work] = {}
        self._call_stack: list[str] = []
        self._depth = 0

    def of_process(self, name: str, *, inline: bool) -> Work:
        """One execution of a task or interrupt routine."""
        return self._execution(PROCESSES, name, inline)

    def of_runnable(self, name: str) -> Work:
        """One execution of a runnable, with all that it calls."""
        if name not in self._runnables:
            if name in self._call_stack:
                raise InputError(f'runnable "{name}" calls itself, so its load is unknown.')
            self._call_stack.append(name)
            self._runnables[name] = self._execution(RUNNABLES, name, inline=True)
            self._call_stack.pop()
        return self._runnables[name]

    def _execution(self, table: Table, name: str, inline: bool) -> Work:
        element = self._model.named(table)[name]
        with self._account.at(table.noun, name):
            for part in element:
                if part.tag not in HARMLESS_PARTS and part.tag not in ("activityGraph", "items"):
                    self._account.understated(f'the part "{part.tag}" is not known')
            # Until 0.9.4 a runnable holds its items itself.
            graphs = [self._sequence(graph, inline) for graph in (element, *element.iterfind("activityGraph"))]
            fired = [self._events.fired_by(table, name, action) for action in EACH_EXECUTION[table]]
            return total([*graphs, *fired, self._mode_reads(element.findall("executionCondition"))])

    def _sequence(self, parent: Element, inline: bool) -> Work:
        self._depth += 1
        limits.at_most(self._depth, limits.NESTING, "or more levels of calls and groups")
        work = weighted_sum([(counter_share(item), self._item(item, inline)) for item in parent.findall("items")])
        self._depth -= 1
        return work

    def _item(self, item: Element, inline: bool) -> Work:
        match kind(item):
            case draft if draft in _OFTEN_BLANK and not references(item, _OFTEN_BLANK[draft]):
                self._account.understated(f"a {draft} names no {_OFTEN_BLANK[draft]}", what="load or traffic")
                return {}
            case "Ticks":
                return self._ticks.of_ticks(item)
            case "ExecutionNeed":
                return self._ticks.of_needs(item)
            case "Group":
                return self._sequence(item, inline)
            case "WhileLoop":
                self._account.understated("a while loop counts once")
                return total([self._sequence(item, inline), self._mode_reads(item.findall("condition"))])
            case "Switch" | "ProbabilitySwitch":
                return total([self._switch(item, inline), self._mode_reads(item.findall("entries/condition"))])
            case "RunnableCall":
                return repeated(self._times(item.find("statistic/statistic")), self._call(item, "runnable", inline))
            case "SynchronousServerCall" | "AsynchronousServerCall":
                self._account.assume("a server runs once for each call, like a runnable that its client calls")
                return self._call(item, "serverRunnable", inline)
            case "InterProcessTrigger":
                return {("trigger", self._model.target(item, "stimulus", STIMULI)): ONCE}
            case "CustomEventTrigger":
                return {("fire", self._model.target(item, "event", EVENTS)): ONCE}
            case "LabelAccess" if item.get("access") in ("read", "write"):
                access = self._access(item, LABELS, "data", item.attrib["access"])
                return repeated(self._times(item.find("statistic/value")), access)
            case "LabelAccess":
                self._account.understated("a label access is neither a read nor a write", what="load or traffic")
                return {}
            case "SenderReceiverRead":
                return self._access(item, LABELS, "label", "read")
            case "SenderReceiverWrite":
                return self._access(item, LABELS, "label", "write")
            case "ChannelSend":
                return self._access(item, CHANNELS, "data", "send")
            case "ChannelReceive":
                return self._access(item, CHANNELS, "data", "receive")
            case "ModeLabelAccess":
                return self._mode_access(item)
        self._leave_out(item)
        return {}

    def _switch(self, item: Element, inline: bool) -> Work:
        entries = [*item.iterfind("entries"), *item.iterfind("defaultEntry")]
        branches = [self._sequence(entry, inline) for entry in entries]
        weights = [number(entry, "probability") for entry in entries]
        if any(weights) and not self._worst_case:
            chances = [weight / sum(weights) for weight in weights]
            return weighted_sum(zip(chances, branches, strict=True))
        self._account.assume("a switch takes the most that any of its branches does")
        return most(branches)

    def _call(self, item: Element, feature: str, inline: bool) -> Work:
        name = self._model.target(item, feature, RUNNABLES)
        call = {("call", name): ONCE}
        return total([call, self.of_runnable(name)]) if inline else call

    def _times(self, statistic: Element | None) -> Fraction:
        """How often an access or a call happens in one execution."""
        if statistic is None or statistic.attrib.keys().isdisjoint(("value", "avg", "max")):
            return ONCE
        return deviations.amount(statistic, self._account, worst_case=self._worst_case)

    def _access(self, item: Element, table: Table, feature: str, verb: str) -> Work:
        """Under a transmission policy, only a share of each value moves, and each chunk of that takes ticks.

        Ticks = values × ceil(size × transmitRatio / chunkSize) × chunkProcessingTicks.
        """
        name = self._model.target(item, feature, table)
        values = max(number(item, "elements"), ONCE) if table == CHANNELS else ONCE
        work = self._events.fired_by(table, name, verb, self._current_runnable())
        policy = item.find("transmissionPolicy")
        if policy is None:
            return work | {(verb, name): values}
        share = number(policy, "transmitRatio", "1")
        work[verb, name] = values * share
        if ticks_per_chunk := number(policy, "chunkProcessingTicks"):
            size, chunk_size = self._sizes.of(table, name), measure(policy.find("chunkSize"), BYTES)
            if chunk_size and not size:
                self._account.understated("data that has no size counts as one chunk", name)
            chunks = math.ceil(size * share / chunk_size) if size and chunk_size else 1
            work |= self._ticks.everywhere(values * chunks * ticks_per_chunk)
        return work

    def _mode_access(self, item: Element) -> Work:
        name = self._model.target(item, "data", MODE_LABELS)
        action = item.get("access", "read")
        fired = self._events.fired_by(MODE_LABELS, name, action, self._current_runnable())
        return fired | {("read mode" if action == "read" else "set mode", name): ONCE}

    def _mode_reads(self, conditions: list[Element]) -> Work:
        """Testing a condition reads its mode labels. Local mode labels never leave their task."""
        tests = [test for condition in conditions for test in condition.iter()]
        labels = [
            label for test in tests for feature in ("label", "label1", "label2") for label in references(test, feature)
        ]
        names = [self._model.look_up(MODE_LABELS, label) for label in labels]
        return {("read mode", name): ONCE for name in names if name is not None}

    def _current_runnable(self) -> str | None:
        return self._call_stack[-1] if self._call_stack else None

    def _leave_out(self, item: Element) -> None:
        """An item that adds no work: warn unless it is known to be harmless."""
        if kind(item) == "EnforcedMigration":
            self._account.warn("an enforced migration is not followed, so the task's whole load is on one core")
        elif kind(item) not in HARMLESS_ITEMS:
            self._account.understated(f"an item of class {kind(item)} is not counted", what="load or traffic")
        elif item.get("waitingBehaviour") == "active" or item.get("blockingType") == "active_wait":
            self._account.understated("active waiting is not counted")
        elif kind(item) == "SetEvent" and self._sends_bits(item):
            self._account.understated("the communication overhead of OS events is not counted", what="traffic")
        else:
            self._account.ignore(kind(item), item)

    def _sends_bits(self, item: Element) -> bool:
        events = [event for mask in item.iterfind("eventMask") for event in references(mask, "events")]
        names = [self._model.look_up(OS_EVENTS, event) for event in events]
        return any(number(self._model.named(OS_EVENTS)[name], "communicationOverheadInBit") for name in names if name)
