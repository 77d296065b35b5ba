"""The XMI in which a model is saved: its elements, their references, numbers and units."""

import io
import re
from fractions import Fraction
from urllib.parse import unquote, unquote_plus
from xml.etree.ElementTree import Element, ParseError

from jaxalloc.formats.research.stream import number_of
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, shown

OLDEST_SCHEMA = (0, 7, 2)
CLASS = "metaclass"
"""The attribute in which `parse` leaves an element's xsi:type, without its prefix."""
TYPE_MARK = "?type="
"""Stands between the name and the class in a reference."""

_XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"
_ROOT_TAG = re.compile(r"\{.*/amalthea/(\d{1,3})\.(\d{1,3})\.(\d{1,3})\}Amalthea")
_CLASS_BEFORE_LINK = re.compile(r"(?<!\S)\w+:\w+\s+(?=\S*#)")

Units = dict[str, Fraction]

_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
SECONDS: Units = {unit: Fraction(1, 1000**power) for power, unit in enumerate(("s", "ms", "us", "ns", "ps"))}
HERTZ: Units = {f"{prefix}Hz": Fraction(_PREFIXES[prefix]) for prefix in ("", "k", "M", "G")}
BYTES: Units = {f"{prefix}B": Fraction(size) for prefix, size in _PREFIXES.items()}
BYTES |= {f"{prefix}bit": Fraction(size, 8) for prefix, size in _PREFIXES.items()}


def parse(text: str) -> Element:
    """The root of one file of a model."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            limits.at_most(depth, limits.NESTING, "or more levels of nesting")
            if event == "end" and depth:
                _drop_prefixes(element)
            root: Element = element
    except DefusedXmlException:
        raise InputError("it declares a document type or entities, which no Amalthea model does.") from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"not valid XML: {error}.") from None
    schema = _ROOT_TAG.fullmatch(root.tag)
    if not schema:
        raise InputError(f"this is not an Amalthea model: its root is {shown(root.tag)}.")
    if tuple(map(int, schema.groups())) < OLDEST_SCHEMA:
        oldest = ".".join(map(str, OLDEST_SCHEMA))
        raise InputError(f"its schema {'.'.join(schema.groups())} is older than {oldest}. Migrate it with APP4MC.")
    return root


def _drop_prefixes(element: Element) -> None:
    if element.tag.startswith("{"):
        element.tag = element.tag.rpartition("}")[2]
    if _XSI_TYPE in element.attrib:
        element.set(CLASS, element.attrib.pop(_XSI_TYPE).rpartition(":")[2].strip())


def kind(element: Element) -> str:
    """The element's class in the metamodel, or its tag where the file gives no class."""
    return element.get(CLASS, element.tag)


def references(element: Element, feature: str) -> list[str]:
    """What a feature refers to, decoded, as "name?type=Class".

    A reference within the file stands in an attribute. One to another file is a child element with an `href`, or
    stands in the attribute as "am:Class file#name?type=Class".
    """
    attribute = element.get(feature, "")
    if "#" in attribute:
        attribute = _CLASS_BEFORE_LINK.sub("", attribute)
    links = [*attribute.split(), *(child.get("href", "") for child in element.findall(feature))]
    return [_decoded(link) for link in links if link]


def _decoded(link: str) -> str:
    # Some tools encode the whole fragment once more, its "?type=" included.
    if "%3ftype%3d" in link.lower() and TYPE_MARK not in link:
        link = unquote(link)
    return unquote_plus(link.rpartition("#")[2])


def name_in(reference: str) -> str:
    """A reference without its class."""
    return reference.partition(TYPE_MARK)[0]


def number(element: Element, attribute: str, default: str = "0") -> Fraction:
    """A numeric attribute. XMI leaves out one that has its default value."""
    return Fraction(number_of(element.get(attribute, default).strip(), f'"{attribute}" of {kind(element)}'))


def measure(element: Element | None, units: Units) -> Fraction:
    """A value with a unit, in seconds, hertz or bytes; 0 if it is absent."""
    if element is None or not (value := number(element, "value")):
        return Fraction(0)
    unit = element.get("unit", "").strip()
    if unit not in units:
        raise InputError(f"{element.tag} has the unit {shown(unit)}. Expected one of: {', '.join(units)}.")
    return value * units[unit]
