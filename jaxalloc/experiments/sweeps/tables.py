"""The tables of a sweep, from exact numbers: its runs, their summary, and the ranking of its settings."""

import bisect
import itertools
import statistics
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.records import Record
from jaxalloc.experiments.sweeps.plan import Plan
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import Number, exact, plain, quantity

Records = Sequence[Record | None]
Exact = int | Fraction

_STATS = ("generations", "generations_to_best", "seconds_to_best", "search_seconds")
_SPREAD = [f"{of}_{part}" for of in ("cost", *_STATS[1:3]) for part in ("min", "median", "max")]


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


class _Cell(NamedTuple):
    """The finished runs of one combination on one problem."""

    runs: int
    feasible: list[Record]
    costs: list[Exact]


def runs_table(plan: Plan, records: Records) -> Table:
    places = itertools.product(plan.problems, _values(plan), plan.seeds)
    rows = [
        (name, seed, *values, r.status, r.cost, r.lower_bound, r.stop_reason, *map(r.stats.get, _STATS), r.run)
        for (name, values, seed), r in zip(places, records, strict=True)
        if r is not None
    ]
    answer = "status", "cost", "lower_bound", "stop_reason", "generations_run"
    return Table(["problem", "seed", *plan.keys, *answer, *_STATS[1:], "run"], rows)


def summary_table(
    plan: Plan, records: Records, targets: Mapping[str, Number] | None = None, tolerance: float = 0
) -> Table:
    rows, all_values = [], _values(plan)
    for name, cells, _, enough in _problems(plan, records, targets, tolerance):
        for values, cell in zip(all_values, cells, strict=True):
            if cell.runs:
                rates = len(cell.costs) / cell.runs, sum(cost <= enough for cost in cell.costs) / cell.runs
                efforts = [_spread([r.stats[key] for r in cell.feasible if key in r.stats]) for key in _STATS[1:3]]
                rows.append(
                    (
                        name,
                        *values,
                        cell.runs,
                        *rates,
                        *_spread([r.cost or 0 for r in cell.feasible]),
                        *itertools.chain(*efforts),
                    )
                )
    return Table(["problem", *plan.keys, "runs", "feasible_rate", "success_rate", *_SPREAD], rows)


def ranking_table(
    plan: Plan, records: Records, targets: Mapping[str, Number] | None = None, tolerance: float = 0
) -> Table:
    """Only problems count on which every combination has run, and some run was feasible."""
    scores: list[list[tuple[float, bool, float, float, float | None]]] = [[] for _ in plan.combinations]
    for _, cells, target, enough in _problems(plan, records, targets, tolerance):
        if not all(cell.runs for cell in cells) or not any(cell.costs for cell in cells):
            continue
        merits = [(-Fraction(len(c.costs), c.runs), Fraction(sum(c.costs), len(c.costs) or 1)) for c in cells]
        order = sorted(merits)
        for score, cell, (share, mean) in zip(scores, cells, merits, strict=True):
            better, no_worse = bisect.bisect_left(order, (share, mean)), bisect.bisect_right(order, (share, mean))
            successes = sum(cost <= enough for cost in cell.costs) / cell.runs
            excess = float(mean / target - 1) if cell.costs and target else None
            score.append(((better + no_worse + 1) / 2, better == 0, float(-share), successes, excess))
    rows: list[tuple[Any, ...]] = []
    for values, score in zip(_values(plan), scores, strict=True):
        if score:
            ranks, wins, feasible, success, excesses = zip(*score, strict=True)
            known = [excess for excess in excesses if excess is not None]
            means = statistics.fmean(feasible), statistics.fmean(success), statistics.fmean(known) if known else None
            rows.append((*values, statistics.fmean(ranks), sum(wins), len(score), *means))
    rows.sort(key=lambda row: row[len(plan.keys)])
    return Table([*plan.keys, "mean_rank", "wins", "problems", "feasible_rate", "success_rate", "mean_excess"], rows)


def best_runs(plan: Plan, records: Records) -> dict[str, int]:
    """The first of the cheapest runs on each problem; its first finished run if none is feasible."""
    size, best = len(plan.combinations) * len(plan.seeds), {}
    for place, name in enumerate(plan.problems):
        if finished := [record for record in records[place * size : (place + 1) * size] if record is not None]:
            best[name] = min(finished, key=lambda record: (record.cost is None, record.cost or 0)).run
    return best


def _values(plan: Plan) -> list[tuple[Any, ...]]:
    return [tuple(map(combination.value, plan.keys)) for combination in plan.combinations]


def _problems(
    plan: Plan, records: Records, targets: Mapping[str, Number] | None, tolerance: float
) -> Iterator[tuple[str, list[_Cell], Exact, Exact]]:
    """For each problem: its name, a cell per combination, its target, and the highest cost that is a success."""
    factor = 1 + exact(quantity(tolerance, "tolerance"))
    if not isinstance(targets, Mapping | None):
        raise InputError(f"targets must map the names of problems to costs, but is {shown(targets)}.")
    given = {name: exact(quantity(cost, f"the target of {shown(name)}")) for name, cost in (targets or {}).items()}
    for name in given.keys() - plan.problems.keys():
        raise InputError(f"targets: there is no problem {shown(name)}.{did_you_mean(name, plan.problems)}")
    stream = iter(records)
    for name in plan.problems:
        cells = [_cell(list(itertools.islice(stream, len(plan.seeds)))) for _ in plan.combinations]
        target = given.get(name, min((cost for cell in cells for cost in cell.costs), default=0))
        yield name, cells, target, target * factor


def _cell(records: Records) -> _Cell:
    finished = [record for record in records if record is not None]
    feasible = [record for record in finished if record.cost is not None]
    return _Cell(len(finished), feasible, [exact(record.cost or 0) for record in feasible])


def _spread(values: list[Number]) -> tuple[Number | None, ...]:
    if not values:
        return None, None, None
    ordered = sorted(values)
    median = Fraction(exact(ordered[len(ordered) // 2]) + exact(ordered[(len(ordered) - 1) // 2]), 2)
    return ordered[0], plain(median), ordered[-1]
