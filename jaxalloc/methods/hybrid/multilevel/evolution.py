"""One run of the memetic algorithm: a small population of designs, which jobs improve generation by generation."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxalloc.form import Merit
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.hybrid.multilevel.budget import Budget, Spending
from jaxalloc.methods.hybrid.multilevel.parts import sorted_parts
from jaxalloc.methods.hybrid.multilevel.tactics import ORIGINS, Tactic, Tactics
from jaxalloc.methods.runs import Snapshot
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.result import History, StopReason
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control

if TYPE_CHECKING:
    from jaxalloc.methods.hybrid.multilevel.breeding import Breeder
    from jaxalloc.methods.hybrid.multilevel.cycle import Cycle

FOUNDING_SHARE = 0.25
"""In this first share of the budget most jobs start from nothing, since a large design keeps its first shape."""
LARGEST_POPULATION = 24
MOST_HISTORY_ROWS = 128


class Member(NamedTuple):
    merit: Merit
    design: Design


class Job(NamedTuple):
    cycle: "Cycle"
    tactic: Tactic
    parent: Member | None


class Evolution:
    """Nothing changes between `breed` and `absorb`, so a run that resumes breeds the same generation again."""

    def __init__(self, request: Request, control: Control, timed_jobs: int) -> None:
        self.request = request
        self.jobs: list[Job] = []
        self._budget = Budget(request, control, timed_jobs)
        self._settings = HybridSettings(**request.settings)
        self._tactics = Tactics(self._settings.learning_rate)
        self._members = [] if request.start is None else [self._member(request.start)]
        """The population, with the best design first."""
        self._founds = sorted_parts(request.form)[0].task_limit is None
        """A design that starts from nothing is far beyond a limit over tasks, such as one on moves."""
        self._generation = self._best_generation = 0
        self._seconds_to_best = 0.0
        self._history: list[list[float]] = []
        self._add_to_history(multiplier=0.0)

    @property
    def _is_feasible(self) -> bool:
        return bool(self._members) and not self._members[0].merit.violation

    def stop_reason(self) -> StopReason | None:
        if self._members and self._members[0].merit <= (0, self.request.lower_bound):
            return "proved"
        # A run that has found nothing feasible does not count as stalled.
        last_gain = self._best_generation if self._is_feasible else self._generation
        return self._budget.stop_reason(self._generation, last_gain)

    def progress(self) -> float:
        return self._budget.progress(self._generation)

    def breed(self, breeder: "Breeder") -> list["Cycle"]:
        members, budget = self._members, self._budget
        best = members[0].design if members else None
        work = budget.work(self._generation, breeder.instance.level.entries, self._settings.steps)
        deadline, temperature = budget.deadline(), self._settings.temperature
        for index in range(budget.jobs):
            rng = np.random.default_rng([self.request.seed, self._generation, index])
            parents = self._parents(index, rng)
            tactic = self._tactics.draw(breeder.prior(best, feasible=self._is_feasible, parents=len(parents)), rng)
            if ORIGINS[tactic.origin] == "recombination":
                parents.sort(key=lambda member: member.merit)
            cycle = breeder.job(tactic, [parent.design for parent in parents], best, work, deadline, temperature, rng)
            self.jobs.append(Job(cycle, tactic, parents[0] if parents else None))
        return [job.cycle for job in self.jobs]

    def absorb(self, generation_seconds: float, seconds: float) -> None:
        """A child takes the place of its parent if it is no worse. The population shrinks as the budget runs out."""
        before = self._members[0].merit if self._members else None
        members = self._members
        for cycle, tactic, parent in self.jobs:
            child = self._member(cycle.design())
            rival = parent or (members[len(members) // 2] if members else child)
            is_record = before is None or child.merit < before
            self._tactics.credit(tactic, 1.0 if is_record else 0.4 * (child.merit < rival.merit))
            if parent is None or child.merit <= parent.merit:
                # Designs of one cost are mostly the same design, and one of them is enough.
                members = [child, *(each for each in members if each is not parent and each.merit != child.merit)]
                members.sort(key=lambda member: member.merit)
        figures = [(cycle.fixed_work, cycle.annealing_work, cycle.passes, cycle.multiplier) for cycle, *_ in self.jobs]
        fixed_work, annealing_work, passes, multiplier = np.mean(figures, axis=0).tolist()
        self._budget.record(fixed_work, annealing_work, passes, generation_seconds)
        self._generation += 1
        self._members, self.jobs = members[: self._population_size()], []
        if before is None or members[0].merit < before:
            self._best_generation, self._seconds_to_best = self._generation, seconds
        self._add_to_history(multiplier)

    def outcome(self, timing: dict[str, float]) -> Outcome:
        """Jobs that are under way count too, once they have reached the finest level."""
        under_way = [self._member(job.cycle.design()) for job in self.jobs if job.cycle.finest is not None]
        best = min([*self._members[:1], *under_way], key=lambda member: member.merit, default=None)
        stats: dict[str, Any] = {"generations": self._generation, "generations_to_best": self._best_generation}
        stats |= {"seconds_to_best": self._seconds_to_best, **timing}
        if any(best is member for member in under_way):
            stats |= {"generations_to_best": self._generation + 1, "seconds_to_best": timing["search_seconds"]}
        reason, request = self.stop_reason() or "interrupted", self.request
        return Outcome(best and best.design, reason, request.lower_bound, seed=request.seed, stats=stats)

    def history(self) -> History:
        generation, cost, multiplier = np.array(self._history).T
        return {"generation": generation.astype(int), "cost": cost, "multiplier": multiplier}

    def snapshot(self, seconds: float) -> Snapshot:
        designs = [member.design for member in self._members]
        return {
            "counts": np.array([self._generation, self._best_generation]),
            "seconds": np.array([seconds, self._seconds_to_best]),
            "slot_of": np.array([design.slot_of for design in designs], np.int32),
            "type_of": np.array([entry for design in designs for entry in design.type_of.tolist()], np.int32),
            "spending": np.array(self._budget.spending),
            "tactics": np.array([self._tactics.tried, self._tactics.earned]),
            "history": np.array(self._history),
        }

    def restore(self, saved: Snapshot) -> float:
        """Returns the seconds that the search had taken."""
        self._generation, self._best_generation = saved["counts"].tolist()
        seconds, self._seconds_to_best = saved["seconds"].tolist()
        self.jobs, self._members, type_of = [], [], saved["type_of"]
        for slot_of in saved["slot_of"]:
            self._members.append(self._member(Design(slot_of, type_of)))
            type_of = type_of[slot_of.max() + 1 :]
        self._budget.spending = Spending(*saved["spending"].tolist())
        # An older release made fewer choices.
        choices = saved["tactics"].shape[1]
        self._tactics.tried[:choices], self._tactics.earned[:choices] = saved["tactics"]
        self._history = saved["history"].tolist()
        return seconds

    def _member(self, design: Design) -> Member:
        """The design without its empty slots, and its exact merit."""
        used = np.bincount(design.slot_of, minlength=len(design.type_of)) > 0
        design = Design((np.cumsum(used) - 1)[design.slot_of], design.type_of[used].astype(np.int64))
        return Member(self.request.form.merit(design), design)

    def _parents(self, index: int, rng: np.random.Generator) -> list[Member]:
        """Choose up to two parents, each by a binary tournament. An immigrant has none."""
        members = self._members
        founding = self._founds and self.progress() < FOUNDING_SHARE
        # Even while the population is founded some jobs go on from the best design, which may be a good start.
        goes_on = (self._generation * self._budget.jobs + index) % (4 if self._is_feasible else 2) == 1
        if not members or (founding and not goes_on) or rng.random() < self._settings.immigrant_fraction:
            return []
        first = 0 if founding else int(rng.integers(len(members), size=2).min())
        others = members[:first] + members[first + 1 :]
        return [members[first], *([others[rng.integers(len(others), size=2).min()]] if others else [])]

    def _population_size(self) -> int:
        planned = min(math.sqrt(self._budget.planned_jobs(self._generation)) * 1.2, LARGEST_POPULATION)
        size = self._settings.population_size or planned
        return max(2, round(size * min(1, (1 - self.progress()) / (1 - FOUNDING_SHARE))))

    def _add_to_history(self, multiplier: float) -> None:
        """Add this generation to the history, and thin the older rows out to even steps once there are too many."""
        cost = math.nan
        if self._is_feasible:
            cost = float(self._members[0].merit.cost * self.request.form.money_unit)
        step = 1 << (self._generation // MOST_HISTORY_ROWS).bit_length()
        self._history = [row for row in self._history if row[0] % step == 0]
        self._history.append([self._generation, cost, multiplier])
