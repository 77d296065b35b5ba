"""Rewrites the elements of older schemas as today's, so that the other modules know one vocabulary.

Two older forms say what today's cannot, and stay: the `SporadicStimulus`, and an `ExecutionNeed` with amounts for
single processor definitions. `deviations` reads distributions in both their forms.
"""

from collections.abc import Iterator
from urllib.parse import quote_plus
from xml.etree.ElementTree import Element, SubElement

from jaxalloc.formats.amalthea.xmi import CLASS, HERTZ, kind, measure, name_in, number, references
from jaxalloc.model.errors import located
from jaxalloc.model.numbers import plain

INSTRUCTIONS = "Instructions"
"""The feature category whose features are instructions per cycle."""

# "ProbabiltitySwitch" and "occurenceTimes" are the metamodel's own spellings.
_CLASSES = {
    "CallSequence": "Group",
    "TaskRunnableCall": "RunnableCall",
    "InterProcessActivation": "InterProcessTrigger",
    "ModeSwitch": "Switch",
    "RunnableModeSwitch": "Switch",
    "ProbabiltitySwitch": "ProbabilitySwitch",
    "RunnableProbabilitySwitch": "ProbabilitySwitch",
    "Periodic": "PeriodicStimulus",
    "Sporadic": "SporadicStimulus",
    "Single": "SingleStimulus",
    "InterProcess": "InterProcessStimulus",
    "ArrivalCurve": "ArrivalCurveStimulus",
    "Synthetic": "PeriodicSyntheticStimulus",
    "SyntheticStimulus": "PeriodicSyntheticStimulus",
    "PeriodicEvent": "VariableRateStimulus",
}
_FEATURES = {
    "callGraph": "activityGraph",
    "graphEntries": "items",
    "calls": "items",
    "runnableItems": "items",
    "arrivalCurveEntries": "entries",
    "numberOfEvents": "numberOfOccurrences",
    "occurenceTimes": "occurrenceTimes",
    "timestamps": "occurrenceTimes",
    "activationDeviation": "occurrence",
    "chunkProcessingInstructions": "chunkProcessingTicks",
    "coreAffinity": "affinity",
    "coreType": "definition",
}
_UNITS = {"byte": "B", "kibit": "Kibit"}


def upgrade(roots: list[Element]) -> None:
    """Rewrite the files of one model in place."""
    for root in roots:
        for element in root.iter():
            _rename(element)
        for item in root.findall(f"swModel//items[@{CLASS}='RunnableInstructions']"):
            _as_execution_need(item)
        for runnable in root.iterfind("swModel/runnables"):
            _rename_feature(runnable, "activation", "activations")
        for stimulus in root.iterfind("stimuliModel/stimuli"):
            _rename_feature(stimulus, "period", "recurrence")
        for allocation in root.findall("mappingModel/coreAllocation"):
            allocation.tag = "schedulerAllocation"
            _rename_feature(allocation, "core", "responsibility")
    hardware = [part for root in roots for part in root.iterfind("hwModel")]
    quartzes = {quartz.get("name", ""): quartz for part in hardware for quartz in part.iter("quartzes")}
    for part in hardware:
        _upgrade_core_types(part)
        _upgrade_cores(part, quartzes)


def _rename(element: Element) -> None:
    attributes = element.attrib
    element.tag = _FEATURES.get(element.tag, element.tag)
    for old in attributes.keys() & _FEATURES.keys():
        attributes[_FEATURES[old]] = attributes.pop(old)
    if attributes.get(CLASS) in _CLASSES:
        attributes[CLASS] = _CLASSES[attributes[CLASS]]
    if attributes.get("unit") in _UNITS:
        attributes["unit"] = _UNITS[attributes["unit"]]


def _rename_feature(element: Element, old: str, new: str) -> None:
    if old in element.attrib:
        element.set(new, element.attrib.pop(old))
    for child in element.iterfind(old):
        child.tag = new


def _as_execution_need(item: Element) -> None:
    """`RunnableInstructions`, until 0.8.3, are a need of the category "Instructions"."""
    item.set(CLASS, "ExecutionNeed")
    for parent, tag in [(item, "default"), *((entry, "value") for entry in item.iterfind("extended"))]:
        for amount in parent.findall(tag):
            parent.remove(amount)
            amount.tag = "value"
            SubElement(parent, tag, key=INSTRUCTIONS).append(amount)


def _upgrade_core_types(hardware: Element) -> None:
    """A core type, until 0.8.3, is a processor definition with one feature: its instructions per cycle."""
    for core_type in hardware.findall("coreTypes"):
        name = core_type.get("name", "")
        core_type.tag = "definitions"
        core_type.set(CLASS, "ProcessingUnitDefinition")
        if "instructionsPerCycle" in core_type.attrib:
            core_type.set("features", f"{INSTRUCTIONS}/{quote_plus(name)}")
            category = SubElement(hardware, "featureCategories", name=INSTRUCTIONS)
            SubElement(category, "features", name=name, value=core_type.attrib["instructionsPerCycle"])


def _upgrade_cores(hardware: Element, quartzes: dict[str, Element]) -> None:
    """A core, until 0.8.3, is a processing unit whose clock rate is its quartz's times its prescaler's ratio."""
    for system in hardware.findall("system"):
        system.tag = "structures"
        for core, prescaler in list(_cores_in(system, None)):
            name = core.get("name", "")
            core.tag = "modules"
            core.set(CLASS, "ProcessingUnit")
            if prescaler is None:
                continue
            with located(f'core "{name}"'):
                used = [quartzes.get(name_in(quartz)) for quartz in references(prescaler, "quartz")]
                hertz = number(prescaler, "clockRatio") * measure(_frequency(used[0] if used else None), HERTZ)
            core.set("frequencyDomain", quote_plus(name))
            domain = SubElement(hardware, "domains", name=name)
            SubElement(domain, "defaultValue", value=str(plain(hertz)), unit="Hz")


def _cores_in(node: Element, inherited: Element | None) -> Iterator[tuple[Element, Element | None]]:
    """Each core, with its own prescaler or else that of the nearest part that contains it."""
    prescaler = next(node.iterfind("prescaler"), inherited)
    if kind(node) == "Core" or node.tag == "cores":
        yield node, prescaler
    for child in node:
        yield from _cores_in(child, prescaler)


def _frequency(quartz: Element | None) -> Element | None:
    frequency = None if quartz is None else quartz.find("frequency")
    if frequency is not None:
        # Frequencies were plain hertz before 0.7.2, and migrated models still give them no unit.
        frequency.attrib.setdefault("unit", "Hz")
    return frequency
