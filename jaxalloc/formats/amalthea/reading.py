"""A problem from a model: demands in MHz, and link costs in kB/s."""

from collections import defaultdict
from fractions import Fraction

from jaxalloc.formats.amalthea import mapping
from jaxalloc.formats.amalthea.constraints import constraints_of
from jaxalloc.formats.amalthea.hardware import HERTZ_PER_MHZ, RESOURCE, Entry, catalog_of
from jaxalloc.formats.amalthea.model import Model
from jaxalloc.formats.amalthea.omissions import report_omissions
from jaxalloc.formats.amalthea.software import Software, software_of
from jaxalloc.formats.amalthea.ticks import ANY_DEFINITION
from jaxalloc.formats.amalthea.traffic import flows_of, links_of, signals_of
from jaxalloc.formats.amalthea.work import Work
from jaxalloc.formats.source import Source
from jaxalloc.model import limits
from jaxalloc.model.entities import Task
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import plain, rounded_up
from jaxalloc.model.problem import Problem

CHOICES = ("runnables", "signals", "worst-case", "ignore-affinities", "keep-affinities")

Demands = dict[str, Fraction]
"""MHz, by each catalog entry that can run the task."""


def read(source: Source) -> Problem:
    """Import a model, and warn of all that was assumed or left out."""
    choices = _choices(source.amalthea)
    model = Model(source)
    worst_case = "worst-case" in choices
    ticks = "upper bound" if worst_case else "average (--amalthea worst-case takes the upper bound)"
    model.account.assume(f"demand, in MHz, is activations a second times ticks at their {ticks}")
    as_signals = "signals" in choices
    model.account.assume(
        f"a {'signal' if as_signals else 'link'} costs 1 per kB/s: each label's size times the lower of its rates of "
        "writing and reading"
    )

    software = software_of(model, runnables="runnables" in choices, worst_case=worst_case)
    catalog = catalog_of(model, source)
    limits.check_size(tasks=len(software.work), processors=len(catalog))
    demands = {name: _demands(model, name, work, catalog) for name, work in software.work.items()}
    constraints = constraints_of(model, software, catalog)
    affinities = _affinities(model, software, catalog, demands, choices)
    tasks = []
    for name, demand in demands.items():
        permitted = affinities.get(name, set(demand)) - constraints.forbidden.get(name, set())
        allowed = [entry for entry in demand if entry in permitted]
        tasks.append(_task(name, demand, None if len(allowed) == len(catalog) else allowed))
    flows = flows_of(model, software.work)

    problem = Problem(
        tasks=tasks,
        processors=[entry.processor for entry in catalog],
        links=[] if as_signals else links_of(flows),
        signals=list(signals_of(flows)) if as_signals else [],
        together=constraints.together,
        apart=constraints.apart,
        name=source.name,
    )
    report_omissions(model, software)
    model.account.publish(source.path)
    return problem


def _choices(given: str | None) -> set[str]:
    choices = set(str(given or "").replace(",", " ").split())
    if unknown := sorted(choices - set(CHOICES)):
        raise InputError(f"--amalthea has no choice {shown(unknown[0])}.{did_you_mean(unknown[0], CHOICES)}")
    if {"ignore-affinities", "keep-affinities"} <= choices:
        raise InputError("--amalthea takes ignore-affinities or keep-affinities, not both.")
    return choices


def _demands(model: Model, name: str, work: Work, catalog: list[Entry]) -> Demands:
    able = [entry for entry in catalog if ("lacks", entry.definition) not in work]
    if not able:
        timed = [definition for verb, definition in work if verb == "ticks" and definition != ANY_DEFINITION]
        complete = [definition for definition in timed if ("lacks", definition) not in work]
        raise InputError(
            f'task "{name}" has no ticks for any processor of the catalog. '
            f"Name an entry after a definition for which it has: {', '.join(complete) or 'there is none'}."
        )
    if len(able) < len(catalog):
        model.account.warn("a task cannot run on a kind of processor for which some of its ticks are missing", name)
    ticks = {entry.name: work.get(("ticks", entry.definition), Fraction(0)) for entry in able}
    return {entry: rounded_up(hertz / HERTZ_PER_MHZ) for entry, hertz in ticks.items()}


def _affinities(
    model: Model, software: Software, catalog: list[Entry], demands: dict[str, Demands], choices: set[str]
) -> dict[str, set[str]]:
    """The catalog entries of each task that is held to the model's mapping."""
    if "ignore-affinities" in choices:
        allocations = [f"mappingModel/{subject}Allocation" for subject in ("task", "isr", "runnable")]
        model.account.ignore("affinities of the mapping", *model.all(*allocations))
        return {}
    affinities = mapping.affinities(model, software, catalog)
    if "keep-affinities" not in choices and len(catalog) > 1:
        for task in _pinned_to_overloads(model, affinities, demands, catalog):
            del affinities[task]
    if any(len(entries) < len(catalog) for entries in affinities.values()):
        model.account.assume(
            "tasks stay on the cores that the mapping gives them (--amalthea ignore-affinities frees them)"
        )
    return affinities


def _pinned_to_overloads(
    model: Model, affinities: dict[str, set[str]], demands: dict[str, Demands], catalog: list[Entry]
) -> list[str]:
    """A draft mapping may pin more to a core than it holds. Kept, it would leave nothing to solve."""
    pinned = defaultdict(list)
    for task, entries in affinities.items():
        if len(entries) == 1:
            pinned[min(entries)].append(task)
    overloading = []
    for entry in catalog:
        count = entry.processor.count
        load = sum((demands[task].get(entry.name, 0) for task in pinned[entry.name]), Fraction(0))
        if count != "unlimited" and load > entry.mhz * count:
            model.account.warn(
                f'the mapping puts {plain(load):,} MHz on "{entry.name}", which has {entry.mhz * count:,}, so it is '
                "NOT followed for these tasks (--amalthea keep-affinities insists)",
                *pinned[entry.name],
            )
            overloading += pinned[entry.name]
    return overloading


def _task(name: str, demands: Demands, allowed: list[str] | None) -> Task:
    usual = plain(next(iter(demands.values())))
    others = {entry: {RESOURCE: plain(demand)} for entry, demand in demands.items() if plain(demand) != usual}
    return Task(name, {RESOURCE: usual}, allowed=allowed, demand_on=others)
