"""The tables of a sweep, from exact numbers: its runs, their summary, and the ranking of its settings."""

import itertools
import math
import statistics
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.records import runs_by_build
from jaxalloc.experiments.sweeps import ranking
from jaxalloc.experiments.sweeps.halving import Round, Schedule
from jaxalloc.experiments.sweeps.histories import cost_after, total_seconds
from jaxalloc.experiments.sweeps.plan import SweepPlan
from jaxalloc.experiments.sweeps.ranking import Cell, Exact, Records, Standing
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import Number, exact, plain, quantity

_TO_BEST = ("generations_to_best", "seconds_to_best")
_STATS = ("generations", *_TO_BEST, "search_seconds")
_SPREAD = [f"{of}_{part}" for of in ("cost", *_TO_BEST) for part in ("min", "median", "max")]
_SCORES = ("mean_rank", "wins", "problems", "feasible_rate", "success_rate", "mean_excess", "excess_low", "excess_high")
_AGAINST_LEADER = ("leader_wins", "leader_ties", "leader_losses", "p_value")


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


def runs_table(plan: SweepPlan, records: Records) -> Table:
    """A row for each finished run."""
    rows = []
    places = itertools.product(plan.problems, _values(plan), plan.seeds)
    for (name, values, seed), record in zip(places, records, strict=True):
        if record is not None:
            answer = record.status, record.cost, record.lower_bound, record.stop_reason
            rows.append((name, seed, *values, *answer, *map(record.stats.get, _STATS), record.run, record.build))
    columns = ["problem", "seed", *plan.keys, "status", "cost", "lower_bound", "stop_reason"]
    return _table([*columns, "generations_run", *_TO_BEST, "search_seconds", "run"], rows, records)


def summary_table(
    plan: SweepPlan, records: Records, targets: Mapping[str, Number] | None = None, tolerance: float = 0
) -> Table:
    """A row for each problem and combination that has a finished run."""
    rows, all_values = [], _values(plan)
    for name, cells, _, enough in _problems(plan, records, targets, tolerance):
        for values, cell in zip(all_values, cells, strict=True):
            if not cell.runs:
                continue
            rates = float(cell.feasible_rate()), cell.success_rate(enough)
            spreads = _spread([record.cost or 0 for record in cell.feasible])
            for key in _TO_BEST:
                spreads += _spread([record.stats[key] for record in cell.feasible if key in record.stats])
            rows.append((name, *values, cell.runs, *rates, *spreads, _builds([cell])))
    return _table(["problem", *plan.keys, "runs", "feasible_rate", "success_rate", *_SPREAD], rows, records)


def ranking_table(
    plan: SweepPlan,
    records: Records,
    targets: Mapping[str, Number] | None = None,
    tolerance: float = 0,
    seconds: object = None,
) -> Table:
    """A row for each combination, the best first. After halving, each is ranked in the last round that it reached."""
    goals = [(target, enough) for _, _, target, enough in _problems(plan, records, targets, tolerance)]
    rounds = Schedule(plan).rounds(records)
    if seconds is not None:
        records = _as_of(plan, records, seconds)
    ranked = _ranked(plan, records, rounds)
    leader, *others = list(ranked) or [0]
    duels = [_duel(plan, records, leader, other, rounds[ranked[other][0] - 1]) for other in others]
    tests = zip(duels, ranking.holm([duel.p_value() for duel in duels]), strict=True)
    against_leader = [(None,) * 4, *((*duel, p_value) for duel, p_value in tests)]
    halved, values = bool(plan.options.get("halving")), _values(plan)
    rows = [
        (*values[each.combination], *_scores(each, goals), *test, *[number] * halved, _builds(each.cells))
        for (number, each), test in zip(ranked.values(), against_leader, strict=False)
    ]
    return _table([*plan.keys, *_SCORES, *_AGAINST_LEADER, *["round"] * halved], rows, records)


def _ranked(plan: SweepPlan, records: Records, rounds: list[Round]) -> dict[int, tuple[int, Standing]]:
    """By combination, the best first: the last round that it reached, and its standing there.

    A baseline reaches every round by right. So where it trails every setting of a round, an earlier round places it.
    """
    latest: dict[int, tuple[int, Standing]] = {}
    order: list[int] = []
    for number, each in reversed(list(enumerate(rounds, start=1))):
        standings = ranking.standings(each.combinations, each.cells(plan, records))
        latest = {standing.combination: (number, standing) for standing in standings} | latest
        places = [standing.combination for standing in standings]
        while number > 1 and places and places[-1] in plan.baselines:
            places.pop()
        order += places
    return {combination: latest[combination] for combination in dict.fromkeys([*order, *latest])}


def _scores(standing: Standing, goals: list[tuple[Exact, Exact]]) -> tuple[Any, ...]:
    """The columns of `_SCORES`. `goals` has each problem's target, and the highest cost that is a success."""
    cells = [(cell, *goals[problem]) for problem, cell in zip(standing.problems, standing.cells, strict=True)]
    excesses = [[float((cost - goal) / goal) for cost in cell.costs] for cell, goal, _ in cells if cell.costs and goal]
    mean = statistics.fmean(map(statistics.fmean, excesses)) if excesses else None
    margin = ranking.margin(excesses)
    return (
        standing.mean_rank,
        standing.wins,
        len(cells),
        statistics.fmean(cell.feasible_rate() for cell in standing.cells),
        statistics.fmean(cell.success_rate(enough) for cell, _, enough in cells),
        mean,
        *((None, None) if mean is None or margin is None else (mean - margin, mean + margin)),
    )


def _duel(plan: SweepPlan, records: Records, first: int, second: int, shared: Round) -> ranking.Duel:
    return ranking.duel((records[plan.run(p, first, s)], records[plan.run(p, second, s)]) for p, s in shared.trials)


def _as_of(plan: SweepPlan, records: Records, seconds: object) -> Records:
    """The runs with the costs that they had after this much search."""
    if isinstance(seconds, str) and seconds != "equal":
        raise InputError(f'seconds must be a number or "equal", but is {shown(seconds)}.')
    if seconds == "equal":
        times = equal_seconds(plan, records)
    else:
        times = [float(quantity(seconds, "seconds"))] * len(plan.problems)
    size = len(plan.combinations) * len(plan.seeds)
    return [record and record._replace(cost=cost_after(record, times[record.run // size])) for record in records]


def equal_seconds(plan: SweepPlan, records: Records) -> list[float]:
    """For each problem, the longest time that every searching combination had: the least of their median times."""
    found = []
    for problem in range(len(plan.problems)):
        medians = []
        for combination in range(len(plan.combinations)):
            first = plan.run(problem, combination, 0)
            runs = [each for each in records[first : first + len(plan.seeds)] if each and each.stats.get("generations")]
            if runs:
                medians.append(statistics.median(map(total_seconds, runs)))
        found.append(min(medians, default=math.inf))
    return found


def _table(columns: list[str], rows: list[tuple[Any, ...]], records: Records) -> Table:
    """Each row ends with the builds that made its runs. That column is kept only if the sweep has several."""
    if len(runs_by_build(records)) > 1:
        return Table([*columns, "version"], rows)
    return Table(columns, [row[:-1] for row in rows])


def _builds(cells: list[Cell]) -> str:
    return ", ".join(sorted({build for cell in cells for build in cell.builds}))


def best_runs(plan: SweepPlan, records: Records) -> dict[str, int]:
    """The first of the cheapest runs on each problem; its first finished run if none is feasible."""
    size, best = len(plan.combinations) * len(plan.seeds), {}
    for place, name in enumerate(plan.problems):
        if finished := [record for record in records[place * size : (place + 1) * size] if record is not None]:
            best[name] = min(finished, key=lambda record: (record.cost is None, record.cost or 0)).run
    return best


def _values(plan: SweepPlan) -> list[tuple[Any, ...]]:
    return [tuple(map(combination.value, plan.keys)) for combination in plan.combinations]


def _problems(
    plan: SweepPlan, records: Records, targets: Mapping[str, Number] | None, tolerance: float
) -> Iterator[tuple[str, list[Cell], Exact, Exact]]:
    """For each problem: its name, a cell per combination, its target, and the highest cost that is a success."""
    factor = 1 + exact(quantity(tolerance, "tolerance"))
    if not isinstance(targets, Mapping | None):
        raise InputError(f"targets must map the names of problems to costs, but is {shown(targets)}.")
    given = {name: exact(quantity(cost, f"the target of {shown(name)}")) for name, cost in (targets or {}).items()}
    for name in given:
        if name not in plan.problems:
            raise InputError(f"targets: there is no problem {shown(name)}.{did_you_mean(name, plan.problems)}")
    stream = iter(records)
    for name in plan.problems:
        cells = [Cell.of(itertools.islice(stream, len(plan.seeds))) for _ in plan.combinations]
        target = given.get(name, min((cost for cell in cells for cost in cell.costs), default=0))
        yield name, cells, target, target * factor


def _spread(values: list[Number]) -> tuple[Number | None, ...]:
    """The least, the median and the greatest."""
    if not values:
        return None, None, None
    ordered = sorted(values)
    median = Fraction(exact(ordered[len(ordered) // 2]) + exact(ordered[(len(ordered) - 1) // 2]), 2)
    return ordered[0], plain(median), ordered[-1]
