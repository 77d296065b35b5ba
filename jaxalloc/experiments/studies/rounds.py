"""Search a study's variants in rounds, each of which starts from what the rounds before have shared.

What a round holds depends only on the results before it, so a resumed study asks for the same rounds again.
"""

import dataclasses
import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from jaxalloc.experiments.engine import provenance
from jaxalloc.experiments.engine.jobs import Job, Stage
from jaxalloc.experiments.engine.records import Record
from jaxalloc.experiments.studies.cases import Case
from jaxalloc.experiments.studies.effort import MOST_PER_DESIGN, ROUND_SIZE, Effort, needing_search
from jaxalloc.experiments.studies.hopeless import bisected, rule_out_tighter, still_hopeful
from jaxalloc.experiments.studies.plan import StudyPlan
from jaxalloc.experiments.studies.pool import Pool
from jaxalloc.experiments.studies.proofs import due_for_bound, share_bounds
from jaxalloc.experiments.studies.questions import Questions
from jaxalloc.experiments.studies.space import Variant, task_count
from jaxalloc.form import OverNets, of_kind
from jaxalloc.methods.probes import MOST_EXACT_TASKS, TINY_TASKS
from jaxalloc.methods.solve import LARGEST_SEED
from jaxalloc.methods.table import EXACT_METHODS, SETTINGS, require_support
from jaxalloc.model.numbers import exact

MOST_SEARCH_ROUNDS = 80
# About how many probes there are: for the two fronts, and for each entry's loss and break-even price.
PROBES_PER_CATALOG, PROBES_PER_ENTRY = 12, 3
# A stored bound may have been rounded to a float, which is safely exact to this many bits.
TRUSTED_BITS = 48
# A whole search is as long as the longest of a baseline, and at least this: a baseline may be proved at once.
USUAL_GENERATIONS = 24
# On up to so many tasks, the engine "race" makes better use of short searches than the one that `solve` would take.
MOST_RACING_TASKS = 64
# Under a limit over nets, and on more than so many tasks, the engine "multilevel" does so in place of the race.
MOST_RACING_TASKS_WITH_A_BUS = 28
# The share of a whole search for a case without a feasible start, if other means can follow when it finds none.
FINDING_SHARE = 1 / 3
# The share of a whole search that each attempt at a better balance gets.
BALANCING_SHARE = 1 / 8

Runner = Callable[[int, Sequence[Job], Sequence[str], Callable[[float], float]], Sequence[Record | None]]
"""Runs one round's jobs, given its number, the jobs, their `Space.key`s, and a map from its progress to the study's."""


class EarlierRun(NamedTuple):
    """A finished run of rounds that were set aside."""

    record: Record
    key: str | None
    """The `Space.key` of its variant. Version 0.1.0 did not store that."""
    stage: Stage
    of_finished_study: bool


class Rounds:
    """The state of a study's search."""

    def __init__(self, plan: StudyPlan, template: Job, *, explore: bool) -> None:
        """Every job is `template` with its own problem, seed and start."""
        self.plan, self.template, self.explore = plan, template, explore
        self.cases: dict[Variant, Case] = {}
        self.pool = Pool(plan.space)
        self.number = self.searches = self._search_rounds = 0
        self.complete = False
        self.earlier_builds: set[str] = set()
        """The builds of jaxalloc whose runs were inherited."""
        self._done = 0.0
        self._earlier: dict[str, list[EarlierRun]] = defaultdict(list)
        self._finished_before: list[Case] = []
        self._baselines = [self.case(variant) for variant in plan.space.baselines]
        self.questions = [Questions(each, plan.headroom, self.pool, self.case) for each in plan.space.baselines]
        rows = [*plan.rows, *(row for changes in plan.changes for row in changes)]
        self._asked = list(dict.fromkeys(self.case(row.variant) for row in rows))
        for case in (*self._baselines, *self._asked):
            require_support(template.method, case.prepared.form, template.settings)
        # Shuffling spreads each round over all the keys.
        random.Random(0).shuffle(self._asked)
        # The scenarios that leave no entry out go first, since their answers often settle the others.
        self._asked.sort(key=lambda case: case.variant.counts != plan.space.baselines[case.variant.catalog].counts)
        self._shown = [*self._baselines, *self._asked]
        self._whole_generations = USUAL_GENERATIONS
        # How many probes there will be is not known beforehand.
        probes = sum(
            PROBES_PER_CATALOG + (0 if each.large else PROBES_PER_ENTRY * len(each.entries)) for each in self.questions
        )
        self._expected = len(self._asked) + (probes if explore else 0)
        self._large_catalog = any(each.large for each in self.questions)
        self._effort = Effort(self._shown, probes if explore else 0, large_catalog=self._large_catalog)
        self._free_budget = template.method == "hybrid" and template.generations is None
        self._is_tiny = task_count(plan.space.given) <= TINY_TASKS
        self._settings = template.settings or (self._settings_for_short_searches() if self._free_budget else {})

    def _settings_for_short_searches(self) -> dict[str, str]:
        tasks, forms = task_count(self.plan.space.given), [case.prepared.form for case in self._shown]
        if self._large_catalog or tasks > MOST_RACING_TASKS:
            return {}
        if tasks > MOST_RACING_TASKS_WITH_A_BUS and any(of_kind(form.limits, OverNets) for form in forms):
            from jaxalloc.methods.hybrid.multilevel.parts import sorted_parts

            if not any(sorted_parts(form.with_quotas_settled())[1] for form in forms):
                return {"engine": "multilevel"}
        return {"engine": "race"}

    def case(self, variant: Variant) -> Case:
        """The one case of this variant, made on first use."""
        if variant not in self.cases:
            case = self.cases[variant] = Case.of(self.plan.space, variant)
            # The current design comes first, so that only a cheaper one replaces it.
            if not case.reasons and (kept := case.prepared.kept) is not None and case.offer(kept):
                self.pool.add(case, kept)
            self._recall(case)
        return self.cases[variant]

    def inherit(self, earlier: Sequence[EarlierRun]) -> None:
        """Begin with the runs that other rounds made. Those of this build count as done. Others only give designs.

        A run may not say which scenario it searched, so its design is read as one of each catalog in turn. That is
        safe, since a case evaluates every design that it is offered.
        """
        for run in earlier:
            if run.key is not None and run.record.build == provenance.BUILD:
                self._earlier[run.key].append(run)
        for case in self.cases.values():
            self._recall(case)
        records = [run.record for run in earlier]
        for build, runs in itertools.groupby(records, key=lambda record: record.build):
            self.earlier_builds.add(build)
            designs = [run.design for run in runs if run.design is not None and run.cost is not None]
            for design, baseline in itertools.product(designs, self._baselines):
                if design.type_of[design.slot_of].max() < len(baseline.kinds):
                    self.pool.add(baseline, baseline.merged(design))
            before = {case: case.design for case in self.cases.values()}
            self.pool.share(self.cases.values())
            for case, design in before.items():
                if case.design is not design:
                    case.inherited_from = build

    def _recall(self, case: Case) -> None:
        for run in self._earlier.pop(self.plan.space.key(case.variant), ()) if self._earlier else ():
            self._absorb(case, run.record, run.stage)
            if run.of_finished_study:
                self._finished_before.append(case)

    def run(self, runner: Runner) -> None:
        """Search until no case is due, or until `runner` leaves a job unfinished."""
        while True:
            stage, due = self._next_round()
            if not due:
                self.complete = True
                break
            self.number += 1
            self._search_rounds += stage == "search"
            jobs = [self._job(case, due[case], self.searches + index, stage) for index, case in enumerate(due)]
            efforts = [self._effort.spent_on(case) + share if share else 0 for case, share in due.items()]
            keys = [self.plan.space.key(case.variant) for case in due]
            records = runner(self.number, jobs, keys, self._progress(due))
            for case, record, effort in zip(due, records, efforts, strict=True):
                if record is not None:
                    self._absorb(case, record, stage)
                    if stage == "search":
                        self.searches += 1
                        self._effort.record(case, effort)
            if any(record is None for record in records):
                self.pool.share(self.cases.values())
                break
        self._share_bounds()

    def _next_round(self) -> tuple[Stage, dict[Case, float]]:
        """First searches, bounds, refinement and balance. Folders store the stage of the bounds as "close".

        Bounds come before refinement, since a design that they prove needs none.
        """
        if due := self._first_searches():
            return "search", due
        if self._free_budget:
            self._share_bounds()
            if cases := due_for_bound(self._leading(), self._asked, self._probes(), large_catalog=self._large_catalog):
                return "close", dict.fromkeys(cases, 1)
        if due := self._refinements():
            return "search", due
        shown = self._shown if self.template.change.balance else []
        return "balance", {case: BALANCING_SHARE for case in shown if case.design is not None and not case.balanced}

    def _leading(self) -> list[Case]:
        """The cases that the answers quote: the baselines, the losses of entries, and the single changes."""
        losses = [each.without(entry) for each in self.questions if self.explore for entry in each.entries]
        changes = [row.variant for rows in self.plan.changes for row in rows]
        return [*self._baselines, *(self.cases[variant] for variant in (*losses, *changes) if variant in self.cases)]

    def _share_bounds(self) -> None:
        cases = self.cases.values()
        share_bounds([case for case in cases if case.bounded or case in self._baselines], cases)

    def _first_searches(self) -> dict[Case, float]:
        """The next round's cases, each with its share of a whole search."""
        method = self.template.method
        self.pool.share(self.cases.values())
        if due := needing_search(self._baselines, self.cases.values()):
            return dict.fromkeys(due, 1)
        if due := self._worth_searching(self._asked, max(ROUND_SIZE, self.searches // 2)):
            return {case: self._first_share(case) for case in due}
        due = self._worth_searching(self._probes())
        # With an exact method the probes always come to an end, and stopping early would spoil exact answers.
        if self._search_rounds >= MOST_SEARCH_ROUNDS and method not in EXACT_METHODS:
            return {}
        return {case: self._first_share(case) for case in due}

    def _worth_searching(self, cases: Sequence[Case], most: int | None = None) -> list[Case]:
        """Those of the cases that the next round searches for the first time.

        Hopeless ones are spared only where the study chooses the length of its searches, since a fruitless one is then
        long. A tiny problem is decided at once, with reasons of its own.
        """
        everything = self.cases.values()
        if not self._free_budget or self._is_tiny:
            return needing_search(cases, everything)[:most]
        rule_out_tighter(everything)
        return bisected(still_hopeful(needing_search(cases, everything), everything)[:most])

    def _refinements(self) -> dict[Case, float]:
        if self._search_rounds >= MOST_SEARCH_ROUNDS or self.template.method not in SETTINGS:
            return {}
        # A study that has grown leaves alone the designs that it had finished with.
        while self._finished_before:
            self._effort.record(self._finished_before.pop(), MOST_PER_DESIGN)
        return self._effort.refinements([*self._shown, *self._probes()])

    def _first_share(self, case: Case) -> float:
        """With a feasible start, one generation is enough. `_job` rounds a share of 0 up to that."""
        if not self._free_budget:
            return 1
        if case.has_start:
            return 0
        return FINDING_SHARE if TINY_TASKS < case.prepared.form.tasks <= MOST_EXACT_TASKS else 1

    def _probes(self) -> list[Case]:
        """Ask for probes until they stay the same, since a new one may improve a design and change the answers."""
        while True:
            self.pool.share(self.cases.values())
            known = len(self.cases), len(self.pool.designs)
            probes = [self.case(variant) for each in self.questions if self.explore for variant in each.wanted()]
            if (len(self.cases), len(self.pool.designs)) == known:
                return probes

    def _job(self, case: Case, share: float, number: int, stage: Stage) -> Job:
        template, prepared = self.template, case.prepared
        generations = template.generations
        if self._free_budget and share < 1:
            generations = max(1, round(share * self._whole_generations))
        return dataclasses.replace(
            template,
            problem=prepared.problem,
            seed=(template.seed + number) % (LARGEST_SEED + 1),
            generations=generations,
            settings=self._settings,
            start=None if case.design is None else case.solution(case.design),
            change=prepared.change,
            stage=stage,
            subject=prepared,
            budget_is_free=self._free_budget,
        )

    def _progress(self, due: Mapping[Case, float]) -> Callable[[float], float]:
        """Turns this round's progress into the study's, from the effort done, in this round, and still expected."""
        one_generation = 1 / self._whole_generations
        before, step = self._done, sum(max(share, one_generation) for share in due.values())
        self._done += step
        searches_ahead = max(0, self._expected - self.searches - len(due))
        ahead = searches_ahead * (one_generation if self._free_budget else 1)
        if self.template.method in SETTINGS:
            ahead += max(0, self._effort.budget - self._effort.spent)
        return lambda fraction: (before + fraction * step) / (before + step + ahead + 1)

    def _absorb(self, case: Case, record: Record, stage: Stage) -> None:
        """Take in the design and the bound of a finished run on this case."""
        form, searched_before = case.prepared.form, case.searched
        if stage == "search":
            case.searched, case.stop_reason = True, record.stop_reason
        case.bounded |= stage == "close"
        if record.design is None:
            case.rule_out(list(record.reasons))
            return
        if case in self._baselines and not searched_before:
            self._whole_generations = max(self._whole_generations, record.stats.get("generations", 0))
        design = case.merged(record.design)
        if record.cost is None:
            case.nearest_miss = design
        else:
            case.offer(design)
            self.pool.add(case, design)
            if stage == "balance" and form.cost(design) == case.cost:
                case.design, case.balanced = design, True
        # A float may have rounded the bound up, so only the status is taken as a proof.
        bound = int(exact(record.lower_bound or 0) / form.money_unit)
        if record.status == "optimal":
            bound = form.cost(design)
        elif bound >= 2**TRUSTED_BITS:
            bound -= bound >> TRUSTED_BITS
        case.bound = max(case.bound, bound)
