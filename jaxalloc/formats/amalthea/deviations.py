"""One number from a deviation, which is the metamodel's word for a distribution.

Since 0.9.3 a deviation's class names its distribution. Before, it held its bounds and a `distribution` as children.
Where its figures contradict each other, the one that gives the most load counts.
"""

import math
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea.account import Account
from jaxalloc.formats.amalthea.xmi import CLASS, SECONDS, Units, kind, measure, number
from jaxalloc.model.errors import InputError, shown

_SYMMETRIC = ("Boundaries", "UniformDistribution", "Interval")
_WITH_AVERAGE = ("Statistic", "Statistics", "WeibullEstimators", "WeibullEstimatorsDistribution")
_SHIFT_DECIMALS = 9
"""A truncation that moves a Gaussian's mean by less than this decimal of a standard deviation does not move it."""


class Spread(NamedTuple):
    """What a deviation says of its values. A figure that it does not give is None, or 0 for the lower bound."""

    lower: Fraction
    mean: Fraction | None
    upper: Fraction | None
    sampling: str = ""
    """"BestCase" if most values lie near the lower bound, "WorstCase" if near the upper."""


def amount(deviation: Element, account: Account, *, worst_case: bool) -> Fraction:
    """Ticks, instructions or occurrences: their mean, or at worst their upper bound."""
    lower, mean, upper, sampling = _spread(deviation, None, account)
    if mean is None and upper is None:
        raise InputError(f"its {shown(kind(deviation))} has neither an average nor an upper bound.")
    if worst_case and upper is None:
        account.understated("a distribution without an upper bound counts with its mean")
    if worst_case or mean is None or sampling == "WorstCase":
        return max(lower, mean or lower, upper or lower)
    return max(lower, mean)


def interval(deviation: Element, account: Account, *, shortest: bool) -> Fraction:
    """Seconds between two activations: their mean, or their lower bound. 0 if the deviation gives no time."""
    lower, mean, upper, sampling = _spread(deviation, SECONDS, account)
    if shortest and not lower:
        account.understated("activations without a least distance count with their mean distance")
    if shortest or not mean or sampling == "BestCase":
        return min((time for time in (lower, mean, upper) if time), default=Fraction(0))
    return min(mean, upper or mean)


def _spread(deviation: Element, units: Units | None, account: Account) -> Spread:
    deviation = next(deviation.iterfind("deviation"), deviation)
    distribution = next(deviation.iterfind("distribution"), deviation)
    shape = distribution.get(CLASS, "Constant" if "value" in deviation.attrib else "Boundaries")
    if shape.endswith(("Constant", "SingleValueStatistic")):
        value = _figure(deviation, units, "value") or Fraction(0)
        return Spread(value, value, value)
    if shape.endswith("Histogram"):
        return _histogram(deviation, units)

    lower = _figure(deviation, units, "lowerBound", "min") or Fraction(0)
    upper = _figure(deviation, units, "upperBound", "max")
    mean = _figure(distribution, units, "average", "mean", "avg")
    figures = [figure for figure in (lower, mean, upper) if figure is not None]
    if figures != sorted(figures):
        account.warn("a distribution's mean and bounds contradict each other, so its load is uncertain")

    if shape.endswith("GaussDistribution"):
        upper = upper if upper and upper >= lower else None
        is_cut_below = _figure(deviation, units, "lowerBound") is not None
        sd = _figure(distribution, units, "sd") or Fraction(0)
        if mean is not None or lower or upper:
            mean = _truncated_mean(mean or Fraction(0), sd, lower if is_cut_below else None, upper)
    elif not shape.endswith((*_SYMMETRIC, *_WITH_AVERAGE, "BetaDistribution")):
        account.warn(f"the mean of a {shape} is not known, so it counts with the bound that gives the most load")
    elif mean is None and upper is not None:
        # The mean of a beta distribution. With alpha = beta it is the midpoint, as for the other shapes.
        alpha, beta = number(distribution, "alpha", "1"), number(distribution, "beta", "1")
        mean = lower + (upper - lower) * (alpha / (alpha + beta) if alpha else Fraction(1, 2))
    return Spread(lower, mean, upper, distribution.get("samplingType", deviation.get("samplingType", "")))


def _figure(element: Element, units: Units | None, *names: str) -> Fraction | None:
    """The first of these figures that the element has, as an attribute or as a child."""
    for name in names:
        child = element.find(name)
        if child is not None:
            return measure(child, units) if units else number(child, "value")
        if name in element.attrib and not units:
            return number(element, name)
    return None


def _histogram(deviation: Element, units: Units | None) -> Spread:
    """The mean is that of the bins' midpoints, weighted by their occurrences."""
    bins = deviation.findall("entries")
    weights = [number(entry, "occurrences", "1") for entry in bins]
    if not any(weights):
        return Spread(Fraction(0), None, None)
    lowers = [_figure(entry, units, "lowerBound") or Fraction(0) for entry in bins]
    uppers = [_figure(entry, units, "upperBound") or lower for entry, lower in zip(bins, lowers, strict=True)]
    midpoints = [(lower + upper) / 2 for lower, upper in zip(lowers, uppers, strict=True)]
    weighted = [weight * midpoint for weight, midpoint in zip(weights, midpoints, strict=True)]
    return Spread(min(lowers), sum(weighted, Fraction(0)) / sum(weights), max(uppers))


def _truncated_mean(mean: Fraction, sd: Fraction, lower: Fraction | None, upper: Fraction | None) -> Fraction:
    """The mean of a Gaussian that is cut off at its bounds.

    With a and b the bounds in standard deviations from the mean: mean + sd (pdf(a) - pdf(b)) / (cdf(b) - cdf(a)).
    """
    if sd:
        a = -math.inf if lower is None else float((lower - mean) / sd)
        b = math.inf if upper is None else float((upper - mean) / sd)
        # erfc is precise in the right tail only, so mirror an interval that lies to the left.
        near, far = (-b, -a) if b < 0 else (a, b)
        mass = (math.erfc(near / math.sqrt(2)) - math.erfc(far / math.sqrt(2))) / 2
        if mass:
            shift = (math.exp(-a * a / 2) - math.exp(-b * b / 2)) / math.sqrt(2 * math.pi) / mass
            mean += sd * Fraction(f"{shift:.{_SHIFT_DECIMALS}f}")
    # Far out in a tail the mass underflows, and all values lie at the nearer bound.
    if lower is not None:
        mean = max(mean, lower)
    return mean if upper is None else min(mean, upper)
