"""What `study` returns, and how it is written as a table and as JSON."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jaxalloc.model import hooks
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result, Status
from jaxalloc.model.solution import Solution

if TYPE_CHECKING:
    import pandas

STUDY_FORMAT = 1
COST_PARTS = ("purchase", "communication", "execution")
NUMERIC_COLUMNS = ("cost", "lower_bound", *COST_PARTS, "headroom")
COLUMNS = ("status", *NUMERIC_COLUMNS, "bill", "reason")
FURTHER_COLUMNS = ("separation", "migration", "moves", "bus_load")
"""Each is there only if it applies to some scenario."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One variant of the problem, and the best design found for it.

    Attributes:
        values: What was varied, by key. From a table also its `name`, and `None` for an empty cell.
        problem: With those values in place. An entry that is left out has a count of 0.
        headroom: The share of its capacity that the fullest processor has free, in `Study.headroom_resources`.
        version: The jaxalloc that found this answer, if several worked on the study. Otherwise `None`.
    """

    values: dict[str, Any]
    problem: Problem
    result: Result
    headroom: float | None
    version: str | None = None


@dataclass(frozen=True, kw_only=True)
class EntryValue:
    """What one catalog entry is worth in a baseline.

    Attributes:
        bought: How many the baseline's design buys.
        status_without: That of the baseline without this entry.
        loss: How much more the baseline costs without it. `None` if no design is known then.
        break_even: Below this price, buying the entry is cheaper than not. 0 if it does not pay even when free, and
            `None` if no design is known without it.
        least_loss: The true loss is proved to be at least this. `None` where `loss` is, and in studies of 0.1.0.
        most_loss: And at most this. If the two are equal, the loss is certain.
    """

    name: str
    price: Number
    bought: int
    status_without: Status
    loss: Number | None
    break_even: Number | None
    least_loss: Number | None = None
    most_loss: Number | None = None


@dataclass(frozen=True, kw_only=True)
class Baseline(Scenario):
    """The problem as given, with one of the catalogs, and the answers that are measured from it.

    Attributes:
        changes: Each value of each key on its own, with all else as given.
        entries: What each entry on offer is worth. Of a large catalog, only those that matter most.
        alternatives: The cheapest few designs. None buys all that a cheaper one does.
        headroom_front: Pairs of headroom and design, where more headroom costs more.
        communication_front: Designs in which less communication needs a dearer purchase (and execution).
    """

    changes: tuple[Scenario, ...]
    entries: tuple[EntryValue, ...] = ()
    alternatives: tuple[Solution, ...] = ()
    headroom_front: tuple[tuple[float, Solution], ...] = ()
    communication_front: tuple[Solution, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    """The scenarios of a study, and its answers.

    Attributes:
        vary: The values of each key, as checked. The rows of a table count as the values of a first key, `name`.
        scenarios: Every combination, the last key changing fastest.
        baselines: One for each catalog, in the order given.
        headroom_resources: Those that the problem or the study limits or scales by name; otherwise all.
        complete: False if it was stopped. Scenarios that it had not reached have the stop reason `interrupted`.
    """

    problem: Problem
    vary: dict[str, tuple[Any, ...]]
    scenarios: tuple[Scenario, ...]
    baselines: tuple[Baseline, ...]
    headroom_resources: tuple[str, ...]
    complete: bool
    stats: dict[str, Any] = field(default_factory=dict)

    @property
    def baseline(self) -> Baseline:
        """The baseline of the cheapest catalog."""
        return min(self.baselines, key=lambda each: (each.result.cost is None, each.result.cost or 0))

    def usage(self, catalog: str | None = None) -> dict[str, tuple[int, int]]:
        """For each entry: in how many feasible scenarios it is bought, and in how many it is on offer."""
        chosen: Counter[str] = Counter()
        offered: Counter[str] = Counter()
        for scenario in self.scenarios:
            if scenario.result.feasible and catalog in (None, scenario.values.get("catalog")):
                offered.update(entry.name for entry in scenario.problem.processors if entry.count != 0)
                chosen.update({processor.type for processor in scenario.result.processors})
        return {name: (chosen[name], number) for name, number in offered.items()}

    def to_dataframe(self) -> "pandas.DataFrame":
        """A row for each scenario, as in scenarios.csv."""
        import pandas

        header, *rows = table_of(self)
        return pandas.DataFrame(rows, columns=header).astype(dict.fromkeys(NUMERIC_COLUMNS, float))

    def to_dict(self) -> dict[str, Any]:
        """The object in study.json."""
        return {
            "format": STUDY_FORMAT,
            "problem": self.problem.name,
            "complete": self.complete,
            "headroom_resources": list(self.headroom_resources),
            "usage": {name: {"chosen": pair[0], "offered": pair[1]} for name, pair in self.usage().items()},
            "baselines": [_baseline(baseline) for baseline in self.baselines],
            "scenarios": [_scenario(scenario) for scenario in self.scenarios],
        }

    def __repr__(self) -> str:
        feasible = sum(scenario.result.feasible for scenario in self.scenarios)
        ending = "" if self.complete else ", stopped early"
        return f"<Study of {self.problem.name!r}: {len(self.scenarios)} scenarios, {feasible} feasible{ending}>"

    def _repr_html_(self) -> str:
        return hooks.as_html(self)


def bill_of(solution: Solution) -> Counter[str]:
    """The bill of materials: how many of each entry the design buys."""
    return Counter(processor.type for processor in solution.processors)


def cell_of(value: object) -> Any:
    """A varied value as one cell of a table."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={amount}" for name, amount in value.items())
    return ", ".join(value) if isinstance(value, tuple) else value


def reason_of(result: Result) -> str:
    """Why there is no design; empty if there is one."""
    if result.feasible or result.reasons:
        return "; ".join(result.reasons)
    if result.stop_reason == "interrupted":
        return "the study was stopped before a design was found"
    return "no feasible design was found, but one may exist. Solve this scenario by itself to learn what would do"


def table_of(study: Study) -> list[list[Any]]:
    """The header, then a row for each scenario."""
    several_versions = any(scenario.version for scenario in study.scenarios)
    further = [_further_figures(scenario.result) for scenario in study.scenarios]
    extras = [key for key in FURTHER_COLUMNS if any(key in figures for figures in further)]
    rows: list[list[Any]] = [
        [*study.scenarios[0].values, *COLUMNS, *extras, *(["version"] if several_versions else [])]
    ]
    for scenario, figures in zip(study.scenarios, further, strict=True):
        result = scenario.result
        parts = [result.breakdown[key] if result.feasible else None for key in COST_PARTS]
        headroom = None if scenario.headroom is None else round(scenario.headroom, 6)
        bill = " + ".join(f"{number} x {name}" for name, number in bill_of(result).items() if result.feasible)
        answer = [result.status, result.cost, result.lower_bound, *parts, headroom, bill, reason_of(result)]
        answer += map(figures.get, extras)
        if several_versions:
            answer.append(scenario.version)
        rows.append([*map(cell_of, scenario.values.values()), *answer])
    return rows


def _further_figures(result: Result) -> dict[str, Number]:
    if not result.feasible:
        return {}
    moves = {"moves": len(result.moves)} if "migration" in result.breakdown else {}
    return {**result.breakdown, **moves, **({} if result.bus_load is None else {"bus_load": result.bus_load})}


def _scenario(scenario: Scenario) -> dict[str, Any]:
    values = {key: list(value) if isinstance(value, tuple) else value for key, value in scenario.values.items()}
    version = {"version": scenario.version} if scenario.version else {}
    return {"values": values, "headroom": scenario.headroom, "result": scenario.result.to_dict(), **version}


def _design(solution: Solution) -> dict[str, Any]:
    processors = [{**vars(processor), "tasks": list(processor.tasks)} for processor in solution.processors]
    return {"cost": solution.cost, "breakdown": dict(solution.breakdown), "processors": processors}


def _baseline(baseline: Baseline) -> dict[str, Any]:
    return {
        **_scenario(baseline),
        "changes": [_scenario(change) for change in baseline.changes],
        "entries": [dict(vars(entry)) for entry in baseline.entries],
        "alternatives": [_design(design) for design in baseline.alternatives],
        "headroom_front": [{"headroom": free, **_design(design)} for free, design in baseline.headroom_front],
        "communication_front": [_design(design) for design in baseline.communication_front],
    }
