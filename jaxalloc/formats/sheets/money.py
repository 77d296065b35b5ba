"""Units of money: a currency, a multiple such as the k of "k€", and a period such as the hour of "$/h"."""

import re
from fractions import Fraction
from typing import NamedTuple

_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN")
_CROWNS = ("SEK", "NOK", "DKK")
_OTHERS = ("EUR", "GBP", "CHF", "JPY", "CNY", "INR", "KRW", "PLN", "CZK", "HUF", "RON", "BRL", "ZAR", "ILS", "RUB")

# The currencies that each sign or word can stand for.
_CURRENCIES: dict[str, tuple[str, ...]] = {
    **{code.lower(): (code,) for code in (*_DOLLARS, *_CROWNS, *_OTHERS)},
    **dict.fromkeys(("$", "dollar", "dollars"), _DOLLARS),
    **dict.fromkeys(("€", "euro", "euros"), ("EUR",)),
    **dict.fromkeys(("¥", "￥"), ("JPY", "CNY")),
    **{"us$": ("USD",), "c$": ("CAD",), "ca$": ("CAD",), "a$": ("AUD",), "au$": ("AUD",), "r$": ("BRL",)},
    **{"£": ("GBP",), "₹": ("INR",), "₩": ("KRW",), "₽": ("RUB",), "₪": ("ILS",), "zł": ("PLN",), "kč": ("CZK",)},
    **{"kr": _CROWNS, "fr": ("CHF",), "rmb": ("CNY",), "yen": ("JPY",), "円": ("JPY",), "元": ("CNY",)},
}
_MULTIPLES = {
    **dict.fromkeys(("cent", "cents", "ct", "¢", "pence"), Fraction(1, 100)),
    **dict.fromkeys(
        ("k", "t", "tsd", "thousand", "thousands", "tausend", "1000", "1000s", "000", "000s"), Fraction(1000)
    ),
    **dict.fromkeys(("m", "mio", "mn", "million", "millions", "millionen"), Fraction(10**6)),
}
_PERIODS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hourly", "std", "stunde"), "hour"),
    **dict.fromkeys(("d", "day", "daily", "tag"), "day"),
    **dict.fromkeys(("mo", "mon", "month", "monthly", "monat"), "month"),
    **dict.fromkeys(("a", "y", "yr", "year", "yearly", "annual", "jahr"), "year"),
}
_PER = ("/", "per", "pro", "je")
_WORD = re.compile(r"(?:us|ca?|au?|r)\$|[^\W\d_]+|\d+s?|[^\w\s]")


class MoneyUnit(NamedTuple):
    """An amount × `scale` is in whole units of one of `currencies`, which is empty if none is named."""

    text: str
    currencies: tuple[str, ...] = ()
    scale: Fraction = Fraction(1)
    period: str = ""

    def is_other_currency(self, other: "MoneyUnit") -> bool:
        return bool(self.currencies and other.currencies and not {*self.currencies} & {*other.currencies})

    def is_other_period(self, other: "MoneyUnit") -> bool:
        return bool(self.period and other.period and self.period != other.period)


def money_unit(text: str, *, whole: bool = False) -> MoneyUnit | None:
    """What `text` says of money, as in "Price [kEUR]" or "$/h". With `whole`, it must say nothing else."""
    unit = MoneyUnit(text)
    words = _words(text)
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        if word in _CURRENCIES:
            unit = unit._replace(currencies=_CURRENCIES[word])
        elif word in _PERIODS and (before in _PER or len(word) > 1):
            unit = unit._replace(period=_PERIODS[word])
        elif word in _MULTIPLES and not _counts_parts(before, after):
            unit = unit._replace(scale=_MULTIPLES[word])
        elif whole and word not in (*_PER, "in", ".", "'"):
            return None
    has_other_words = any(word.isalpha() and word not in (*_MULTIPLES, *_PERIODS, *_PER, "in", "x") for word in words)
    if not unit.currencies and (has_other_words or "m" in words or "t" in words):
        # Without a currency, the k of "k msgs" is no multiple of money, and m is a metre.
        unit = unit._replace(scale=Fraction(1))
    return None if unit == MoneyUnit(text) else unit


def is_money_word(word: str) -> bool:
    """Whether a lower-case word is a currency or a period, or leads up to one."""
    return all(part in (*_CURRENCIES, *_PERIODS, *_PER, "in", "k") for part in _words(word))


def is_currency_or_period(text: str) -> bool:
    """Whether a text says that and nothing else, as "USD" and "monthly" do."""
    unit = money_unit(text, whole=True)
    return bool(unit and (unit.currencies or unit.period))


def _counts_parts(before: str, after: str) -> bool:
    """Whether a multiple between these words is a number of parts, as in "per 1000", "@ 1k" and "1000 pcs"."""
    is_followed = after == "+" or (after.isalpha() and after not in (*_CURRENCIES, *_PER, "of"))
    return before in (*_PER, "@", "at") or before.isdigit() or is_followed


def _words(text: str) -> list[str]:
    """In lower case, with "kEUR" as two words and "1,000" as one."""
    words = []
    for word in _WORD.findall(re.sub(r"(?<=\d)[,.' ](?=000)", "", text.casefold())):
        is_prefixed = word not in _CURRENCIES and word[0] in _MULTIPLES and word[1:] in _CURRENCIES
        words += [word[0], word[1:]] if is_prefixed else [word]
    return words
