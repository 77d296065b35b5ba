"""The tables of a sweep, from exact numbers: its runs, their summary, and the ranking of its settings."""

import bisect
import itertools
import statistics
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.records import Record, runs_by_build
from jaxalloc.experiments.sweeps.plan import Plan
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import Number, exact, plain, quantity

Records = Sequence[Record | None]
Exact = int | Fraction

_TO_BEST = ("generations_to_best", "seconds_to_best")
_STATS = ("generations", *_TO_BEST, "search_seconds")
_SPREAD = [f"{of}_{part}" for of in ("cost", *_TO_BEST) for part in ("min", "median", "max")]


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


class _Cell(NamedTuple):
    """The finished runs of one combination on one problem."""

    runs: int
    feasible: list[Record]
    costs: list[Exact]
    builds: set[str]

    def feasible_rate(self) -> Fraction:
        return Fraction(len(self.costs), self.runs)

    def success_rate(self, enough: Exact) -> float:
        return sum(cost <= enough for cost in self.costs) / self.runs

    def mean_cost(self) -> Fraction:
        """Of the feasible runs; 0 if there are none."""
        return Fraction(sum(self.costs), len(self.costs) or 1)


class _Score(NamedTuple):
    """How one combination did on one problem."""

    rank: float
    wins: bool
    cell: _Cell
    success_rate: float
    excess: float | None


def runs_table(plan: Plan, records: Records) -> Table:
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
    plan: Plan, records: Records, targets: Mapping[str, Number] | None = None, tolerance: float = 0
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
    plan: Plan, records: Records, targets: Mapping[str, Number] | None = None, tolerance: float = 0
) -> Table:
    """Only problems count on which every combination has run, and some run was feasible."""
    by_problem = [
        _scores(cells, target, enough)
        for _, cells, target, enough in _problems(plan, records, targets, tolerance)
        if all(cell.runs for cell in cells) and any(cell.costs for cell in cells)
    ]
    rows: list[tuple[Any, ...]] = []
    for values, scores in zip(_values(plan), zip(*by_problem, strict=True), strict=False):
        excesses = [score.excess for score in scores if score.excess is not None]
        rows.append(
            (
                *values,
                statistics.fmean(score.rank for score in scores),
                sum(score.wins for score in scores),
                len(scores),
                statistics.fmean(score.cell.feasible_rate() for score in scores),
                statistics.fmean(score.success_rate for score in scores),
                statistics.fmean(excesses) if excesses else None,
                _builds([score.cell for score in scores]),
            )
        )
    columns = [*plan.keys, "mean_rank", "wins", "problems", "feasible_rate", "success_rate", "mean_excess"]
    rows.sort(key=lambda row: row[columns.index("mean_rank")])
    return _table(columns, rows, records)


def _scores(cells: list[_Cell], target: Exact, enough: Exact) -> list[_Score]:
    """Rank the combinations on one problem: by their share of feasible runs, then by mean cost. Ties share ranks."""
    merits = [(-cell.feasible_rate(), cell.mean_cost()) for cell in cells]
    order = sorted(merits)
    scores = []
    for cell, merit in zip(cells, merits, strict=True):
        better, no_worse = bisect.bisect_left(order, merit), bisect.bisect_right(order, merit)
        excess = float(cell.mean_cost() / target - 1) if cell.costs and target else None
        scores.append(_Score((better + 1 + no_worse) / 2, better == 0, cell, cell.success_rate(enough), excess))
    return scores


def _table(columns: list[str], rows: list[tuple[Any, ...]], records: Records) -> Table:
    """Each row ends with the builds that made its runs. That column is kept only if the sweep has several."""
    if len(runs_by_build(records)) > 1:
        return Table([*columns, "version"], rows)
    return Table(columns, [row[:-1] for row in rows])


def _builds(cells: list[_Cell]) -> str:
    return ", ".join(sorted({build for cell in cells for build in cell.builds}))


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
    for name in given:
        if name not in plan.problems:
            raise InputError(f"targets: there is no problem {shown(name)}.{did_you_mean(name, plan.problems)}")
    stream = iter(records)
    for name in plan.problems:
        cells = [_cell(list(itertools.islice(stream, len(plan.seeds)))) for _ in plan.combinations]
        target = given.get(name, min((cost for cell in cells for cost in cell.costs), default=0))
        yield name, cells, target, target * factor


def _cell(records: Records) -> _Cell:
    finished = [record for record in records if record is not None]
    feasible = [record for record in finished if record.cost is not None]
    costs = [exact(record.cost or 0) for record in feasible]
    return _Cell(len(finished), feasible, costs, {record.build for record in finished})


def _spread(values: list[Number]) -> tuple[Number | None, ...]:
    """The least, the median and the greatest."""
    if not values:
        return None, None, None
    ordered = sorted(values)
    median = Fraction(exact(ordered[len(ordered) // 2]) + exact(ordered[(len(ordered) - 1) // 2]), 2)
    return ordered[0], plain(median), ordered[-1]
