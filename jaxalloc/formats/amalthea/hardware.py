"""The catalog: the model's own cores, or a catalog file whose names tie it to the model."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from jaxalloc.formats.amalthea.model import CORES, DEFINITIONS, DOMAINS, Model
from jaxalloc.formats.amalthea.ticks import ANY_DEFINITION
from jaxalloc.formats.amalthea.xmi import HERTZ, measure
from jaxalloc.formats.catalog import catalog_in
from jaxalloc.formats.source import Source
from jaxalloc.model.entities import Processor
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.numbers import Number, plain

RESOURCE = "mhz"
HERTZ_PER_MHZ = 10**6


@dataclass(frozen=True)
class Entry:
    """A catalog entry, and what it is in the model."""

    processor: Processor
    mhz: Number
    definition: str
    """Selects the ticks that apply."""
    cores: frozenset[str]
    """The model's cores that it stands for."""

    @property
    def name(self) -> str:
        return self.processor.name


class _Core(NamedTuple):
    definition: str
    mhz: Number
    """0 if the model gives no clock rate."""


def catalog_of(model: Model, source: Source) -> list[Entry]:
    """The entries of the catalog file if there is one, and otherwise one for each core."""
    cores = _cores(model)
    if source.catalog is None:
        if not cores:
            raise InputError(f"the model has no processors. Give --catalog, a table of name, price, count, {RESOURCE}.")
        model.account.assume("the processors are the model's cores, one of each, at no price (--catalog gives prices)")
        return [_entry(Processor(name, {}), cores, model) for name in cores]
    processors = catalog_in(source.catalog_file(), [RESOURCE])
    with located(str(source.catalog)):
        return [_entry(processor, cores, model) for processor in processors]


def entries_for(cores: Collection[str], catalog: list[Entry]) -> set[str]:
    """The names of the entries that stand for any of these cores."""
    return {entry.name for entry in catalog if not entry.cores.isdisjoint(cores)}


def processors_for_cores(model: Model, entries: Collection[str]) -> dict[str, str]:
    """The processor that each core is. Within an entry named after a definition, cores count in the model's order."""
    numbers: Counter[str] = Counter()
    processors = {}
    for name, core in _cores(model).items():
        entry = core.definition if name not in entries and core.definition in entries else name
        numbers[entry] += 1
        processors[name] = f"{entry}#{numbers[entry]}"
    return processors


def _cores(model: Model) -> dict[str, _Core]:
    cores = {}
    for name, unit in model.named(CORES).items():
        with model.account.at(CORES.noun, name):
            definitions = model.targets(unit, "definition", DEFINITIONS)
            domains = model.targets(unit, "frequencyDomain", DOMAINS)
            clock = model.named(DOMAINS)[domains[0]].find("defaultValue") if domains else None
            mhz = plain(measure(clock, HERTZ) / HERTZ_PER_MHZ)
            cores[name] = _Core(definitions[0] if definitions else ANY_DEFINITION, mhz)
            if unit.get("lockstepGroup", "0") != "0":
                model.account.warn("cores of a lockstep group count as independent, which overstates their capacity")
    return cores


def _entry(processor: Processor, cores: dict[str, _Core], model: Model) -> Entry:
    name = processor.name
    if name in cores:
        definition, own = cores[name].definition, [name]
    elif name in model.named(DEFINITIONS):
        definition, own = name, [core for core in cores if cores[core].definition == name]
    else:
        definition, own = ANY_DEFINITION, []
        model.account.warn("an entry not named after a core or a definition of the model takes the default ticks", name)
    given = processor.capacity if isinstance(processor.capacity, Mapping) else {RESOURCE: processor.capacity}
    others = [resource for resource in given if resource != RESOURCE]
    if others:
        raise InputError(
            f'"{name}" has a capacity "{others[0]}", but the only resource of an Amalthea model is {RESOURCE}.'
        )
    clocks = {given[RESOURCE]} if given else {cores[core].mhz for core in own} - {0}
    if len(clocks) != 1:
        raise InputError(f'the model gives no single clock rate for "{name}". Give its {RESOURCE} in a catalog.')
    mhz = clocks.pop()
    return Entry(dataclasses.replace(processor, capacity={RESOURCE: mhz}), mhz, definition, frozenset(own))
