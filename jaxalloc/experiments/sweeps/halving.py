"""Successive halving: after each round the worse half of the settings is dropped, and the trials are doubled.

A trial is one seed on one problem. Every run has its full budget, since short runs would favour greedy settings. So the
runs are some of those of the whole grid, and which they are follows from the finished runs alone.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxalloc.experiments.sweeps.plan import SweepPlan
from jaxalloc.experiments.sweeps.ranking import Cell, Records, standings

# The first round is as long as this share of the whole grid's runs allows.
SHARE_OF_RUNS = 1 / 4
# The last round keeps a rival for the leader to be tested against.
FINALISTS = 2

Trial = tuple[int, int]
"""The places of a problem and of a seed in the plan."""


class Round(NamedTuple):
    """The combinations that are compared, and all the trials that they have had by its end."""

    combinations: Sequence[int]
    trials: Sequence[Trial]

    def runs(self, plan: SweepPlan) -> Iterator[int]:
        return (plan.run(problem, each, seed) for problem, seed in self.trials for each in self.combinations)

    def cells(self, plan: SweepPlan, records: Records) -> dict[int, list[Cell]]:
        """For each problem, a cell for each combination."""
        seeds = defaultdict(list)
        for problem, seed in sorted(self.trials):
            seeds[problem].append(seed)
        return {
            problem: [
                Cell.of(records[plan.run(problem, each, s)] for s in seeds[problem]) for each in self.combinations
            ]
            for problem in seeds
        }


class Schedule:
    """The rounds of a sweep. Without halving there is one, which holds every run."""

    def __init__(self, plan: SweepPlan) -> None:
        self._plan = plan
        # Neighbours in the list of problems are often alike, so early rounds take them in a fixed, mixed order.
        digests = [hashlib.sha256(name.encode()).digest() for name in plan.problems]
        problems = sorted(range(len(digests)), key=digests.__getitem__)
        self._trials = [(problem, seed) for seed in range(len(plan.seeds)) for problem in problems]
        settings, trials = len(plan.combinations) - len(plan.baselines), len(self._trials)
        self._sizes = _sizes(settings, trials) if plan.options.get("halving") else [(settings, trials)]
        self.planned_runs = _runs_in(self._sizes) + len(plan.baselines) * trials

    def rounds(self, records: Records) -> list[Round]:
        """Those that are finished, and the one that is under way."""
        plan = self._plan
        rounds: list[Round] = []
        alive = [each for each in range(len(plan.combinations)) if each not in plan.baselines]
        for size, trials in self._sizes:
            if rounds:
                if any(records[run] is None for run in rounds[-1].runs(plan)):
                    break
                alive = self._best_first(Round(alive, rounds[-1].trials), records)[:size]
            rounds.append(Round(sorted([*alive, *plan.baselines]), self._trials[:trials]))
        return rounds

    def due(self, records: Records) -> list[int]:
        """The unfinished runs of the round that is under way."""
        return sorted(run for run in self.rounds(records)[-1].runs(self._plan) if records[run] is None)

    def _best_first(self, finished: Round, records: Records) -> list[int]:
        ranked = standings(finished.combinations, finished.cells(self._plan, records))
        return [standing.combination for standing in ranked] or list(finished.combinations)


def _sizes(settings: int, trials: int) -> list[tuple[int, int]]:
    """For each round: how many settings it has, and how many trials each has had by its end."""
    alive = [settings]
    while alive[-1] > FINALISTS:
        alive.append(max(FINALISTS, math.ceil(alive[-1] / 2)))

    def beginning_with(first: int) -> list[tuple[int, int]]:
        sizes = [(size, first * 2**number) for number, size in enumerate(alive[:-1]) if first * 2**number < trials]
        return [*sizes, (alive[len(sizes)], trials)]

    first = math.ceil(trials / 2 ** (len(alive) - 1))
    while first < trials and _runs_in(beginning_with(first + 1)) <= SHARE_OF_RUNS * settings * trials:
        first += 1
    return beginning_with(first)


def _runs_in(sizes: Sequence[tuple[int, int]]) -> int:
    before = [0, *(trials for _, trials in sizes)]
    return sum(size * (trials - had) for (size, trials), had in zip(sizes, before, strict=False))
