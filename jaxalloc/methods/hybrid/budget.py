"""How a run on the device spends its generations, its work or its time. The answer is the engine's `Settings`."""

import math
from typing import Any

import numpy as np

from jaxalloc.kernels.search.learning import PRIORS, as_table
from jaxalloc.kernels.search.local_search import WINDOW
from jaxalloc.kernels.search.state import ROUND, SearchProblem, Settings
from jaxalloc.methods.settings import HybridSettings

DEFAULT_WORK = 12.0
"""Without a budget, a run plans for about this many nominal seconds of one core."""
OVERRUN = 2
"""A run that still improves may go on to this multiple of the generations that it planned."""
LEAST_GENERATIONS = 6
SMALLEST_POPULATION, LARGEST_POPULATION = 6, 60
LONG_TASKS = 512
"""Beyond this many tasks, a few long searches beat many short ones."""
INITIAL_LENGTH = 2.5
"""A search for the initial population is longer than that of an offspring by this factor."""
FIRST_SPACING, SPACED_SHARE = 0.55, 0.9
"""Survivors differ in this share of the tasks at first, and may be as close as they like after that share of a run."""
GREED = 1.2
"""At the default learning rate, an option's odds grow with this power of its success."""
ENDLESS = 2**30

# Nominal nanoseconds of a step: its own, then for each neighbour that it scores, by resource, measure and feature.
STEP_WORK, RESOURCE_WORK, MEASURE_WORK, RULE_WORK = 50, 0.7, 0.7, 1.5
ACCEPTED_SHARE, CELL_WORK = 0.1, 0.25
"""About this share of the steps makes a move, and each cell of a table that it updates takes these nanoseconds."""


def planned_settings(
    problem: SearchProblem, chosen: HybridSettings, generations: int | None, chains: int, target: int
) -> Settings:
    """For a run that does not read the clock, and so gives the same answer on every call."""
    tasks, passes = int(problem.packed.tasks), usual_passes(problem, chosen)
    a_generation = chains * passes * len(problem.start.slot_of) * step_work(problem)
    planned = generations or round(min(8 + tasks, max(LEAST_GENERATIONS, DEFAULT_WORK / a_generation)))
    limits = (generations, generations, 0) if generations else (planned, OVERRUN * planned, planned // 4)
    return _settings(problem, chosen, planned, chains, (passes, _initial_length(tasks) * passes), limits, target)


def timed_settings(
    problem: SearchProblem, chosen: HybridSettings, chains: int, target: int, whole: float, left: float
) -> Settings:
    """For a run against the clock. `whole` and `left` are its time and what is left of it, in passes of a chain.

    More time goes to longer searches and to more of them alike; the larger the problem, the more to length.
    """
    tasks = int(problem.packed.tasks)
    length = max(usual_passes(problem, chosen), 0 if chosen.steps else math.sqrt(whole * tasks / 200))
    lengths = min(length, 0.9 * left), min(_initial_length(tasks) * length, 0.6 * left)
    patience = min(30 + tasks**2, ENDLESS)
    return _settings(problem, chosen, round(whole / length), chains, lengths, (0, ENDLESS, patience), target)


def step_work(problem: SearchProblem) -> float:
    """The nominal seconds of one step on one core: scoring its neighbours, and sometimes updating the gain tables."""
    tasks, slots, resources = len(problem.start.slot_of), len(problem.start.type_of), len(problem.per_demand)
    neighbours = min(tasks, WINDOW) + slots
    scoring = neighbours * (RESOURCE_WORK * resources + MEASURE_WORK * len(problem.measures))
    cells = tasks * (4 * resources + 4)
    for measure in problem.measures:
        cells += tasks * (4 if measure.distance is None else slots)
        if measure.rule is not None:
            scoring += neighbours * RULE_WORK * len(measure.rule.features)
        if measure.nets is not None:
            pins = tasks * measure.nets.of_task.shape[1]
            scoring, cells = scoring + 4 * CELL_WORK * pins, cells + 16 * pins
    return 1e-9 * (STEP_WORK + scoring + ACCEPTED_SHARE * CELL_WORK * cells)


def usual_passes(problem: SearchProblem, chosen: HybridSettings) -> float:
    """From 300 to 1,000 steps for each task: small problems need few, and large ones cannot afford many."""
    tasks = int(problem.packed.tasks)
    steps = chosen.steps or max(300, min(0.625 * tasks**2, 40_000 / tasks))
    return steps * tasks / len(problem.start.slot_of)


def _initial_length(tasks: int) -> float:
    return INITIAL_LENGTH if tasks <= LONG_TASKS else 1


def _settings(
    problem: SearchProblem,
    chosen: HybridSettings,
    generations: int,
    chains: int,
    lengths: tuple[float, float],
    limits: tuple[int, int, int],
    target: int,
) -> Settings:
    """The engine's settings for a run of about so many generations.

    Args:
        lengths: The passes of an offspring's search, and of a search for the initial population.
        limits: The least and the most generations, and how many without a gain end the run between those.
    """
    tasks, searches = int(problem.packed.tasks), generations * chains
    size = chosen.population_size or min(max(SMALLEST_POPULATION, round(0.4 * math.sqrt(searches))), LARGEST_POPULATION)
    # A large design takes its overall shape early in its cooling, and no offspring changes it. So many are tried.
    immigrants = max(size, searches // 4 if tasks > LONG_TASKS else 0)
    # The first generation is brief: it gives an early answer, the scale of the penalties, and the speed.
    first = min(max(24, 10_000 // tasks), 200) * tasks / len(problem.start.slot_of)
    longest = 2**30 // max(len(problem.start.slot_of), 1024)
    passes = [ROUND * max(1, round(min(length, longest) / ROUND)) for length in (first, lengths[1], lengths[0])]
    numbers: dict[str, Any] = {
        "population_size": np.int32(size),
        "immigrant_fraction": np.float32(chosen.immigrant_fraction),
        "initial_generations": np.int32(min(1 + math.ceil(immigrants / chains), ENDLESS)),
        "first_spacing": np.int32(FIRST_SPACING * tasks),
        "spaced_generations": np.int32(min(max(1, SPACED_SHARE * generations), ENDLESS // tasks)),
        "passes": np.array(passes, np.int32),
        "least_generations": np.int32(limits[0]),
        "most_generations": np.int32(limits[1]),
        "patience": np.int32(limits[2]),
        "target": np.int32(target),
        "root_of_heat": np.float32(math.sqrt(chosen.temperature)),
        "priors": _priors(chosen),
        "greed": np.float32(GREED * chosen.learning_rate),
    }
    return Settings(**numbers)


def _priors(chosen: HybridSettings) -> np.ndarray:
    def coin(probability: float) -> dict[bool, float]:
        return {False: 1 - probability, True: probability}

    odds = PRIORS._replace(
        crossover=coin(chosen.crossover_probability),
        new_purchase=coin(chosen.purchase_probability),
        retype=coin(chosen.retype_probability),
    )
    table = as_table([choice.values() for choice in odds])
    return table / table.sum(axis=1, keepdims=True)
