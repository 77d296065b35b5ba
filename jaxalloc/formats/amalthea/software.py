"""The things to place, which are whole tasks or single runnables, and what each does in a second."""

from dataclasses import dataclass
from fractions import Fraction

from jaxalloc.formats.amalthea.account import some
from jaxalloc.formats.amalthea.activity import Activities
from jaxalloc.formats.amalthea.events import Events
from jaxalloc.formats.amalthea.model import ACTIVATIONS, DEFINITIONS, PROCESSES, RUNNABLES, STIMULI, Model
from jaxalloc.formats.amalthea.rates import Actor, activation_rates
from jaxalloc.formats.amalthea.work import Work, repeated
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError

_CONTROL_VERBS = ("call", "trigger", "fire")
"""What takes neither ticks nor bytes, and so needs no place."""


@dataclass(frozen=True)
class Software:
    """The tasks of the problem, and how they stand to the model's processes and runnables."""

    work: dict[str, Work]
    """In a second, by the name of each task of the problem."""
    of_process: dict[str, list[str]]
    """The tasks of the problem that stand for each of the model's tasks and interrupt routines."""
    of_runnable: dict[str, list[str]]
    """The tasks of the problem in which each runnable runs."""


def software_of(model: Model, *, runnables: bool, worst_case: bool) -> Software:
    """Whole tasks, unless `runnables` is set or the model has no tasks."""
    processes = model.named(PROCESSES)
    by_runnable = runnables or not processes
    limits.check_size(tasks=len(processes), processors=len(model.named(DEFINITIONS)))
    events = Events(model)
    activities = Activities(model, events, worst_case=worst_case)
    executions = {name: activities.of_process(name, inline=True) for name in processes}
    callers = _callers(executions)

    work, stimuli = {}, {}
    for name, element in processes.items():
        with model.account.at(PROCESSES.noun, name):
            stimuli[Actor(PROCESSES, name)] = model.targets(element, "stimuli", STIMULI)
        work[Actor(PROCESSES, name)] = executions[name]
    if by_runnable:
        for name, activations in _activations(model, skip=set(callers)).items():
            stimuli[Actor(RUNNABLES, name)] = activations
            work[Actor(RUNNABLES, name)] = activities.of_runnable(name)
    rates = activation_rates(model, events, work, stimuli, worst_case=worst_case)

    for actor, amounts in work.items():
        if not any(verb == "ticks" for verb, _ in amounts):
            model.account.understated("no ticks are given", f'{actor.table.noun} "{actor.name}"')
    if by_runnable:
        software = _by_runnable(model, activities, rates)
    else:
        model.account.assume("each task or interrupt routine is placed whole (--amalthea runnables places runnables)")
        each_second = {name: repeated(rates[Actor(PROCESSES, name)], executions[name]) for name in processes}
        software = Software(each_second, {name: [name] for name in processes}, callers)
    _check_unused_runnables(model, software)
    return software


def _callers(work: dict[str, Work]) -> dict[str, list[str]]:
    """By runnable."""
    callers: dict[str, list[str]] = {}
    for name, amounts in work.items():
        for verb, runnable in amounts:
            if verb == "call":
                callers.setdefault(runnable, []).append(name)
    return callers


def _activations(model: Model, skip: set[str]) -> dict[str, list[str]]:
    """The activations of each runnable that has some: its own, or else those of the process prototypes that call it."""
    inherited: dict[str, list[str]] = {}
    for prototype in model.all("swModel/processPrototypes"):
        with model.account.at("process prototype", prototype.get("name", "")):
            for call in prototype.iterfind("runnableCalls"):
                for name in model.targets(call, "runnable", RUNNABLES):
                    inherited.setdefault(name, []).extend(model.targets(prototype, "activation", ACTIVATIONS))
    found = {}
    for name, element in model.named(RUNNABLES).items():
        if name not in skip:
            with model.account.at(RUNNABLES.noun, name):
                found[name] = model.targets(element, "activations", ACTIVATIONS) or inherited.get(name, [])
    return {name: activations for name, activations in found.items() if activations}


def _by_runnable(model: Model, activities: Activities, rates: dict[Actor, Fraction]) -> Software:
    model.account.assume("each runnable is placed on its own, with the runnables that it calls")
    bodies = {name: activities.of_process(name, inline=False) for name in model.named(PROCESSES)}
    callers = _callers(bodies)
    work = {}
    for name in model.named(RUNNABLES):
        calls = [rates[Actor(PROCESSES, caller)] * bodies[caller]["call", name] for caller in callers.get(name, ())]
        if calls or Actor(RUNNABLES, name) in rates:
            rate = sum(calls, rates.get(Actor(RUNNABLES, name), Fraction(0)))
            work[name] = repeated(rate, activities.of_runnable(name))
    of_runnable = _callers({name: activities.of_runnable(name) for name in work})
    for name in work:
        of_runnable.setdefault(name, []).append(name)

    of_process = {}
    for name, body in bodies.items():
        of_process[name] = [runnable for verb, runnable in body if verb == "call"]
        # What a task does outside any runnable needs a place too.
        if any(verb not in _CONTROL_VERBS for verb, _ in body):
            rest = f"{name} (task)"
            work[rest] = repeated(rates[Actor(PROCESSES, name)], body)
            of_process[name].append(rest)
    return Software(work, of_process, of_runnable)


def _check_unused_runnables(model: Model, software: Software) -> None:
    unused = {name: element for name, element in model.named(RUNNABLES).items() if name not in software.of_runnable}
    if unused and not software.work:
        raise InputError(
            f"no task calls these runnables, and they have no activations, so their load is unknown: {some(unused)}."
        )
    for name, element in unused.items():
        if element.find(".//items") is None:
            model.account.ignore("empty runnables that nothing calls", name)
        else:
            model.account.understated("no task calls these runnables, so they are left out", name)
