"""Bring all numbers of one resource, in whichever table, to one unit. Numbers that agree already stay as they are."""

from collections.abc import Sequence
from fractions import Fraction

from jaxalloc.formats.sheets.amounts import Amount, amounts_in
from jaxalloc.formats.sheets.headings import bare_key, key_of, quantity_in
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.sheets.units import SHARE, Unit, known_unit, rescaled, unit_of
from jaxalloc.model.caveats import caveat
from jaxalloc.model.errors import InputError

_PERCENT, _BYTE, _CORE = unit_of("%"), unit_of("B"), unit_of("cores")
_MOST_DECIMALS = 6
_WHOLE = Unit("fractions of 1", SHARE)
# Beside percentages, a plain capacity up to here is a number of cores, and one from 100 on is a percentage.
_MOST_CORES = 16

Measured = tuple[Amount, Unit]


def convert_resource(key: str, name: str, tables: Sequence[Table], *, is_fixed: bool = False) -> str:
    """Convert the columns with this key, and return the resource's name.

    Args:
        name: The resource's name so far. If that has a unit, the numbers are converted to it where that is exact.
            If they are converted to any other, the name gets that one.
        is_fixed: Whether a file that is no table has numbers under this name, which cannot be converted.
    """
    measured, bare = _read(key, tables)
    named = known_unit(quantity_in(name).unit)
    if not measured:
        if bare and named:
            _assume(bare[0], name, named)
        return name
    _check_convertible(name, measured, named)
    if measured[0][1].dimension == SHARE:
        _convert_shares(name, measured, bare, is_fixed=is_fixed)
        return name
    scales = {unit.scale for _, unit in measured}
    is_mixed = len(scales) > 1
    if is_mixed and (bare or (is_fixed and not named)):
        raise _no_unit(name, bare or [measured[0][0]], measured)
    smallest = min((unit for _, unit in measured), key=lambda unit: unit.scale)
    if is_fixed and named:
        target = named
    else:
        target = _exact_target(measured, [named or smallest, smallest]) if is_mixed else smallest
    # Plain numbers beside "vCPUs" need no remark: they can only count the same.
    is_count = not is_mixed and (smallest.dimension, smallest.scale) == (_CORE.dimension, _CORE.scale)
    if (bare or (is_fixed and not named)) and not is_count:
        _assume((bare or [measured[0][0]])[0], name, target if is_fixed else smallest)
    _warn_of_ambiguous_symbols(name, measured, target)
    for amount, unit in measured:
        amount.multiply(unit.scale / target.scale)
    if not is_mixed or target is named:
        return name
    return f"{quantity_in(name).key.replace('_', ' ') if named else name} ({target.text})".strip()


def _exact_target(measured: list[Measured], preferred: list[Unit]) -> Unit:
    """The first unit in which every amount is a short decimal. 1 KiB is none in MB, nor 1 MB in GiB."""
    for target in preferred:
        values = (Fraction(amount.value() * unit.scale / target.scale) for amount, unit in measured)
        if all(10**_MOST_DECIMALS % value.denominator == 0 for value in values):
            return target
    return _BYTE if preferred[-1].dimension == _BYTE.dimension else preferred[-1]


def _read(key: str, tables: Sequence[Table]) -> tuple[list[Measured], list[Amount]]:
    """The amounts that have a unit, and those other than 0 that have none."""
    measured, bare = [], []
    for table in tables:
        if key not in table.resources:
            continue
        heading, index = table.resources[key], table.columns[key]
        above = _unit_above(table, heading, index)

        def is_unit(text: str, heading: str = heading, above: Unit | None = above) -> bool:
            repeats_heading = key_of(text) in (bare_key(heading), above and key_of(above.text))
            return repeats_heading or known_unit(text) is not None or f"({text})" in heading

        for amount in amounts_in(table, index, is_unit):
            if unit := _unit_of(amount, above):
                measured.append((amount, unit))
            elif amount.digits not in (0, "0"):
                bare.append(amount)
    return measured, bare


def _unit_above(table: Table, heading: str, index: int) -> Unit | None:
    """What the row of units or the heading says, a known unit first."""
    in_row = table.units.get(index)
    known = known_unit(in_row or "") or known_unit(quantity_in(heading).unit)
    return known or (unit_of(in_row) if in_row else None)


def _unit_of(amount: Amount, above: Unit | None) -> Unit | None:
    """The unit of the stored number. What the cell shows goes before what stands above the column."""
    own = unit_of(amount.unit) if amount.unit else None
    if own and (known_unit(own.text) or not above):
        return rescaled(own, amount.factor)
    # Under "RAM (kB)", 64,000 that is shown as 64 is 64 kB. Under "RAM (B)" it is only shortened.
    return above and (above if above.scale == 1 else rescaled(above, amount.factor))


def _check_convertible(name: str, measured: list[Measured], named: Unit | None) -> None:
    first = named or measured[0][1]
    for amount, unit in measured:
        if unit.dimension != first.dimension:
            with amount.table.at(amount.row_number):
                raise InputError(
                    f'"{name}" is in {unit.text} here and in {first.text} elsewhere, and there is no exact conversion. '
                    "Give all its numbers in one unit."
                )


def _convert_shares(name: str, measured: list[Measured], bare: list[Amount], *, is_fixed: bool) -> None:
    """Percentages. A workbook stores 60% as 0.6, and a plain number beside it may be on either scale."""
    signed = [(amount, unit) for amount, unit in measured if amount.unit]
    under_heading = [amount for amount, _ in measured if not amount.unit]
    measured = list(signed)
    for table in dict.fromkeys(amount.table for amount in under_heading):
        plain = [amount for amount in under_heading if amount.table is table]
        # Under "Load (%)", a capacity of 1 beside demands of 60% is the whole.
        is_fraction = signed and 0 < max(amount.value() for amount in plain) <= 1
        if is_fraction:
            _assume(plain[0], name, _WHOLE)
        measured += [(amount, _WHOLE if is_fraction else _PERCENT) for amount in plain]
    if bare:
        bare_unit = _scale_of_plain(name, bare, is_headed=bool(under_heading))
        measured += [(amount, bare_unit) for amount in bare]
    target = min((unit for _, unit in measured), key=lambda unit: unit.scale)
    is_headed = bool(quantity_in(name).unit)
    if not is_headed and any(isinstance(amount.digits, str) for amount, _ in signed):
        # A typed "60%" becomes what a workbook stores for it.
        target = _WHOLE
    if is_fixed and (signed or not is_headed):
        _assume(measured[0][0], name, _WHOLE if target.scale == 1 else _PERCENT)
    for amount, unit in measured:
        amount.multiply(unit.scale / target.scale)


def _scale_of_plain(name: str, bare: list[Amount], *, is_headed: bool) -> Unit:
    """Whether the numbers without a percent sign are percentages or fractions."""
    largest = max(bare, key=Amount.value)
    size = largest.value()
    if size <= 1 and not is_headed:
        return _WHOLE
    is_capacity = "price" in largest.table.layout.columns
    if size <= 1 or (size <= _MOST_CORES and is_capacity and not is_headed):
        unit = _WHOLE
    elif is_headed or size >= 1 / _PERCENT.scale or not is_capacity:
        unit = _PERCENT
    else:
        with largest.table.at(largest.row_number):
            raise InputError(
                f'"{name}" is {largest.digits} here and a percentage elsewhere, so this could be {largest.digits}% or '
                f"{float(size * 100):g}%. Write it with a percent sign."
            )
    _assume(largest, name, unit)
    return unit


def _assume(example: Amount, name: str, unit: Unit) -> None:
    text = f'some numbers for "{name}" have no unit. They are taken to be in {unit.text}.'
    caveat(example.table.message(example.row_number, text))


def _no_unit(name: str, bare: list[Amount], measured: list[Measured]) -> InputError:
    units = " and ".join({unit.scale: unit.text for _, unit in measured}.values())
    place = bare[0].table.position(bare[0].row_number)
    return InputError(
        f'{place}: "{name}" is given in {units}, so its numbers without a unit could be in either. '
        f'Put the unit in each heading, as in "{name} ({measured[0][1].text})".'
    )


def _is_bits_as_b(unit: Unit) -> bool:
    return unit.text.endswith("b") and not unit.text.islower()


def _warn_of_ambiguous_symbols(name: str, measured: list[Measured], target: Unit) -> None:
    """Say how kB and Mb were converted, since people also write them for KiB and MB."""
    warned: set[Fraction] = set()
    for amount, unit in measured:
        is_ambiguous = any(each.is_decimal_data or _is_bits_as_b(each) for each in (unit, target))
        if is_ambiguous and unit.scale != target.scale and unit.scale not in warned:
            warned.add(unit.scale)
            text = (
                f'for "{name}", 1 {unit.text} is taken as {float(unit.scale / target.scale):.12g} {target.text}. '
                "B is a byte and b a bit; k, M and G are powers of 1,000, and Ki, Mi and Gi of 1,024."
            )
            caveat(amount.table.message(amount.row_number, text))
