"""Bring prices and costs, which are added up, to one unit of money. Numbers that agree already stay as they are."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from jaxalloc.formats.sheets.amounts import Amount, amounts_in
from jaxalloc.formats.sheets.headings import plain_brackets
from jaxalloc.formats.sheets.money import MoneyUnit, money_unit
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.stated_money import state_units

Priced = tuple[Amount, MoneyUnit]


def convert_money(tables: Sequence[Table], *, has_other_costs: bool = False) -> None:
    """Convert the prices and costs of these tables to whole units of their currency, if their multiples differ.

    Args:
        has_other_costs: Whether a file that is no table may add costs, which have no unit.

    Raises:
        InputError: They differ in their currency or their period, for which there is no exact rate.
    """
    priced: list[Priced] = []
    bare: list[Amount] = []
    for table in tables:
        for index, above in _money_columns(table):
            for amount in amounts_in(table, index, lambda text: money_unit(text, whole=True)):
                unit = _unit_of(amount, above) if amount.unit or above else None
                if unit:
                    priced.append((amount, unit))
                elif amount.digits not in (0, "0"):
                    bare.append(amount)
    # One example of each unit is enough to compare them.
    examples = list({unit: (amount, unit) for amount, unit in priced}.values())
    _check_convertible(examples)
    scales = {unit.scale: unit.text for _, unit in examples}
    if bare and len(scales) > 1:
        units = " and ".join(f'"{text}"' for text in scales.values())
        raise bare[0].error(f"this has no unit, while other money is in {units}. Put its unit in the heading.")
    if (bare or has_other_costs) and len(scales) == 1 and 1 not in scales:
        example = bare[0] if bare else examples[0][0]
        example.warn(f'prices and costs without a unit are taken to be in that of "{examples[0][1].text}".')
    state_units(unit._replace(scale=Fraction(1)) if len(scales) > 1 else unit for _, unit in examples)
    for amount, unit in priced:
        amount.multiply(unit.scale if len(scales) > 1 else Fraction(1))


def _money_columns(table: Table) -> Iterator[tuple[int, MoneyUnit | None]]:
    """The index of each column of money, and the unit above it. A matrix has its unit in the corner."""
    if table.is_matrix:
        corner = _in_heading(table.heading(table.label_column()))
        yield from ((index, corner) for index in table.number_columns())
    for key in ("price", "cost"):
        if key in table.columns and key in table.layout.columns:
            index = table.columns[key]
            yield index, money_unit(table.units.get(index, "")) or _in_heading(table.heading(index))


def _in_heading(heading: str) -> MoneyUnit | None:
    """In "Price (thousands)" only the brackets tell that the word is a unit."""
    in_brackets = money_unit(plain_brackets(heading).replace("[", "(").partition("(")[2])
    unit = money_unit(heading)
    if in_brackets and in_brackets.scale != 1:
        return (unit or in_brackets)._replace(text=heading, scale=in_brackets.scale)
    return unit


def _unit_of(amount: Amount, above: MoneyUnit | None) -> MoneyUnit | None:
    """The unit of the stored number, from the cell itself and from what stands above it."""
    own = money_unit(amount.unit)
    if own is None:
        # Under "Price (k€)", 12,500 that is shown as 13 is 12.5 k€. Under "Price (€)" it is only shortened.
        return above and (above if above.scale == 1 else above._replace(scale=above.scale * amount.factor))
    if above is None:
        return own._replace(scale=own.scale * amount.factor)
    shared = tuple(currency for currency in own.currencies if currency in above.currencies)
    if own.is_other_currency(above) or (own.scale == 1 and above.scale != 1):
        raise amount.error(f'the cell is in {own.text}, but its column is "{above.text}". Make the two agree.')
    currencies = shared or own.currencies or above.currencies
    return MoneyUnit(own.text, currencies, own.scale * amount.factor, own.period or above.period)


def _check_convertible(examples: list[Priced]) -> None:
    for (earlier, other), (amount, unit) in itertools.combinations(examples, 2):
        where = f"here and in {earlier.table.position(earlier.row_number)}"
        if unit.is_other_currency(other):
            both = " and ".join(sorted((unit.currencies[0], other.currencies[0])))
            what = "prices" if amount.table is earlier.table and "price" in amount.table.columns else "amounts"
            raise amount.error(f"the {what} are in {both}, {where}. Convert them to one currency.")
        if unit.is_other_period(other):
            raise amount.error(f"money is per {unit.period} and per {other.period}, {where}. Convert it to one period.")
