"""Decide which cases are worth a search, and how long it may be. Effort is counted in whole searches of `solve`.

Many scenarios have the same best design. So each scenario is first searched for one generation, to find out which
design it takes. The rest of the effort goes into refinement: a longer search from each of those designs.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable

from jaxalloc.experiments.studies.cases import Case
from jaxalloc.form.comparison import Outline

# The fewest searches that a round holds, if that many are due: enough to keep the cores busy.
ROUND_SIZE = 16
# The whole searches that refinement may spend for each scenario, for each probe, and in a small study.
BUDGET_PER_SCENARIO, BUDGET_PER_PROBE = 0.6, 0.19
SMALL_BUDGET = 16
# With a large catalog even one generation is dear, so only the most used designs are refined, each by a whole search.
LARGE_CATALOG_BUDGET_PER_SCENARIO = 0.19
LARGE_CATALOG_BUDGET = 4
# The shortest refinement, and the most effort that one design gets in all.
LEAST_SHARE = 1 / 8
MOST_PER_DESIGN = 3
# A probe's design counts for this much of a scenario's.
PROBE_WEIGHT = 1 / 3
# A round refines only part of the new designs, since its results may replace the others.
FIRST_REFINEMENT_ROUNDS = 3

Group = list[Case]
"""Cases with the same best design. The first is the loosest, and is searched on behalf of them all."""


class Effort:
    """Divides the budget for refinement among the designs."""

    def __init__(self, asked: Collection[Case], probes: int, *, large_catalog: bool) -> None:
        """`asked` are the cases that the user will see as rows, and `probes` is about how many others there are."""
        self._asked, self._probes, self._large_catalog = set(asked), probes, large_catalog
        self.spent = 0.0
        self._on_design: dict[Hashable, list[tuple[Outline, float]]] = defaultdict(list)

    @property
    def budget(self) -> float:
        """A scenario that is proved earns none."""
        scenarios = sum(not case.proved for case in self._asked)
        if self._large_catalog:
            return max(LARGE_CATALOG_BUDGET, LARGE_CATALOG_BUDGET_PER_SCENARIO * scenarios)
        earned = BUDGET_PER_SCENARIO * scenarios + BUDGET_PER_PROBE * self._probes
        return min(scenarios + self._probes, max(SMALL_BUDGET, earned))

    def spent_on(self, case: Case) -> float:
        """The effort that has gone into the case's design, under limits no tighter than its own."""
        tried = self._on_design[case.design_key()] if case.design else []
        return max((effort for outline, effort in tried if outline.allows_all_of(case.outline)), default=0)

    def record(self, case: Case, effort: float) -> None:
        """Record the total effort behind the case's design."""
        if effort and case.design:
            self._on_design[case.design_key()].append((case.outline, effort))

    def refinements(self, cases: Iterable[Case]) -> dict[Case, float]:
        """Every design is refined once, more briefly if they are many. What is left goes to the most used."""
        groups, left = self._groups(cases), self.budget - self.spent
        unrefined = [group for group in groups if not self.spent_on(group[0])]
        chosen: dict[Case, float]
        if unrefined and self._large_catalog:
            chosen = {
                group[0]: 1 for group in sorted(unrefined, key=self._importance, reverse=True)[: max(0, int(left))]
            }
        elif unrefined:
            chosen = self._first_refinements(unrefined, left)
        else:
            chosen = self._further_refinements(groups, left)
        self.spent += sum(chosen.values())
        return chosen

    def _groups(self, cases: Iterable[Case]) -> list[Group]:
        """Group the cases whose design is not proved optimal."""
        by_design = defaultdict(list)
        for case in dict.fromkeys(cases):
            if case.design is not None and not case.proved:
                by_design[case.design_key()].append(case)
        groups = []
        for sharing in by_design.values():
            asked = _by_limits([case for case in sharing if case in self._asked], covered=[])
            probes = _by_limits([case for case in sharing if case not in self._asked], covered=asked)
            groups += [*asked, *probes]
        return groups

    def _first_refinements(self, groups: list[Group], left: float) -> dict[Case, float]:
        """The budget that is left is divided by weight, and the most used designs go first."""
        groups = sorted(groups, key=self._importance, reverse=True)
        per_weight = left / sum(map(self._weight, groups))
        chosen = groups[: max(ROUND_SIZE, len(groups) // FIRST_REFINEMENT_ROUNDS)]
        return {group[0]: min(1, max(LEAST_SHARE, per_weight * self._weight(group))) for group in chosen}

    def _further_refinements(self, groups: list[Group], left: float) -> dict[Case, float]:
        """Spend half of what is left on whole searches, in order of importance / (effort so far)^2."""
        groups = [group for group in groups if self.spent_on(group[0]) < MOST_PER_DESIGN]
        groups.sort(key=lambda group: self._importance(group) / self.spent_on(group[0]) ** 2, reverse=True)
        affordable = max(0, int(left))
        chosen = groups[: min(affordable, max(ROUND_SIZE, affordable // 2))]
        return {self._next_try(group): 1 for group in chosen}

    def _next_try(self, group: Group) -> Case:
        """The case to search next. The loosest take turns, so that the design is tried under other prices."""
        loosest = [case for case in group if case.outline.allows_all_of(group[0].outline)]
        return loosest[-math.ceil(self.spent_on(group[0])) % len(loosest)]

    def _weight(self, group: Group) -> float:
        return 1 if group[0] in self._asked else PROBE_WEIGHT

    def _importance(self, group: Group) -> float:
        return self._weight(group) * len(group)


def needing_search(cases: Iterable[Case], everything: Iterable[Case]) -> list[Case]:
    """The cases that still need a first search.

    One is spared if a looser case with the same costs was searched, and did no better. It then takes that case's bound.
    """

    def outcome(case: Case) -> Hashable:
        return case.variant.catalog, case.outline.money, case.cost and case.cost * case.money_unit

    searched = defaultdict(list)
    for case in everything:
        if case.searched and case.cost is not None:
            searched[outcome(case)].append(case)
    found = []
    for case in dict.fromkeys(cases):
        if not case.searched and not case.proved:
            looser = next((each for each in searched[outcome(case)] if each.outline.allows_all_of(case.outline)), None)
            if looser is None:
                found.append(case)
            else:
                bound = math.ceil(looser.bound * looser.money_unit / case.money_unit)
                case.bound, case.stop_reason = max(case.bound, bound, case.prepared.lower_bound), looser.stop_reason
    return found


def _by_limits(cases: list[Case], covered: list[Group]) -> list[Group]:
    """Groups, each led by its loosest case: a design that cannot be beaten there cannot be in the tighter ones."""
    groups: list[Group] = []
    for case in cases:
        if any(group[0].outline.allows_all_of(case.outline) for group in covered):
            continue
        if home := next((group for group in groups if group[0].outline.allows_all_of(case.outline)), None):
            home.append(case)
        else:
            tighter = [group for group in groups if case.outline.allows_all_of(group[0].outline)]
            groups = [*(group for group in groups if group not in tighter), [case, *itertools.chain(*tighter)]]
    return groups
