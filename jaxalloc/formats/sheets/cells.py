"""What one cell means: a name, a list of names, or a number in any of the world's spellings."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from jaxalloc.model.entities import name_of
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.numbers import Number, quantity


@dataclass(frozen=True)
class Unusable:
    """A workbook's cell that holds neither text nor a number. It is an error only if it is needed."""

    reason: str


@dataclass(frozen=True)
class Formatted:
    """A workbook's number that is shown as `value` × `factor`, with `unit` beside it: 0.6 × 100 and "%"."""

    value: int | float
    unit: str
    factor: Fraction

    def __str__(self) -> str:
        return str(self.value)


Cell = str | int | float | Formatted | Unusable
"""An empty cell is the empty string."""

NO_NAMES = "(none)"
_CURRENCY = r"US\$|[$€£¥₹₩]|EUR|USD|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč"
_MONEY = re.compile(rf"({_CURRENCY})\s*(.+)|(.+?)\s*({_CURRENCY})", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([^\d.,+\-\u2212]*)([+\-\u2212]?[.,]?\d(?:[\d.,'\u2019\s]|(?<=,)-|[eE][+-]?\d)*)(.*)")
_ERROR_TEXT = re.compile(r"#(N/A|NV|(REF|BEZUG|VALUE|WERT|DIV/0|NUM|NULL|SPILL|CALC)!|NAME\?)|Err:5\d\d", re.IGNORECASE)
_LONGEST_NUMBER = 100
_SMALLEST_FLOAT = 5e-324


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 12,34,567.
    groups = rf"[1-9]\d{{0,2}}(?:[{thousands}\s'\u2019]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"([+-]?)({groups}|\d+|(?=[{decimal}]\d))(?:[{decimal}](\d*|-))?([eE][+-]?\d{{1,3}})?")


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}


def is_blank(cell: Cell) -> bool:
    """Whether a cell that should hold a number holds none. Accounting formats show that as a dash."""
    return cell in ("", "-", "\u2013", "\u2014")


def is_error_text(cell: Cell) -> bool:
    """Whether a text is what a formula's error becomes in a CSV file, such as "#N/A"."""
    return isinstance(cell, str) and _ERROR_TEXT.fullmatch(cell) is not None


def digits_and_unit(text: str) -> tuple[str, str]:
    """Split "4 GiB" or "$12/h" into the number and the text around it, which is empty if there is none."""
    match = _WITH_UNIT.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    if match is None:
        return text, ""
    before, digits, after = (part.strip() for part in match.groups())
    # A leading dollar or pound sign stays, as it tells that a comma separates thousands.
    return (before if before in ("$", "£") else "") + digits, f"{before} {after}".strip()


def _without_currency(text: str) -> str:
    match = _MONEY.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    return match[2] or match[3] if match else text


def readings(text: str) -> dict[str, Decimal]:
    """The number that `text` spells with a decimal "point", and with a decimal "comma", where it spells one."""
    found = {}
    digits = _without_currency(text).replace("\u2212", "-")
    for style, pattern in _SPELLINGS.items():
        if len(digits) < _LONGEST_NUMBER and (match := pattern.fullmatch(digits)):
            sign, integer, fraction, exponent = match.groups("")
            found[style] = Decimal(f"{sign}0{re.sub(r'[^0-9]', '', integer)}.{fraction.strip('-')}{exponent}")
    if text.startswith(("$", "£")) and len(found) == 2:
        del found["comma"]
    return found if all(c.isascii() for c in digits if c.isdigit()) else {}


def decimal_styles(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells prove to be in use, as 0,5 does and 1,200 does not."""
    texts = {digits_and_unit(cell)[0] for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
    return {style for found in map(readings, texts) if len(found) == 1 for style in found}


@dataclass(frozen=True)
class Spelling:
    """How the numbers of a table are read.

    Attributes:
        chosen: The decimal mark that the user named, which every number must follow.
        evident: The mark that other cells prove, which settles the numbers that could be read both ways.
        comma_separated: Where the decimal mark is a comma, CSV files have another separator. So 1.234 is a decimal.
    """

    chosen: str | None = None
    evident: str | None = None
    comma_separated: bool = False

    def number(self, cell: Cell, what: str) -> Number:
        """The number in a cell. `what` names the cell in errors."""
        if not isinstance(cell, str):
            return quantity(_usable(cell, what), what)
        if cell.isascii() and cell.isdigit() and len(cell) < _LONGEST_NUMBER:
            return quantity(int(cell), what)
        found = readings(cell)
        if not found:
            raise InputError(f"{what} must be a number, but is {shown(cell) if cell else 'empty'}.")
        if self.chosen and self.chosen not in found:
            raise InputError(f"{what} is {shown(cell)}, which is not a number with --decimal {self.chosen}.")
        if len(set(found.values())) == 1:
            value = found.popitem()[1]
        elif style := self.chosen or self.evident or ("point" if self.comma_separated and "," not in cell else None):
            value = found[style]
        else:
            point, comma = (format(found[style].normalize(), "f") for style in ("point", "comma"))
            raise InputError(
                f"{what} is {shown(cell)}, which is {point} with a decimal point and {comma} with a decimal comma. "
                "Say which with --decimal point or --decimal comma."
            )
        if value == int(value):
            return quantity(int(value), what)
        # A number too small for a float must be refused as such, not become 0.
        return quantity(float(value) or math.copysign(_SMALLEST_FLOAT, value), what)


def name_in(cell: Cell, what: str) -> str:
    """The name in a cell, which must not be empty."""
    if cell == "":
        raise InputError(f"{what} is empty.")
    return name_of(str(_usable(cell, what)), what)


def names_in(cell: Cell, known: Collection[str], what: str) -> list[str]:
    """A list such as `small, big`. Names that hold a separator go in quotes, as `joined` writes them."""
    text = str(_usable(cell, what))
    if text == NO_NAMES:
        return []
    parts = re.findall(r'\s*+(?:"((?:[^"]|"")*+)"\s*+|([^,;|\n]++))(?:[,;|\n]|$)', text)
    names = [quoted.replace('""', '"') or bare.strip() for quoted, bare in parts]
    for attempt in (names, [text], text.split()):
        if attempt and all(name in known for name in attempt):
            return attempt
    return names or [text]


def joined(names: Iterable[str]) -> str:
    """A list of names as one cell, which `names_in` reads back."""
    quoted = ('"' + n.replace('"', '""') + '"' if re.search('[,;|"]', n) or n == NO_NAMES else n for n in names)
    return ", ".join(quoted) or NO_NAMES


def _usable(cell: Cell, what: str) -> str | int | float:
    if isinstance(cell, Unusable):
        raise InputError(f"{what} is {cell.reason}.")
    return cell.value if isinstance(cell, Formatted) else cell
