"""A sweep's answers in words, and its runs as the plots need them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from jaxalloc.experiments.engine.records import describe_builds
from jaxalloc.experiments.sweeps.ranking import SIGNIFICANCE
from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.methods.table import SETTINGS
from jaxalloc.model.errors import counted, joined, listed
from jaxalloc.reports.terminal import figure
from jaxalloc.reports.wording import percent

Row = Mapping[str, Any]


class SweepFindings:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.best = sweep, sweep.best()
        self.ranking = _rows(sweep.ranking())
        self.runs = _rows(sweep.to_dataframe())

    @cached_property
    def warnings(self) -> list[str]:
        """Those of each problem's best result. One that does not hold for all the problems names its own."""
        problems: dict[str, list[str]] = {}
        for name, result in self.best.items():
            for text in dict.fromkeys(result.warnings):
                problems.setdefault(text, []).append(name)
        return [
            text if len(names) == len(self.best) else f"For {listed(names, 3)}: {text}"
            for text, names in problems.items()
        ]

    @cached_property
    def summary(self) -> list[Row]:
        return _rows(self.sweep.summary())

    @cached_property
    def equal_time(self) -> list[Row]:
        """The ranking at equal search time, if there are histories to make it from."""
        return _rows(self.sweep.ranking(seconds="equal")) if self.sweep.has_history and len(self.ranking) > 1 else []

    def applies(self, row: Row, key: str) -> bool:
        """False for a key of the grid if the row's method has no settings at all."""
        return key == "method" or row.get("method") in (None, *SETTINGS)

    def cell(self, row: Row, key: str) -> str:
        return value_text(row[key]) if self.applies(row, key) else "\N{EN DASH}"

    def setting(self, row: Row) -> str:
        return ", ".join(f"{key} = {value_text(row[key])}" for key in self.sweep.keys if self.applies(row, key))

    def leads(self, row: Row) -> bool:
        """Whether it ranks first, alone or not. Ranks of different rounds of halving do not compare."""
        return all(row.get(key) == self.ranking[0].get(key) for key in ("mean_rank", "round"))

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
            leaders = sum(map(self.leads, self.ranking))
            if leaders == len(self.ranking):
                return "No setting does better than another."
            tie = f", level with {counted(leaders - 1, 'other')}" if leaders > 1 else ""
            if not tie and _may_be_luck(self.ranking[1]):
                tie = ", but it cannot be told from the next"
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
            yield from self.comparisons()
            if len(self.sweep.problems) == 1:
                yield f"The best run costs {figure(next(iter(self.best.values())).cost or 0)}."
        if impossible := [name for name, result in self.best.items() if result.status == "infeasible"]:
            yield f"Proved infeasible: {joined(impossible)}."
        feasible = sum(run["cost"] is not None for run in self.runs)
        yield f"{counted(len(self.runs), 'run')} on {counted(len(self.best), 'problem')}; {feasible:,} ended feasible."
        if mixture := self.versions():
            yield mixture

    def versions(self) -> str:
        """Empty if one version of jaxalloc made all the runs."""
        if len(self.sweep.versions) < 2:
            return ""
        return f"These runs come from versions that may search differently: {describe_builds(self.sweep.versions)}."

    def comparisons(self) -> Iterator[str]:
        """Seed by seed, so that the reader can tell a lead from luck. There must be two settings."""
        leader, second, *_ = self.ranking
        won, tied, lost = (int(second[f"leader_{key}"]) for key in ("wins", "ties", "losses"))
        luck = " Chance alone could give that." if _may_be_luck(second) and (won or lost) else ""
        yield (
            f"Against the next, {self.setting(second)}, on the same problem and seed, it wins {won:,}, "
            f"ties {tied:,} and loses {lost:,}.{luck}"
        )
        if len(self.ranking) > 2 and (close := sum(map(_may_be_luck, self.ranking[1:]))):
            yield (
                f"It cannot be told from {close:,} of the {len(self.ranking) - 1:,} other settings. "
                "More seeds may settle that, and the same folder takes them."
            )
        if (rounds := leader.get("round", 1)) > 1:
            finalists = sum(row["round"] == rounds for row in self.ranking)
            yield f"Halving kept {finalists:,} of {len(self.ranking):,} settings up to round {rounds}."
        if len(self.equal_time) > 1:
            first = self.equal_time[0]
            verdict = "it leads too" if self.values(first) == self.values(leader) else f"{self.setting(first)} leads"
            doubt = ", but cannot be told from the next" if _may_be_luck(self.equal_time[1]) else ""
            yield f"At equal search time, {verdict}{doubt}."


def _may_be_luck(row: Row) -> bool:
    """Whether chance could explain the leader's lead over this row of the ranking."""
    return row["p_value"] > SIGNIFICANCE


def value_text(value: object) -> str:
    """pandas turns whole numbers into floats where a column has gaps."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "default" if value is None else str(value)


def _mean(excess: float) -> str:
    return f"cost {percent(excess)} more on average" if excess else "no feasible one costs more"


def _rows(frame: Any) -> list[Row]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
