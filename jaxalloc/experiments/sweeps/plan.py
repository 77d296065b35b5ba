"""What a sweep runs: problems × combinations of settings × seeds, checked."""

import dataclasses
import itertools
import math
import numbers
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.jobs import NO_CHANGE, Change, Job
from jaxalloc.experiments.engine.manifest import problem_hash
from jaxalloc.experiments.sweeps.ranges import Range, range_of, sampled
from jaxalloc.formats.files import read
from jaxalloc.methods.solve import LARGEST_SEED, checked_options
from jaxalloc.methods.table import METHODS, SETTINGS
from jaxalloc.model import limits
from jaxalloc.model.entities import list_of, name_of, names_of
from jaxalloc.model.errors import InputError, counted, did_you_mean, located, shown
from jaxalloc.model.numbers import boolean, quantity, whole
from jaxalloc.model.problem import Problem

MOST_RUNS = 1_000_000
_TUNING = ("grid", "samples", "sample_seed", "baselines", "halving")
OPTIONS = ("method", "seeds", "generations", "settings", *_TUNING, *Change._fields)
"""The arguments of `plan_of` that a folder stores."""
NO_TIME_LIMIT = (
    "a sweep takes no time_limit: its runs share the machine, so the clock would give each another budget on every "
    "call. Give generations instead. To bound the whole sweep, stop it and resume later."
)


Grid = dict[str, list[Any] | Range]


class Combination(NamedTuple):
    """One point of the grid, with the fixed settings filled in."""

    method: str
    generations: int | None
    settings: dict[str, Any]

    def value(self, key: str) -> Any:
        """What the runs use for a key of the grid; `None` where that depends on the problem, or does not apply."""
        if key in ("method", "generations"):
            return getattr(self, key)
        return self.settings.get(key, getattr(SETTINGS.get(self.method), key, None))

    def identity(self) -> tuple:
        """Equal for combinations that make the same runs, whether a value is given or is the default."""
        fields = dataclasses.fields(SETTINGS[self.method]) if self.method in SETTINGS else ()
        return self.method, self.generations, *(self.value(field.name) for field in fields)


@dataclass(frozen=True)
class SweepPlan:
    """Run number `(problem * len(combinations) + combination) * len(seeds) + seed`, each counted from 0."""

    problems: dict[str, Problem]
    seeds: Sequence[int]
    keys: tuple[str, ...]
    combinations: list[Combination]
    options: dict[str, Any]
    """The arguments of `plan_of`, in plain form."""
    baselines: frozenset[int] = frozenset()
    """The combinations that are there for comparison. Halving never drops them."""
    change: Change = NO_CHANGE

    def __len__(self) -> int:
        return len(self.problems) * len(self.combinations) * len(self.seeds)

    def run(self, problem: int, combination: int, seed: int) -> int:
        """The number of a run, from its places in the three lists."""
        return (problem * len(self.combinations) + combination) * len(self.seeds) + seed

    def describe(self) -> str:
        """Such as "40 runs: 2 problems x 2 combinations x 10 seeds"."""
        sizes = {"problem": len(self.problems), "combination": len(self.combinations), "seed": len(self.seeds)}
        return f"{counted(len(self), 'run')}: {' x '.join(counted(size, word) for word, size in sizes.items())}"

    def jobs(self) -> list[Job]:
        everything = itertools.product(self.problems.values(), self.combinations, self.seeds)
        return [
            Job(problem, c.method, seed, c.generations, c.settings, change=self.change)
            for problem, c, seed in everything
        ]

    def definition(self) -> dict[str, Any]:
        """What the user asked for, which is the identity of the folder."""
        hashes = {name: problem_hash(problem) for name, problem in self.problems.items()}
        return {"kind": "sweep", "problems": hashes, **self.options}


def plan_of(
    problems: object,
    *,
    method: Any = "hybrid",
    seeds: object = 10,
    generations: object = None,
    population_size: object = None,
    settings: object = None,
    grid: object = None,
    samples: object = None,
    sample_seed: object = 0,
    baselines: object = (),
    halving: object = False,
    **change: Any,
) -> SweepPlan:
    """`jaxalloc.sweep` describes the arguments."""
    fixed = {key: _plain(value, key) for key, value in _table(settings, "settings").items()}
    if population_size is not None:
        if "population_size" in fixed:
            raise InputError("population_size is given twice: by itself, and in settings.")
        fixed["population_size"] = _plain(population_size, "population_size")
    base = Combination(_plain(method, "method"), _plain(generations, "generations"), fixed)
    seed_list, grids = _seeds(seeds), _grids(grid)
    named = named_problems(problems)
    halving = boolean(halving, "halving")
    sampling = _sampling(grids, samples, sample_seed)
    limits.at_most(len(named) * sum(_size(each, sampling) for each in grids) * len(seed_list), MOST_RUNS, "runs")
    combinations = _combinations(base, [point for each in grids for point in _points(each, sampling)])
    rivals = _baselines(baselines)
    places = frozenset(_place(rival, combinations) for rival in rivals)
    limits.at_most(len(named) * len(combinations) * len(seed_list), MOST_RUNS, "runs")
    keys = tuple(dict.fromkeys([*["method"] * bool(rivals), *(key for each in grids for key in each)]))
    tables = [{key: each._asdict() if isinstance(each, Range) else each for key, each in g.items()} for g in grids]
    checked = NO_CHANGE
    for name, problem in named.items():
        with located(f'problem "{name}"'):
            checked = Change(**change).checked(problem)
    options = {
        "method": base.method,
        "seeds": len(seed_list) if seed_list == list(range(len(seed_list))) else seed_list,
        "generations": base.generations,
        "settings": fixed,
        "grid": tables[0] if len(tables) == 1 else tables,
        **sampling,
        **({"baselines": [rival.method for rival in rivals]} if rivals else {}),
        **({"halving": True} if halving else {}),
        **checked.definition(),
    }
    return SweepPlan(named, seed_list, keys, combinations, options, places, checked)


def named_problems(problems: object) -> dict[str, Problem]:
    """Problems that share a name are told apart as name#1, name#2."""
    if isinstance(problems, Mapping):
        names = [name_of(name, "a problem's name") for name in problems]
        found = list(map(_problem, problems.values()))
    else:
        one = isinstance(problems, Problem | str | os.PathLike)
        found = [_problem(item) for item in ([problems] if one else list_of(problems, "problems"))]
        names = [problem.name for problem in found]
    if not found:
        raise InputError("problems is empty. Name at least one.")
    times, named = Counter(names), {}
    numbers_of = {name: itertools.count(1) for name in times}
    for name, problem in zip(names, found, strict=True):
        # A label is free if no problem has it yet, and no other problem has it as its own name.
        label = name
        while label in named or times[label] > (1 if label == name else 0):
            label = f"{name}#{next(numbers_of[name])}"
        named[label] = problem
    return named


def _problem(item: object) -> Problem:
    if isinstance(item, str | os.PathLike):
        return read(item)
    if not isinstance(item, Problem):
        raise InputError(f"problems must be problems or their paths, but one is {shown(item)}.")
    return item


def _seeds(seeds: object) -> list[int]:
    if isinstance(seeds, str | Mapping) or not isinstance(seeds, Iterable):
        return list(range(whole(seeds, "seeds", 1, MOST_RUNS)))
    chosen = [whole(seed, "each of seeds", 0, LARGEST_SEED) for seed in itertools.islice(seeds, MOST_RUNS + 1)]
    return _distinct(chosen, "seeds")


def _grids(grid: object) -> list[Grid]:
    several = isinstance(grid, Iterable) and not isinstance(grid, str | Mapping)
    what = "each entry of grid" if several else "grid"
    tables = [_table(table, what) for table in (list_of(grid, "grid") if several else [grid])]
    return [{key: _axis(key, values) for key, values in table.items()} for table in tables] or [{}]


def _axis(key: str, values: object) -> list[Any] | Range:
    if isinstance(values, Mapping):
        with located(f"grid.{key}"):
            return range_of(values, key)
    listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return _distinct([_plain(value, f"grid.{key}") for value in listed], f"grid.{key}")


def _sampling(grids: list[Grid], samples: object, seed: object) -> dict[str, int]:
    """Those of the two options that are not at their default."""
    ranged = [key for grid in grids for key, values in grid.items() if isinstance(values, Range)]
    seed = whole(seed, "sample_seed", 0, LARGEST_SEED)
    if ranged and samples is None:
        raise InputError(f"grid.{ranged[0]} is a range, so say how many points to draw, as in samples = 32.")
    if not ranged and (samples is not None or seed):
        raise InputError("samples are drawn from ranges, but grid has none. A range is { min = 0.5, max = 0.9 }.")
    if not ranged:
        return {}
    return {"samples": whole(samples, "samples", 1, MOST_RUNS), **({"sample_seed": seed} if seed else {})}


def _size(grid: Grid, sampling: Mapping[str, int]) -> int:
    """At most how many points it has."""
    lengths = [len(values) for values in grid.values() if not isinstance(values, Range)]
    return math.prod(lengths) * (sampling["samples"] if len(lengths) < len(grid) else 1)


def _points(grid: Grid, sampling: Mapping[str, int]) -> list[dict[str, Any]]:
    """Every combination of the listed values, with each sample of the ranges."""
    ranges = {key: values for key, values in grid.items() if isinstance(values, Range)}
    lists = {key: values for key, values in grid.items() if key not in ranges}
    drawn = sampled(ranges, sampling.get("samples", 1), sampling.get("sample_seed", 0))
    products = itertools.product(*lists.values())
    return [dict(zip(lists, values, strict=True)) | sample for values in products for sample in drawn]


def _combinations(base: Combination, points: list[dict[str, Any]]) -> list[Combination]:
    combinations: dict[tuple, Combination] = {}
    tunes = any(point.get("method", base.method) in SETTINGS for point in points)
    for varied in points:
        place = ", ".join(f"{key} = {shown(value)}" for key, value in varied.items())
        method, generations = varied.pop("method", base.method), varied.pop("generations", base.generations)
        combination = Combination(method, generations, base.settings | varied)
        if tunes and method in METHODS and method not in SETTINGS:
            # The budget and the settings are meant for the other methods, so this one is run once.
            combination = Combination(method, None, {})
            combinations.setdefault(combination.identity(), combination)
        elif fault := _fault(combination):
            raise InputError(fault if fault == _fault(base) else f"with the grid's {place}: {fault}")
        elif combinations.setdefault(combination.identity(), combination) is not combination:
            raise InputError(f"grid holds the same settings twice: {place or 'the defaults'}.")
    return list(combinations.values())


def _baselines(methods: object) -> list[Combination]:
    names = names_of([methods] if isinstance(methods, str) else methods, "baselines")
    for name in names:
        if name not in METHODS:
            raise InputError(f"baselines: there is no method {shown(name)}.{did_you_mean(name, METHODS)}")
    return [Combination(name, None, {}) for name in dict.fromkeys(names)]


def _place(wanted: Combination, combinations: list[Combination]) -> int:
    """Its place in the list, to which it is added if need be."""
    identities = [combination.identity() for combination in combinations]
    if wanted.identity() in identities:
        return identities.index(wanted.identity())
    combinations.append(wanted)
    return len(combinations) - 1


def _fault(combination: Combination) -> str | None:
    """What is wrong with it, if anything."""
    method, generations, settings = combination
    try:
        checked_options(method, seed=0, runs=1, generations=generations, settings=settings)
    except InputError as error:
        return str(error)
    return None


def setting_names() -> set[str]:
    return {field.name for settings in SETTINGS.values() for field in dataclasses.fields(settings)}


def _table(table: object, what: str) -> dict[str, Any]:
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise InputError(f"{what} must be a table of settings, but is {shown(table)}.")
    if "time_limit" in table:
        raise InputError(NO_TIME_LIMIT)
    if misplaced := sorted({"seed", "problems", "history", *OPTIONS} - {"method", "generations"} & table.keys()):
        key = misplaced[0]
        name = "seeds" if key == "seed" else key
        raise InputError(f'"{key}" does not belong in {what}. Give {name} by itself: in TOML, above the first [table].')
    return {name_of(key, f"a key of {what}"): value for key, value in table.items()}


def _plain(value: object, what: str) -> Any:
    """One spelling for each value, so that 1.0, 1 and NumPy's 1 are the same setting."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{what} must be one number or word, but is {shown(value)}.")
    return quantity(value, what)


def _distinct(values: list[Any], what: str) -> list[Any]:
    if not values:
        raise InputError(f"{what} is an empty list, so nothing would run.")
    commonest, times = Counter(values).most_common(1)[0]
    if times > 1:
        raise InputError(f"{what} holds {shown(commonest)} more than once.")
    return values
