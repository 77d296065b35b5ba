"""Bring all numbers of one resource, in whichever table, to one unit. Numbers that agree already stay as they are."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from jaxalloc.formats.sheets.amounts import Amount, amounts_in
from jaxalloc.formats.sheets.headings import bare_key, key_of, quantity_in
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.sheets.units import CORES, DATA, PREFIXES, SHARE, Unit, known_unit, rescaled, unit_of
from jaxalloc.model.errors import listed

_PERCENT, _BYTE, _CORE = unit_of("%"), unit_of("B"), unit_of("cores")
_MOST_DECIMALS = 6
_WHOLE = Unit("fractions of 1", SHARE)
# Beside percentages, a plain capacity up to here is a number of cores, and one from 100 on is a percentage.
_MOST_CORES = 16
# The sizes that tell what a plain number counts, beside millicores or beside "512Mi".
_FEWEST_MILLICORES, _MOST_WHOLE_CORES, _FEWEST_BYTES = 10, 1000, 10**6
_COUNTS_CORES = re.compile(r"(#_?|num_?|number_?of_?)?v?(cpu|core)s?(_?count)?")
_MEMORY = re.compile(r"mem|(^|_)(ram|rom)|storage|disk|flash|heap|swap|cache")

Measured = tuple[Amount, Unit]


def convert_resource(key: str, name: str, tables: Sequence[Table], *, is_fixed: bool = False) -> str:
    """Convert the columns with this key, and return the resource's name.

    Args:
        name: The resource's name so far. If that has a unit, the numbers are converted to it where that is exact.
            If they are converted to any other, the name gets that one.
        is_fixed: Whether a file that is no table has numbers under this name, which cannot be converted.
    """
    named = known_unit(quantity_in(name).unit)
    measured, bare = _with_prefixes_resolved(name, named, *_read(key, tables))
    headings = {amount.table.heading(amount.column) for amount in bare} | ({name} if is_fixed and not named else set())
    if not measured:
        if bare and named:
            _assume(bare[0], name, named)
        elif bare and len({key_of(heading).rstrip("s") for heading in headings}) > 1 and not _count_cores(headings):
            text = f"{listed(sorted(headings))} name no unit that is known, so they are taken to be in the same."
            bare[0].table.warn(bare[0].table.header_number, text)
        return name
    _check_convertible(name, measured, named)
    if measured[0][1].dimension == SHARE:
        _convert_shares(name, measured, bare, is_fixed=is_fixed)
        return name
    units = {unit.scale: unit.text for _, unit in measured}
    is_mixed = len(units) > 1
    example = bare[0] if bare else measured[0][0]
    if is_mixed and headings:
        raise example.error(
            f'"{name}" is given in {" and ".join(units.values())}, so its numbers without a unit could be in either. '
            f'Put the unit in each heading, as in "{name} ({measured[0][1].text})".'
        )
    smallest = min((unit for _, unit in measured), key=lambda unit: unit.scale)
    if is_fixed and named:
        target = named
    else:
        target = _exact_target(measured, [named or smallest, smallest]) if is_mixed else smallest
    # Plain numbers under "cpu" need no remark beside "vCPUs": they can only count the same.
    if headings and not ((target.dimension, target.scale) == (CORES, 1) and _count_cores(headings)):
        _assume(example, name, target)
    _warn_of_ambiguous_symbols(name, measured, target)
    for amount, unit in measured:
        amount.multiply(unit.scale / target.scale)
    if target.scale == named.scale if named else not is_mixed:
        return name
    return f"{quantity_in(name).key.replace('_', ' ') if named else name} ({target.text})".strip()


def amounts_of(table: Table, key: str) -> Iterator[tuple[Amount, Unit | None]]:
    """The numbers in the column of a resource, each with its unit if it has one."""
    heading, index = table.resources[key], table.columns[key]
    above = _unit_above(table, heading, index)

    def is_unit(text: str) -> bool:
        repeats_heading = key_of(text) in (bare_key(heading), above and key_of(above.text)) or f"({text})" in heading
        return repeats_heading or known_unit(text) is not None or _is_prefix(text)

    return ((amount, _unit_of(amount, above)) for amount in amounts_in(table, index, is_unit))


def _count_cores(headings: set[str]) -> bool:
    return all(_COUNTS_CORES.fullmatch(key_of(heading)) for heading in headings)


def _is_prefix(text: str) -> bool:
    return text in PREFIXES or text.upper() in PREFIXES


def _with_prefixes_resolved(
    name: str, named: Unit | None, measured: list[Measured], bare: list[Amount]
) -> tuple[list[Measured], list[Amount]]:
    """Read quantities as Kubernetes writes them: 900M of memory is 900 MB, and 500m of anything else is 0.5."""
    prefixed = [amount for amount, _ in measured if _has_prefix(amount)]
    others = [(amount, unit) for amount, unit in measured if not _has_prefix(amount)]
    dimensions = {unit.dimension for unit in (named, *(unit for _, unit in others)) if unit}
    if dimensions == {DATA} or (not dimensions and _MEMORY.search(key_of(name))):
        measured = others + [(amount, _unit_of_memory(amount)) for amount in prefixed]
        if any(amount.unit and not amount.unit.lower().endswith("b") for amount, _ in measured):
            measured += [(amount, _BYTE) for amount in bare if amount.value() >= _FEWEST_BYTES]
            bare = [amount for amount in bare if amount.value() < _FEWEST_BYTES]
        return measured, bare
    if dimensions == {CORES} and not prefixed and _are_whole_cores(bare, others):
        _assume(bare[0], name, _CORE)
        return others + [(amount, _CORE) for amount in bare], []
    if not prefixed or dimensions - {CORES}:
        return measured, bare
    bare = _multiplied_out(name, prefixed, bare, is_cpu=bool(dimensions) or "cpu" in name.casefold())
    return (others + [(amount, _CORE) for amount in bare], []) if dimensions else ([], bare)


def _unit_of_memory(amount: Amount) -> Unit:
    """Docker and Java write 512m for megabytes. Kubernetes prints 1.1Gi as 1181116006400m, in thousandths of a byte."""
    if amount.unit == "m" and amount.value() * PREFIXES["m"] >= _FEWEST_BYTES:
        return Unit("millibytes", DATA, PREFIXES["m"])
    return unit_of(f"{amount.unit.upper()}B")


def _are_whole_cores(bare: list[Amount], measured: list[Measured]) -> bool:
    """Whether plain numbers beside millicores are too small to be millicores themselves."""
    return any(unit.scale < 1 for _, unit in measured) and any(amount.value() < _FEWEST_MILLICORES for amount in bare)


def _multiplied_out(name: str, prefixed: list[Amount], bare: list[Amount], *, is_cpu: bool) -> list[Amount]:
    """All the amounts as plain numbers. Only the usual case, small fractions of whole cores, needs no warning."""
    counts_cores = is_cpu and all(amount.value() < _MOST_WHOLE_CORES for amount in bare)
    # Beside a few cores, "500M" is "500m" in capitals.
    is_milli = counts_cores and all(amount.unit in "mM" for amount in prefixed)
    needs_no_warning = {"m", "u", "n"} if counts_cores else set()
    for amount in prefixed:
        unit = amount.unit
        multiple = PREFIXES["m" if is_milli else unit if unit in PREFIXES else unit.upper()]
        if unit not in needs_no_warning:
            needs_no_warning.add(unit)
            amount.warn(f'for "{name}", 1{unit} is taken as {float(multiple):g}, and a plain number as it stands.')
        amount.multiply(multiple)
    return bare + [amount._replace(digits=amount.row[amount.column], unit="") for amount in prefixed]


def _has_prefix(amount: Amount) -> bool:
    """Whether a number is followed by a prefix alone. Under "Cable (m)", the m of "5m" is none."""
    table, column, unit = amount.table, amount.column, amount.unit
    if not _is_prefix(unit) or amount.factor != 1:
        return False
    return unit != table.units.get(column) and f"({unit})" not in table.heading(column)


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
        for amount, unit in amounts_of(table, key) if key in table.resources else ():
            if unit:
                measured.append((amount, unit))
            elif amount.digits not in (0, "0"):
                bare.append(amount)
    return measured, bare


def _unit_above(table: Table, name: str, index: int) -> Unit | None:
    """What the row of units, the heading or the name that the user gave the column says, a known unit first."""
    in_row = table.units.get(index, "")
    texts = (in_row, quantity_in(table.heading(index)).unit, quantity_in(name).unit)
    return next(filter(None, map(known_unit, texts)), unit_of(in_row) if in_row else None)


def _unit_of(amount: Amount, above: Unit | None) -> Unit | None:
    """The unit of the stored number. What the cell shows goes before what stands above the column."""
    own = unit_of(amount.unit) if amount.unit else None
    if own and (known_unit(own.text) or not above or _has_prefix(amount)):
        return rescaled(own, amount.factor)
    # Under "RAM (kB)", 64,000 that is shown as 64 is 64 kB. Under "RAM (B)" it is only shortened.
    return above and (above if above.scale == 1 else rescaled(above, amount.factor))


def _check_convertible(name: str, measured: list[Measured], named: Unit | None) -> None:
    first = named or measured[0][1]
    for amount, unit in measured:
        if unit.dimension != first.dimension:
            raise amount.error(
                f'"{name}" is in {unit.text} here and in {first.text} elsewhere, and there is no exact conversion. '
                "Give all its numbers in one unit."
            )


def _convert_shares(name: str, measured: list[Measured], bare: list[Amount], *, is_fixed: bool) -> None:
    """Percentages. A workbook stores 60% as 0.6, and a plain number beside it may be on either scale."""
    signed = [(amount, unit) for amount, unit in measured if amount.unit]
    under_heading = [amount for amount, _ in measured if not amount.unit]
    measured = list(signed)
    for table in dict.fromkeys(amount.table for amount in under_heading):
        own = [amount for amount in under_heading if amount.table is table]
        # Under "Load (%)", a capacity of 1 beside demands of 60% is the whole.
        is_fraction = signed and 0 < max(amount.value() for amount in own) <= 1
        if is_fraction:
            _assume(own[0], name, _WHOLE)
        measured += [(amount, _WHOLE if is_fraction else _PERCENT) for amount in own]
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
        raise largest.error(
            f'"{name}" is {largest.digits} here and a percentage elsewhere, so this could be {largest.digits}% or '
            f"{float(size * 100):g}%. Write it with a percent sign."
        )
    _assume(largest, name, unit)
    return unit


def _assume(example: Amount, name: str, unit: Unit) -> None:
    example.warn(f'some numbers for "{name}" have no unit. They are taken to be in {unit.text}.')


def _is_ambiguous(unit: Unit) -> bool:
    """People also write kB for KiB, Mb for MB, and MBPS for MBps."""
    return unit.is_decimal_data or (unit.text.endswith(("b", "BPS")) and not unit.text.islower())


def _warn_of_ambiguous_symbols(name: str, measured: list[Measured], target: Unit) -> None:
    """Say how each ambiguous unit was converted."""
    warned: set[Fraction] = set()
    for amount, unit in measured:
        # "mb/s" and "mb_s" are read as "MB/s", but as often mean "Mb/s".
        differs = unit.scale != target.scale or any((b in unit.text) != (b in target.text) for b in ("b/", "b_"))
        if differs and (_is_ambiguous(unit) or _is_ambiguous(target)) and unit.scale not in warned:
            warned.add(unit.scale)
            amount.warn(
                f'for "{name}", 1 {unit.text} is taken as {float(unit.scale / target.scale):.12g} {target.text}. '
                "B is a byte and b a bit, but mb is MB; k, M and G are powers of 1,000, and Ki, Mi and Gi of 1,024."
            )
