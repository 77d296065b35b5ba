"""A model, in one file or a folder of them, and the look-up of what its elements refer to."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea import archive, legacy
from jaxalloc.formats.amalthea.account import Account
from jaxalloc.formats.amalthea.xmi import CLASS, TYPE_MARK, kind, name_in, parse, references
from jaxalloc.formats.source import Source
from jaxalloc.model.entities import store
from jaxalloc.model.errors import InputError, did_you_mean, located, shown

SUFFIX = ".amxmi"
_XMI_ID = "{http://www.omg.org/XMI}id"
_CLASS_OF_TAG = {
    "tasks": "Task",
    "isrs": "ISR",
    "taskSchedulers": "TaskScheduler",
    "interruptControllers": "InterruptController",
}
_NAMESPACE_SEPARATORS = ("/", ".", "::")


class Table(NamedTuple):
    """Elements that a reference may point to: what messages call them, and where they stand in a file."""

    noun: str
    plural: str
    paths: tuple[str, ...]


PROCESSES = Table("task", "tasks", ("swModel/tasks", "swModel/isrs"))
RUNNABLES = Table("runnable", "runnables", ("swModel/runnables",))
LABELS = Table("label", "labels", ("swModel/labels",))
MODE_LABELS = Table("mode label", "mode labels", ("swModel/modeLabels",))
CHANNELS = Table("channel", "channels", ("swModel/channels",))
TYPES = Table("type", "type definitions", ("swModel/typeDefinitions",))
OS_EVENTS = Table("OS event", "OS events", ("swModel/events",))
ACTIVATIONS = Table("activation", "activations", ("swModel/activations",))
STIMULI = Table("stimulus", "stimuli", ("stimuliModel/stimuli",))
EVENTS = Table("event", "events", ("eventModel/events",))
CORES = Table("core", "cores", (f"hwModel//modules[@{CLASS}='ProcessingUnit']",))
DEFINITIONS = Table(
    "definition", "processor definitions", (f"hwModel/definitions[@{CLASS}='ProcessingUnitDefinition']",)
)
DOMAINS = Table("domain", "domains", ("hwModel/domains",))
SCHEDULERS = Table("scheduler", "schedulers", ("osModel//taskSchedulers", "osModel//interruptControllers"))


def matches(text: str) -> bool:
    """Whether a file starts like a model."""
    return re.search(r"<(\w+:)?Amalthea\s", text[:10_000]) is not None


class Model:
    """The elements of all the files, in today's vocabulary.

    An element's name here is its own name where that is unique in its table. Otherwise it is "namespace/name", and if
    that is not unique either, "name (Class)".
    """

    def __init__(self, source: Source) -> None:
        self.roots = _roots(source)
        legacy.upgrade(self.roots)
        self.account = Account()
        self._elements: dict[Table, dict[str, Element]] = {}
        self._names: dict[Table, dict[str, str]] = {}

    def all(self, *paths: str) -> list[Element]:
        """The elements at these paths, in all the files."""
        return [element for path in paths for root in self.roots for element in root.iterfind(path)]

    def named(self, table: Table) -> dict[str, Element]:
        """The elements of a table, by name."""
        if table not in self._elements:
            self._elements[table] = _by_name(self.all(*table.paths), table)
        return self._elements[table]

    def look_up(self, table: Table, reference: str) -> str | None:
        """The name of the element that a reference points to, if the model has it."""
        if table not in self._names:
            elements = self.named(table)
            self._names[table] = {spelling: name for name in elements for spelling in _spellings(elements[name])}
            self._names[table].update({name: name for name in elements})
        names = self._names[table]
        if reference.startswith("//@"):
            found = [element for root in self.roots for element in _at_position(root, reference)]
            matching = [name for name, element in self.named(table).items() if element in found]
            return matching[0] if len(matching) == 1 else None
        return names.get(reference, names.get(name_in(reference)))

    def targets(self, element: Element, feature: str, table: Table) -> list[str]:
        """The names of all that a feature refers to."""
        names = []
        for reference in references(element, feature):
            name = self.look_up(table, reference)
            if name is None:
                missing = name_in(reference)
                hint = did_you_mean(missing, self.named(table))
                hint = hint or " If the model is split over several files, give their folder."
                raise InputError(f"it refers to {shown(missing)}, which is not among the {table.plural}.{hint}")
            names.append(name)
        return names

    def target(self, element: Element, feature: str, table: Table) -> str:
        """The name of the one element that a feature must refer to."""
        names = self.targets(element, feature, table)
        if len(names) != 1:
            raise InputError(f'a {kind(element)} needs one "{feature}", but has {len(names)}.')
        return names[0]


def _roots(source: Source) -> list[Element]:
    if not source.is_folder:
        return _roots_in_file(source)
    roots = []
    for path in source.files():
        if path.suffix.lower() == SUFFIX:
            with located(path.name):
                roots += _roots_in_file(dataclasses.replace(source, path=path))
    return roots


def _roots_in_file(source: Source) -> list[Element]:
    if not source.data.startswith(archive.SIGNATURE):
        return [parse(source.text)]
    roots = []
    for name, content in archive.unpacked(source.data, SUFFIX):
        # A source that already has its data decodes it like that of any file.
        member = dataclasses.replace(source)
        store(member, data=content)
        with located(f"its member {shown(name)}"):
            roots.append(parse(member.text))
    return roots


def _class_of(element: Element) -> str:
    return _CLASS_OF_TAG.get(element.tag, kind(element))


def _qualified_name(element: Element) -> str:
    namespaces = [name_in(namespace) for namespace in references(element, "namespace")]
    return "/".join([*namespaces, element.get("name", "")])


def _by_name(elements: list[Element], table: Table) -> dict[str, Element]:
    own_names = Counter(element.get("name", "") for element in elements)
    qualified_names = Counter(_qualified_name(e) for e in elements if own_names[e.get("name", "")] > 1)
    found: dict[str, Element] = {}
    for element in elements:
        name = element.get("name", "")
        if own_names[name] > 1:
            name = _qualified_name(element)
        if qualified_names[name] > 1:
            name = f"{name} ({_class_of(element)})"
        if found.setdefault(name, element) is not element:
            raise InputError(f"two {table.plural} have the name {shown(element.get('name', ''))}.")
    return found


def _spellings(element: Element) -> Iterator[str]:
    """The ways in which a decoded reference can name the element."""
    qualified = _qualified_name(element) or "no-name"
    if _XMI_ID in element.attrib:
        yield element.attrib[_XMI_ID]
    yield f"{qualified}{TYPE_MARK}{_class_of(element)}"
    if qualified != element.get("name"):
        yield from (qualified.replace("/", separator) for separator in _NAMESPACE_SEPARATORS)


def _at_position(root: Element, reference: str) -> list[Element]:
    """Follow a reference such as "//@swModel/@labels.3", which counts from 0."""
    found = [root]
    for step in reference.removeprefix("//@").split("/@"):
        tag, _, index = step.partition(".")
        position = int(index) if re.fullmatch("[0-9]{1,9}", index) else 0
        found = [child for parent in found for child in parent if child.tag == tag][position : position + 1]
    return found
