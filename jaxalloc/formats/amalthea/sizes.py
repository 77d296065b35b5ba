"""The bytes in one value of a label, or in one element of a channel."""

from fractions import Fraction
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea.model import CHANNELS, TYPES, Model, Table
from jaxalloc.formats.amalthea.xmi import BYTES, kind, measure, number
from jaxalloc.model import limits


class Sizes:
    """Sizes as given, or else from data types. A size that the model does not give is 0."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._of_definition: dict[str, Fraction] = {}

    def of(self, table: Table, name: str) -> Fraction:
        """The bytes that one access moves."""
        element = self._model.named(table)[name]
        with self._model.account.at(table.noun, name):
            size = measure(element.find("size"), BYTES)
            if table != CHANNELS:
                return size or self._of_type(element, "dataType", depth=0)
            # A channel's own size is the memory of its whole buffer, and so only a bound on an element's.
            element_size = self._of_type(element, "elementType", depth=0)
            if size and not element_size:
                self._model.account.warn("an element without a type is as large as its whole channel", name)
            return element_size or size

    def _of_type(self, owner: Element, feature: str, depth: int) -> Fraction:
        """The type is a reference to a definition, or is spelled out in a child."""
        limits.at_most(depth, limits.NESTING, "or more levels of data types")
        definitions = self._model.targets(owner, feature, TYPES)
        if definitions:
            return self._defined(definitions[0], depth)
        data_type = owner.find(feature)
        if data_type is None:
            return Fraction(0)
        match kind(data_type):
            case "TypeRef":
                return self._of_type(data_type, "typeDef", depth + 1)
            case "Array":
                return number(data_type, "numberElements") * self._of_type(data_type, "dataType", depth + 1)
            case "Struct":
                members = [self._of_type(entry, "dataType", depth + 1) for entry in data_type.iterfind("entries")]
                if not all(members):
                    self._model.account.understated("a member of a struct has no size", what="traffic")
                return sum(members, Fraction(0))
        return Fraction(0)

    def _defined(self, name: str, depth: int) -> Fraction:
        if name not in self._of_definition:
            definition = self._model.named(TYPES)[name]
            size = measure(definition.find("size"), BYTES)
            self._of_definition[name] = size or self._of_type(definition, "dataType", depth + 1)
        return self._of_definition[name]
