"""What a heading says: which column it names, and in which unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from jaxalloc.formats.sheets.cells import Cell, is_error_text
from jaxalloc.formats.sheets.grid import Row, filled
from jaxalloc.formats.sheets.money import is_money_word
from jaxalloc.formats.sheets.units import known_unit

MOST_TITLE_ROWS = 50

_NOTES = re.compile(r"#.*|(note|comment|remark|description|kommentar|bemerkung|beschreibung|notiz)(s|e|en)?")
_IDENTIFIER = re.compile(
    r"((task|processor|ecu|link|row|item|serial|lfd\.?)_?)?(id|no\.?|nr\.?|n°|№|#)"
    r"|pos\.?|index|idx|unnamed:_0|sku|part_(no\.?|number)|(artikel|teile)(nummer|_?nr\.?)"
)
_ATTRIBUTE = re.compile(
    r"\w*(zone|level|stufe|class|klasse|domain)(id)?|a?sil|dal|cal|eal|az|region|site|location|standort|einbauort|side"
    r"|position|rack|room|floor|datacenter|dc|cluster|pool|vlan|subnet|partition|group|tenant|team|tier|layer|grade|id"
    r"|safety|security|criticality|priority|prio|priorität|category|type|generation|version|revision|arch|architecture"
)
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d\uff05", "()[]%")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]")
_BEFORE_UNIT = re.compile(r"[\s_]+in[\s_]+|\s*[/,]\s*|[\s_]+|(?=%)|(?<=[a-z])(?:In)?(?=[A-Z])")
# The units that are no word and end none, so that they are found even in "memorygib" and "MiB of RAM".
_UNMISTAKABLE = r"(?i:[kmgt](?:i?b|b(?:it|yte)s?|bps|hz)|d?mips)"
_JOINED = re.compile(rf"(?i)(.{{2,}}?[^\W_]|[a-z]\d)(?:in)?({_UNMISTAKABLE}|milli(?:cores?)?)")
_WORD_START, _WORD_END = r"(?:(?<![^\W_])|(?<=[a-z])(?=[A-Z]))", r"(?:(?![^\W_])|(?=[A-Z][a-z]))"
_WITHIN = re.compile(_WORD_START + _UNMISTAKABLE + _WORD_END)
# What makes such a word only a part of the unit, as in "10 Gb ports" and "GB/day".
_COMPOUND = re.compile(r"\d|/|(?<![a-z])per|Per|PER")
_MILLICORES = re.compile(r"(.*cpu.*?)[\s_]*(?:[\s_(\[]m|millis)[)\]]?", re.IGNORECASE)


def key_of(heading: Cell) -> str:
    """Headings and sheet names are compared without regard to case and spacing."""
    return "_".join(re.sub("[_\u200b\ufeff-]", " ", plain_brackets(str(heading))).casefold().split())


def plain_brackets(heading: str) -> str:
    """East Asian keyboards type brackets and percent signs of full width."""
    return heading.translate(_FULL_WIDTH)


def bare_key(heading: Cell) -> str:
    """The key of a heading, less anything in brackets."""
    return re.split(r"[(\[]", key_of(heading))[0].rstrip("_")


def is_notes(heading: Cell) -> bool:
    """Whether a column or a sheet is for people only."""
    return _NOTES.fullmatch(key_of(heading)) is not None and not is_error_text(heading)


def is_never_resource(heading: Cell) -> bool:
    """Whether a heading means notes in every file. In one that jaxalloc wrote, "Notiz" may be a resource."""
    return is_notes(heading) and not key_of(heading).startswith("notiz")


def is_identifier(heading: Cell) -> bool:
    """Whether a column numbers or labels its rows, as "ID" and "No." do."""
    return _IDENTIFIER.fullmatch(key_of(heading)) is not None


def is_attribute(heading: str) -> bool:
    """Whether a heading names a place, a level or the like, whose numbers it makes no sense to add up."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
    return any(map(_ATTRIBUTE.fullmatch, words)) and not quantity_in(heading).unit


class Quantity(NamedTuple):
    """A resource's heading in two parts: the key of what is measured, and a known unit or the empty text."""

    key: str
    unit: str


def quantity_in(heading: str) -> Quantity:
    """Split "RAM (MB)", "RAM in MB", "ram_mb", "RamMB" or "MB RAM". A heading such as "MHz" is all unit."""
    heading = plain_brackets(heading)
    if thousandths := _MILLICORES.fullmatch(heading):
        splits = [(thousandths[1], "millicores")]
    elif bracketed := _BRACKETED.fullmatch(heading):
        splits = [(bracketed[1], bracketed[2])]
    else:
        # "Ram Gb" and "ramGb" are "ram_gb" with words capitalised, not gigabits.
        if re.search(r"[a-z][\s_]?[KMGT]i?b$", heading) and (heading.istitle() or heading.isalnum()):
            heading = heading[:-1] + "B"
        splits = [("", heading), *((heading[: m.start()], heading[m.end() :]) for m in _BEFORE_UNIT.finditer(heading))]
        # A last letter, as in "Bus A" or "Bus B", is more often a label than a unit.
        splits = [(name, unit) for name, unit in splits if len(unit) > 1 or unit == "%"]
        splits += [(joined[1], joined[2])] if (joined := _JOINED.fullmatch(heading)) else []
    if (within := _WITHIN.search(heading)) and not _COMPOUND.search(heading):
        rest = f"{heading[: within.start()]} {heading[within.end() :]}"
        splits.append((" ".join(re.findall(r"\w+", rest)), within[0]))
    for name, unit in splits:
        # "min" after a resource means the least, not minutes.
        if known_unit(unit) and unit.lower() != "min":
            return Quantity(key_of(name), unit)
    return Quantity(key_of(heading), "")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table.

    Attributes:
        columns: The fixed columns.
        required: How many of them, from the first, must be there.
        names: Those that hold names. All others hold numbers.
        synonyms: For a fixed column, the keys of other headings that stand in for it, the likeliest first.
        resources: Whether further columns are resources.
        matrix: Whether a matrix, with names above and to the left, may take the place of the columns.
        is_square: Whether that matrix has the same kind of name on both sides.
    """

    columns: tuple[str, ...]
    required: int
    names: tuple[str, ...]
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    resources: bool = False
    matrix: bool = False
    is_square: bool = False

    def named_by(self, heading: str | None) -> "Layout":
        """The layout in which this heading is the likeliest to stand in for "name"."""
        if heading is None:
            return self
        return replace(
            self, synonyms={**self.synonyms, "name": (bare_key(heading).rstrip(".:"), *self.synonyms["name"])}
        )

    def column(self, heading: Cell) -> str:
        """The key of a heading. One of the fixed columns may carry a unit, as in "Price (EUR)"."""
        return bare if (bare := bare_key(heading)) in self.columns else key_of(heading)

    def stand_in(self, column: str, headings: Mapping[str, Cell]) -> str | None:
        """The key of the likeliest among `headings` to mean the fixed `column`."""
        for synonym in (column, *self.synonyms.get(column, ())):
            fitting = [key for key, heading in headings.items() if self._says(heading, synonym, column)]
            if fitting:
                # Of "Price EUR" and "Price USD", neither is the price.
                return fitting[0] if len(fitting) == 1 else None
        if column == "name":
            return next((key for key, heading in headings.items() if is_identifier(heading)), None)
        return None

    def header(self, rows: Sequence[Row]) -> tuple[int, int]:
        """The most fixed columns that one of the first rows names, and the index of the first row that does.

        Synonyms count only if no row has all the required columns by their own names.
        """
        candidates = [row if filled(row) > 1 else [] for _, row in rows[:MOST_TITLE_ROWS]] or [[]]
        named = [{*map(self.column, row)} & {*self.columns} for row in candidates]
        if not any(columns.issuperset(self.columns[: self.required]) for columns in named):
            named = [self._columns_meant(row) for row in candidates]
        counts = [len(columns) for columns in named]
        return max(counts), counts.index(max(counts))

    def _columns_meant(self, row: Sequence[Cell]) -> set[str]:
        headings: dict[str, Cell] = {key_of(cell): cell for cell in row if isinstance(cell, str) and cell}
        return {column for column in self.columns if self.stand_in(column, headings)}

    @staticmethod
    def _says(heading: Cell, synonym: str, column: str) -> bool:
        key = bare_key(heading).rstrip(".:")
        if key in (synonym, synonym.replace("_", "")):
            return True
        # Money may have its unit outside brackets, as in "price_usd" or "Cost per hour".
        rest = key.removeprefix(synonym)
        return column in ("price", "cost") and rest != key and rest[0] in "_/" and is_money_word(rest)
