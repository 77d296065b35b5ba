"""How often a stimulus (of a task) or an activation (of a runnable) occurs by itself, without being triggered."""

from fractions import Fraction
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea import deviations
from jaxalloc.formats.amalthea.account import Account
from jaxalloc.formats.amalthea.xmi import SECONDS, kind, measure, number, references
from jaxalloc.model.errors import InputError

NEVER = Fraction(0)
WITHOUT_OWN_RATE = {"InterProcessStimulus", "EventStimulus", "EventActivation", "SingleStimulus", "SingleActivation"}
"""These occur only when triggered, or only once."""


def own_rate(stimulus: Element, account: Account, *, worst_case: bool) -> Fraction:
    """Occurrences a second, in the long run. Offsets and jitter do not change that."""
    if references(stimulus, "clock"):
        account.understated("a clock that speeds up a stimulus is not counted")
    match kind(stimulus):
        case "PeriodicStimulus":
            return 1 / _period(stimulus, "recurrence")
        case "PeriodicActivation":
            return 1 / _period(stimulus, "min", "recurrence", "max")
        case "PeriodicSyntheticStimulus":
            return max(len(stimulus.findall(".//occurrenceTimes")), 1) / _period(stimulus, "recurrence")
        case "PeriodicBurstStimulus":
            return _burst_size(stimulus) / _period(stimulus, "recurrence")
        case "RelativePeriodicStimulus":
            gaps = stimulus.findall("nextOccurrence")
            return 1 / _positive(deviations.interval(gaps[0], account, shortest=worst_case) if gaps else NEVER)
        case "SporadicStimulus" | "SporadicActivation":
            rate = _sporadic_rate(stimulus, account)
        case "VariableRateStimulus" | "VariableRateActivation":
            rate = _variable_rate(stimulus, account, worst_case)
        case "ArrivalCurveStimulus":
            rate = _arrival_rate(stimulus, account)
        case other if other in WITHOUT_OWN_RATE:
            return NEVER
        case _:
            rate = NEVER
    if not rate:
        account.understated(f"a {kind(stimulus)} gives no rate")
    return rate


def _time(element: Element, path: str) -> Fraction:
    return measure(element.find(path), SECONDS)


def _positive(period: Fraction) -> Fraction:
    if not period:
        raise InputError("it has no period above 0, so the load is unknown. Give it one.")
    return period


def _period(stimulus: Element, *features: str) -> Fraction:
    """The first of these times that is given."""
    times = (_time(stimulus, feature) for feature in features)
    return _positive(next(filter(None, times), NEVER))


def _burst_size(stimulus: Element) -> Fraction:
    """Only the occurrences that fit into the burst's length happen: length // distance of them, and at least one."""
    count = max(number(stimulus, "occurrenceCount", "1"), Fraction(1))
    length, distance = _time(stimulus, "burstLength"), _time(stimulus, "occurrenceMinDistance")
    if length and distance:
        return min(count, Fraction(max(length // distance, 1)))
    return count


def _sporadic_rate(stimulus: Element, account: Account) -> Fraction:
    """1 / the minimum inter-arrival time, as in the sporadic task model."""
    gaps = [*stimulus.iterfind("stimulusDeviation"), *stimulus.iterfind("occurrence")]
    gap = deviations.interval(gaps[0], account, shortest=True) if gaps else NEVER
    account.assume("what is sporadic occurs as often as it may")
    return 1 / gap if gap else NEVER


def _variable_rate(stimulus: Element, account: Account, worst_case: bool) -> Fraction:
    """Occurrences per step / the step. A scenario describes one simulation, so it counts only if they are missing."""
    occurrences = stimulus.find("occurrencesPerStep")
    if occurrences is not None:
        return deviations.amount(occurrences, account, worst_case=worst_case) / _period(stimulus, "step")
    if recurrence := _time(stimulus, "scenario/recurrence"):
        account.understated("a clock that speeds up a stimulus is not counted")
        return 1 / recurrence
    return NEVER


def _arrival_rate(stimulus: Element, account: Account) -> Fraction:
    """The highest rate that the curve allows. If n occurrences span at least t, it is at most (n - 1) / t."""
    bounds = []
    for entry in stimulus.iterfind("entries"):
        if span := _time(entry, "lowerTimeBorder"):
            gaps = max(number(entry, "numberOfOccurrences", "1") - 1, Fraction(1))
            bounds.append(gaps / span)
    account.assume("an arrival curve counts with the highest rate that it allows")
    return min(bounds, default=NEVER)
