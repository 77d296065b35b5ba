"""A sweep's answers in words, and its runs as the plots need them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from scipy.special import bdtr

from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.reports.sweep_terminal import versions_sentence, warnings_of
from jaxalloc.reports.terminal import figure
from jaxalloc.reports.wording import counted, joined, percent

Row = Mapping[str, Any]


class SweepFindings:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.best = sweep, sweep.best()
        self.ranking = _rows(sweep.ranking())
        self.runs = _rows(sweep.to_dataframe())
        self.warnings = warnings_of(self.best.values())

    @cached_property
    def summary(self) -> list[Row]:
        return _rows(self.sweep.summary())

    def setting(self, row: Row) -> str:
        return ", ".join(f"{key} = {value_text(row[key])}" for key in self.sweep.keys)

    def values(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[key] for key in self.sweep.keys)

    def excess(self, run: Row) -> float | None:
        """The share by which a run costs more than the cheapest on its problem."""
        least = self.best[run["problem"]].cost
        if run["cost"] is None or least is None or (run["cost"] and not least):
            return None
        return run["cost"] / least - 1 if least else 0.0

    def headline(self) -> str:
        feasible = {name: result.cost for name, result in self.best.items() if result.cost is not None}
        if not feasible:
            return "No run found a feasible design." if self.runs else "No run has finished."
        if len(self.ranking) > 1:
            leaders = sum(row["mean_rank"] == self.ranking[0]["mean_rank"] for row in self.ranking)
            if leaders == len(self.ranking):
                return "No setting does better than another."
            tie = f", level with {counted(leaders - 1, 'other')}" if leaders > 1 else ""
            return f"The best setting is {self.setting(self.ranking[0])}{tie}."
        if len(self.sweep.problems) == 1:
            return f"The best run costs {figure(min(feasible.values()))}."
        return f"Feasible designs were found for {len(feasible):,} of {len(self.sweep.problems):,} problems."

    def sentences(self) -> Iterator[str]:
        if self.ranking:
            top = self.ranking[0]
            mean = "" if top["mean_excess"] is None else f", and {_mean(top['mean_excess'])}"
            subject = "Its runs" if len(self.ranking) > 1 else "The runs"
            rate = percent(top["success_rate"])
            yield f"{subject} reach the least cost found on their problem {rate} of the time{mean}."
        if len(self.ranking) > 1:
            yield self._duel()
            if len(self.sweep.problems) == 1:
                yield f"The best run costs {figure(next(iter(self.best.values())).cost or 0)}."
        if impossible := [name for name, result in self.best.items() if result.status == "infeasible"]:
            yield f"Proved infeasible: {joined(impossible)}."
        feasible = sum(run["cost"] is not None for run in self.runs)
        yield f"{counted(len(self.runs), 'run')} on {counted(len(self.best), 'problem')}; {feasible:,} ended feasible."
        if mixture := versions_sentence(self.sweep):
            yield mixture

    def _duel(self) -> str:
        """Seed by seed, so that the reader can tell a lead from luck."""
        first, second = map(self.values, self.ranking[:2])
        pairs: dict[tuple[str, int], dict[tuple[Any, ...], float]] = defaultdict(dict)
        for run in self.runs:
            if (values := self.values(run)) in (first, second):
                pairs[run["problem"], run["seed"]][values] = math.inf if run["cost"] is None else run["cost"]
        duels = [(pair[first], pair[second]) for pair in pairs.values() if len(pair) == 2]
        won, lost = sum(a < b for a, b in duels), sum(a > b for a, b in duels)
        # The two-sided sign test.
        luck = " Chance alone could give that." if 2 * bdtr(min(won, lost), won + lost, 0.5) > 0.05 else ""
        return (
            f"Against the next, {self.setting(self.ranking[1])}, on the same problem and seed, it wins {won:,}, "
            f"ties {len(duels) - won - lost:,} and loses {lost:,}.{luck if won or lost else ''}"
        )


def value_text(value: object) -> str:
    """pandas turns whole numbers into floats where a column has gaps."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "default" if value is None else str(value)


def _mean(excess: float) -> str:
    return f"cost {percent(excess)} more on average" if excess else "no feasible one costs more"


def _rows(frame: Any) -> list[Row]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
