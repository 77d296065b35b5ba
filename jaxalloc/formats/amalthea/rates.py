"""How often each task runs, where tasks also activate each other through triggers and events."""

from collections import defaultdict
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from jaxalloc.formats.amalthea.events import Events
from jaxalloc.formats.amalthea.model import ACTIVATIONS, EVENTS, PROCESSES, STIMULI, Model, Table
from jaxalloc.formats.amalthea.stimuli import own_rate
from jaxalloc.formats.amalthea.work import Work, counter_share
from jaxalloc.formats.amalthea.xmi import kind
from jaxalloc.model.errors import InputError


class Actor(NamedTuple):
    """What gets activated: a process by stimuli, or a runnable outside any process by activations."""

    table: Table
    name: str


Sources = list[tuple[Actor, Fraction]]
"""The actors that set off a stimulus, each with how often it does so in one execution."""


def activation_rates(
    model: Model, events: Events, work: dict[Actor, Work], stimuli: dict[Actor, list[str]], *, worst_case: bool
) -> dict[Actor, Fraction]:
    """Activations a second, given the work of one execution and the stimuli or activations of each actor.

    An actor's rate is the sum of its stimuli's. That of a stimulus is
    (its own rate + the sum over its sources of their rate × their triggers in one execution) / its prescaler.
    """
    signals: dict[tuple[str, str], Sources] = defaultdict(list)
    for actor, amounts in work.items():
        for (verb, name), times in amounts.items():
            if verb in ("trigger", "fire"):
                signals[verb, name].append((actor, times))
    sources = {
        (actor, stimulus): _sources(model, events, signals, _stimuli_table(actor), stimulus)
        for actor in work
        for stimulus in stimuli[actor]
    }
    rates: dict[Actor, Fraction] = {}
    for actor in _sources_first(stimuli, sources):
        table = _stimuli_table(actor)
        rates[actor] = Fraction(0)
        for stimulus in stimuli[actor]:
            element = model.named(table)[stimulus]
            with model.account.at(actor.table.noun, actor.name), model.account.at(table.noun, stimulus):
                own = own_rate(element, model.account, worst_case=worst_case)
                triggered = sum(rates[source] * times for source, times in sources[actor, stimulus])
                rates[actor] += (own + triggered) * counter_share(element)
        if not rates[actor]:
            why = "what is not activated again and again has NO load and NO traffic"
            model.account.understated(why, f'{actor.table.noun} "{actor.name}"')
    return rates


def _stimuli_table(actor: Actor) -> Table:
    return STIMULI if actor.table == PROCESSES else ACTIVATIONS


def _sources(
    model: Model, events: Events, signals: dict[tuple[str, str], Sources], table: Table, stimulus: str
) -> Sources:
    sources = list(signals["trigger", stimulus]) if table == STIMULI else []
    element = model.named(table)[stimulus]
    for event in model.targets(element, "triggeringEvents", EVENTS):
        firing = [
            (actor, times)
            for actor, times in signals["fire", event]
            if events.counts_in(event, actor.name if actor.table == PROCESSES else None)
        ]
        if not firing:
            model.account.understated("nothing in the model fires these events", event)
        sources += firing
    if not sources and kind(element) == "InterProcessStimulus":
        model.account.understated("nothing in the model triggers these stimuli", stimulus)
    return sources


def _sources_first(stimuli: dict[Actor, list[str]], sources: dict[tuple[Actor, str], Sources]) -> list[Actor]:
    """The actors, each after all that activate it."""
    activators = {
        actor: [source for stimulus in names for source, _ in sources[actor, stimulus]]
        for actor, names in stimuli.items()
    }
    try:
        return list(TopologicalSorter(activators).static_order())
    except CycleError as error:
        circle = ", ".join(actor.name for actor in error.args[1])
        raise InputError(f"tasks trigger each other in a circle, so have no rate: {circle}.") from None
