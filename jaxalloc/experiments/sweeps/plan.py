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

from jaxalloc.experiments.engine.jobs import Job
from jaxalloc.experiments.engine.manifest import problem_hash
from jaxalloc.formats.files import read
from jaxalloc.methods.solve import LARGEST_SEED, checked_options
from jaxalloc.methods.table import SETTINGS
from jaxalloc.model import limits
from jaxalloc.model.entities import list_of, name_of
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.numbers import quantity, whole
from jaxalloc.model.problem import Problem

MOST_RUNS = 1_000_000
NO_TIME_LIMIT = (
    "a sweep takes no time_limit: its runs share the machine, so the clock would give each another budget on every "
    "call. Give generations instead. To bound the whole sweep, stop it and resume later."
)


class Combination(NamedTuple):
    """One point of the grid, with the fixed settings filled in."""

    method: str
    generations: int | None
    settings: dict[str, Any]

    def value(self, key: str) -> Any:
        """What the runs use for a key of the grid; `None` where that depends on the problem, or does not apply."""
        if key in ("method", "generations"):
            return getattr(self, key)
        return self.settings.get(key, getattr(SETTINGS[self.method], key, None))


@dataclass(frozen=True)
class Plan:
    """Run number `(problem * len(combinations) + combination) * len(seeds) + seed`, each counted from 0."""

    problems: dict[str, Problem]
    seeds: Sequence[int]
    keys: tuple[str, ...]
    combinations: list[Combination]
    options: dict[str, Any]
    """The arguments of `plan_of`, in plain form."""

    def __len__(self) -> int:
        return len(self.problems) * len(self.combinations) * len(self.seeds)

    def describe(self) -> str:
        """Such as "40 runs: 2 problems x 2 combinations x 10 seeds"."""
        sizes = len(self), len(self.problems), len(self.combinations), len(self.seeds)
        words = "run", "problem", "combination", "seed"
        runs, *parts = (f"{size:,} {word}{'s' * (size != 1)}" for size, word in zip(sizes, words, strict=True))
        return f"{runs}: {' x '.join(parts)}"

    def jobs(self) -> list[Job]:
        everything = itertools.product(self.problems.values(), self.combinations, self.seeds)
        return [Job(problem, c.method, seed, c.generations, c.settings) for problem, c, seed in everything]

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
) -> Plan:
    """`jaxalloc.sweep` describes the arguments."""
    fixed = {key: _plain(value, key) for key, value in _table(settings, "settings").items()}
    if population_size is not None:
        if "population_size" in fixed:
            raise InputError("population_size is given twice: by itself, and in settings.")
        fixed["population_size"] = _plain(population_size, "population_size")
    base = Combination(_plain(method, "method"), _plain(generations, "generations"), fixed)
    seed_list, grids = _seeds(seeds), _grids(grid)
    named = named_problems(problems)
    size = sum(math.prod(map(len, each.values())) for each in grids)
    limits.at_most(len(named) * size * len(seed_list), MOST_RUNS, "runs")
    keys = tuple(dict.fromkeys(key for each in grids for key in each))
    options = {
        "method": base.method,
        "seeds": len(seed_list) if seed_list == list(range(len(seed_list))) else seed_list,
        "generations": base.generations,
        "settings": fixed,
        "grid": grids[0] if len(grids) == 1 else grids,
    }
    return Plan(named, seed_list, keys, _combinations(base, grids, keys), options)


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


def _grids(grid: object) -> list[dict[str, list[Any]]]:
    several = isinstance(grid, Iterable) and not isinstance(grid, str | Mapping)
    grids = []
    for table in list_of(grid, "grid") if several else [grid]:
        lists = {}
        for key, values in _table(table, "each entry of grid" if several else "grid").items():
            if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
                values = [values]
            lists[key] = _distinct([_plain(value, f"grid.{key}") for value in values], f"grid.{key}")
        grids.append(lists)
    return grids or [{}]


def _combinations(base: Combination, grids: list[dict[str, list[Any]]], keys: Sequence[str]) -> list[Combination]:
    combinations: dict[tuple, Combination] = {}
    for grid in grids:
        for values in itertools.product(*grid.values()):
            varied = dict(zip(grid, values, strict=True))
            place = ", ".join(f"{key} = {shown(value)}" for key, value in varied.items())
            method, generations = varied.pop("method", base.method), varied.pop("generations", base.generations)
            combination = Combination(method, generations, base.settings | varied)
            if fault := _fault(combination):
                raise InputError(fault if fault == _fault(base) else f"with the grid's {place}: {fault}")
            if combinations.setdefault(tuple(map(combination.value, keys)), combination) is not combination:
                raise InputError(f"grid holds the same settings twice: {place or 'the defaults'}.")
    return list(combinations.values())


def _fault(combination: Combination) -> str | None:
    """What is wrong with it, if anything."""
    method, generations, settings = combination
    if method not in SETTINGS:
        return f'a sweep runs the methods "hybrid" and "ga", but not {shown(method)}.'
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
    if misplaced := sorted({"seed", "seeds", "problems", "history"} & table.keys()):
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
