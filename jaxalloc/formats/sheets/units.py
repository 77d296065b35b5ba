"""The units that resources are measured in, as exact multiples of one another.

The table is our own because general libraries read these symbols as physicists do: "Mb" is a megabarn there.
"""

import re
from dataclasses import dataclass
from fractions import Fraction

DATA, SHARE, CORES = "data", "share", "cores"

_DECIMAL = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "P": 10**15}
_BINARY = {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40, "Pi": 2**50}
_SMALL = {"m": Fraction(1, 10**3), "u": Fraction(1, 10**6), "n": Fraction(1, 10**9)}
_SPELT_OUT = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_SPELT_OUT |= {"kibi": "Ki", "mebi": "Mi", "gibi": "Gi", "tebi": "Ti"}
PREFIXES = {**_SMALL, **{prefix: Fraction(size) for prefix, size in _DECIMAL.items() if prefix}, "K": Fraction(1000)}
"""Those that may follow a number alone, as Kubernetes writes 500m and 3G."""
_BIT = Fraction(1, 8)
_PER_SECOND = re.compile(r"(.+?)(?:(?:\s*/\s*|[ _]per[ _]|_)s(?:ec|econd)?|(ps))", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """Units of one `dimension` convert: an amount × `scale` is in the dimension's base unit.

    Attributes:
        text: As it was written.
        is_decimal_data: Whether it is kB, MB or their like, which some people use for powers of 1,024.
    """

    text: str
    dimension: str
    scale: Fraction = Fraction(1)
    is_decimal_data: bool = False


def _any_case_units() -> dict[str, tuple[str, Fraction]]:
    """The dimension and scale of the units whose case carries no meaning, by their lower-case spelling."""
    units = {word: (SHARE, Fraction(1, 100)) for word in ("%", "percent", "pct", "prozent")}
    units |= {word: (CORES, Fraction(1)) for word in ("core", "cores", "vcpu", "vcpus", "cpus")}
    thousandths = ("milli", "millicore", "millicores", "millicpu", "millicpus", "mcpu", "mcpus", "mcore", "mcores")
    units |= {word: (CORES, _SMALL["m"]) for word in thousandths}
    units |= {f"nano{word}": (CORES, _SMALL["n"]) for word in ("cores", "cpus")}
    units |= {"watts": ("power", Fraction(1)), "kw": ("power", Fraction(1000)), "kilowatts": ("power", Fraction(1000))}
    units |= {"sec": ("time", Fraction(1)), "min": ("time", Fraction(60))}
    for prefix, size in _DECIMAL.items():
        for word in ("hz", "mips", "dmips", "flops", "cycles"):
            units[prefix.lower() + word] = (word, Fraction(size))
    return units | {"gips": ("mips", Fraction(1000))}


def _exact_case_units() -> dict[str, tuple[str, Fraction]]:
    """Those for which case matters, as in mW and MW."""
    prefixes = {"": Fraction(1), "k": Fraction(1000), **_SMALL}
    symbols = {"s": "time", "W": "power", "A": "current"}
    return {prefix + symbol: (kind, size) for prefix, size in prefixes.items() for symbol, kind in symbols.items()}


_ANY_CASE, _EXACT_CASE = _any_case_units(), _exact_case_units()
_DATA_PREFIXES = {prefix.lower(): size for prefix, size in (_DECIMAL | _BINARY).items()}
_DATA_PREFIXES |= {word: _DATA_PREFIXES[prefix.lower()] for word, prefix in _SPELT_OUT.items()}
_DATA_UNIT = re.compile(rf"({'|'.join(_DATA_PREFIXES)})(?:\s|_(?=b[iy]))?(bytes?|bits?|b|o|)", re.IGNORECASE)


def known_unit(text: str) -> Unit | None:
    """The unit that `text` names, if it is in the table."""
    # The micro sign and the Greek letter look the same.
    symbol = text.strip().replace("\u00b5", "u").replace("\u03bc", "u")
    if found := _EXACT_CASE.get(symbol) or _ANY_CASE.get(re.sub(r"^milli[ _-]", "milli", symbol.lower())):
        return Unit(text, *found)
    if rate := _PER_SECOND.fullmatch(symbol):
        # In capitals throughout, "MBPS" is far more often "Mbps" than "MBps".
        amount = _data_unit(rate[1].lower() if rate[2] == "PS" else rate[1], lower_case_is_bits=bool(rate[2]))
        return amount and Unit(text, "data rate", amount.scale, amount.is_decimal_data)
    return _data_unit(symbol, lower_case_is_bits=False)


def unit_of(text: str) -> Unit:
    """As `known_unit`, but any other text is a unit that converts to nothing else."""
    return known_unit(text) or Unit(text, f"other: {text.casefold()}")


def _data_unit(text: str, *, lower_case_is_bits: bool) -> Unit | None:
    """ "B" is a byte and "b" a bit. All in lower case, "mb" and "mb/s" are taken for bytes, and "mbps" for bits."""
    match = _DATA_UNIT.fullmatch(text)
    if match is None:
        return None
    prefix, word = match.groups()
    size = _DATA_PREFIXES[prefix.lower()]
    is_binary = size in _BINARY.values()
    # Kubernetes writes "512Mi". But "64k" need not be data, and a lone "o" (octet) or "b" is just a letter.
    if (not word and not is_binary) or (not prefix and word.lower() in ("o", "b") and word != "B"):
        return None
    is_bits = word.lower().startswith("bit") or (word == "b" and (lower_case_is_bits or not prefix.islower()))
    return Unit(text, DATA, size * (_BIT if is_bits else Fraction(1)), size > 1 and not is_binary and not is_bits)


def rescaled(unit: Unit, factor: Fraction) -> Unit:
    """The unit of a stored number that is shown times `factor` beside `unit`."""
    if factor == 1:
        return unit
    return Unit(f"{unit.text} × {float(factor):g}", unit.dimension, unit.scale * factor, unit.is_decimal_data)
