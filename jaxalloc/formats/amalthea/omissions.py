"""The parts of a model that the import does not read. Each gives a warning unless it is listed here as harmless."""

import re
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea.model import PROCESSES, RUNNABLES, Model
from jaxalloc.formats.amalthea.software import Software
from jaxalloc.formats.amalthea.xmi import kind, references

_READ = {
    "swModel": {"tasks", "isrs", "runnables", "labels", "channels", "modeLabels", "typeDefinitions", "activations"},
    "hwModel": {"definitions", "structures", "domains", "featureCategories"},
    "stimuliModel": {"stimuli"},
    "constraintsModel": {"affinityConstraints"},
    "propertyConstraintsModel": {"allocationConstraints"},
    "mappingModel": {"schedulerAllocation", "taskAllocation", "isrAllocation", "runnableAllocation"},
}
_HARMLESS = {
    "swModel": {"customEntities", "events", "modes", "processChains", "processPrototypes", "sections"},
    "hwModel": {"accessPaths", "ecuTypes", "mcTypes", "memoryTypes", "networkTypes", "systemTypes"},
    "osModel": {
        "operatingSystems",
        "osBuffering",
        "osDataConsistency",
        "osOverheads",
        "schedulerDefinitions",
        "schedulingParameterDefinitions",
        "semaphores",
    },
    "stimuliModel": {"clocks"},
    "eventModel": {"events"},
    "constraintsModel": {"eventChains", "physicalSectionConstraints"},
    "propertyConstraintsModel": {"mappingConstraints"},
    "mappingModel": {"mapping", "memoryMapping", "physicalSectionMapping"},
}
# What a model demands of its schedule, by tag. A design that fits by load may still break it.
_UNCHECKED = {
    "requirements": "deadlines and other requirements",
    "timingConstraints": "timing constraints",
    "dataAgeConstraints": "limits on the age of data",
    "runnableSequencingConstraints": "constraints on the order of runnables",
    "dataCoherencyGroups": "groups of data that must be coherent",
    "dataStabilityGroups": "groups of data that must be stable",
}
_HARMLESS_SECTIONS = {"commonElements", "componentsModel", "configModel", "measurementModel"}
_HARMLESS_MODULES = {"Cache", "ConnectionHandler", "Memory"}

_FIGURES = ("value", "lowerBound", "upperBound", "average", "mean")
_OS_OVERHEADS = ("osModel/osOverheads/*/*", "osModel//computationItems", "osModel//schedulingUnit/instructions")
_ACCESS_TIMES = tuple(
    f"hwModel//{tag}" for tag in ("readLatency", "writeLatency", "accessLatency", "dataRate", "latencies")
)


def report_omissions(model: Model, software: Software) -> None:
    """Enter in the model's account all that no other step has looked at."""
    _unread_parts(model)
    _own_deadlines(model)
    _overheads(model, software)
    _measurements(model)


def _unread_parts(model: Model) -> None:
    account = model.account
    for section in model.all("*"):
        if section.tag == "customProperties":
            continue
        if "href" in section.attrib and not any(len(other) for other in model.all(section.tag)):
            account.understated("a part of the model is in another file (give their folder)", section.tag)
        for part in section:
            if part.tag == "customProperties" or part.tag in _READ.get(section.tag, ()):
                continue
            if part.tag in _UNCHECKED:
                _unchecked(model, part.tag, part)
            elif section.tag in _HARMLESS_SECTIONS or part.tag in ("tags", *_HARMLESS.get(section.tag, ())):
                account.ignore(part.tag, part)
            else:
                account.understated("these parts of the model are not known", f"{section.tag}/{part.tag}")
    for module in model.all("hwModel//modules"):
        if kind(module) in _HARMLESS_MODULES:
            account.ignore(kind(module), module)
        elif kind(module) != "ProcessingUnit":
            account.warn("hardware of an unknown class is left out", kind(module))
    account.ignore("customProperties", *model.all(".//customProperties"))


def _own_deadlines(model: Model) -> None:
    """Older schemas keep a deadline in the task or the runnable itself."""
    for element in model.all("swModel/*[deadline]"):
        if _any_above_zero(element.findall("deadline")):
            _unchecked(model, "requirements", element)


def _unchecked(model: Model, tag: str, element: Element) -> None:
    names = filter(None, [element.get("name")])
    model.account.warn(f"the model's {_UNCHECKED[tag]} are ignored, so a design may break them", *names)


def _overheads(model: Model, software: Software) -> None:
    """These cycles depend on the schedule, and on where data is stored. The problem decides neither."""
    if _any_above_zero(model.all(*_OS_OVERHEADS)):
        model.account.understated("the overheads of the operating system and its schedulers are not counted")
    verbs = {verb for amounts in software.work.values() for verb, _ in amounts}
    if _any_above_zero(model.all(*_ACCESS_TIMES)) and verbs & {"read", "write", "send", "receive"}:
        model.account.understated("the time that cores wait for memory is not counted")


def _any_above_zero(elements: list[Element]) -> bool:
    """Whether any figure within these elements has a digit other than 0. Editors fill in zeros by default."""
    figures = (part.get(name, "") for element in elements for part in element.iter() for name in _FIGURES)
    return any(re.search("[1-9]", figure) for figure in figures)


def _measurements(model: Model) -> None:
    """A measured run time is no demand, as it names no processor. That matters where it is all that the model has."""
    for measurement in model.all("measurementModel/measurements"):
        for feature, table in (("task", PROCESSES), ("runnable", RUNNABLES)):
            for reference in references(measurement, feature):
                name = model.look_up(table, reference)
                if name is None:
                    continue
                classes = {kind(item) for item in model.named(table)[name].iter("items")}
                if classes.isdisjoint(("Ticks", "ExecutionNeed", "RunnableCall")):
                    model.account.understated("measured run times are not counted", name)
