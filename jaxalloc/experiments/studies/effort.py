"""Which cases are worth a search, and how long a one. Effort is counted in whole searches, as `solve` makes them.

Scenarios have far fewer best designs than there are scenarios. So one generation of each finds out which design it
takes, and the effort goes to the designs.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable

from jaxalloc.experiments.studies.cases import Case
from jaxalloc.form.comparison import Outline

# The fewest searches that a round holds, if that many are due: enough to keep the cores busy.
WAVE = 16
# The whole searches that refinement may spend for each scenario, for each probe, and in a small study.
BUDGET_PER_SCENARIO, BUDGET_PER_PROBE = 0.6, 0.19
SMALL_BUDGET = 16
# With a large catalog even one generation is dear, so only the most used designs are refined, each by a whole search.
LARGE_CATALOG_BUDGET_PER_SCENARIO = 0.19
LARGE_CATALOG_BUDGET = 4
# The shortest refinement, and the most that one design gets in all.
LEAST_SHARE = 1 / 8
MOST_PER_DESIGN = 3
# What a probe's design counts for, beside one of a scenario.
PROBE_WEIGHT = 1 / 3
# A round refines only part of the new designs, since its results may replace the others.
FIRST_REFINEMENT_WAVES = 3

Group = list[Case]
"""Cases with the same best design. The first is the loosest, and is searched for all."""


class Effort:
    """Divides the budget for refinement among the designs."""

    def __init__(self, asked: Collection[Case], variants: int, *, large_catalog: bool = False) -> None:
        """`asked` are the cases that the user will see as rows, and `variants` counts the probes too."""
        earned = BUDGET_PER_SCENARIO * len(asked) + BUDGET_PER_PROBE * (variants - len(asked))
        self.budget = min(variants, max(SMALL_BUDGET, earned))
        if large_catalog:
            self.budget = max(LARGE_CATALOG_BUDGET, LARGE_CATALOG_BUDGET_PER_SCENARIO * len(asked))
        self._large_catalog = large_catalog
        self.spent = 0.0
        self._asked = set(asked)
        self._on_design: dict[Hashable, list[tuple[Outline, float]]] = defaultdict(list)

    def behind(self, case: Case) -> float:
        """The effort that has gone into the case's design, under limits no tighter than its own."""
        tried = self._on_design[case.design_key()] if case.design else []
        return max((effort for outline, effort in tried if outline.allows_all_of(case.outline)), default=0)

    def credit(self, case: Case, effort: float) -> None:
        """Record the total effort behind the case's design."""
        if effort and case.design:
            self._on_design[case.design_key()].append((case.outline, effort))

    def refinements(self, cases: Iterable[Case]) -> dict[Case, float]:
        """Every design is refined once, more briefly if they are many. What is left goes to the most used."""
        groups, left = self._groups(cases), self.budget - self.spent
        unrefined = [group for group in groups if not self.behind(group[0])]
        chosen: dict[Case, float]
        if unrefined and self._large_catalog:
            chosen = {group[0]: 1 for group in sorted(unrefined, key=self._use, reverse=True)[: max(0, int(left))]}
        elif unrefined:
            chosen = self._first_refinements(unrefined, left)
        else:
            chosen = self._further_refinements(groups, left)
        self.spent += sum(chosen.values())
        return chosen

    def _groups(self, cases: Iterable[Case]) -> list[Group]:
        """Of the cases whose design may yet be beaten."""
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
        groups = sorted(groups, key=self._use, reverse=True)
        per_weight = left / sum(map(self._weight, groups))
        wave = groups[: max(WAVE, len(groups) // FIRST_REFINEMENT_WAVES)]
        return {group[0]: min(1, max(LEAST_SHARE, per_weight * self._weight(group))) for group in wave}

    def _further_refinements(self, groups: list[Group], left: float) -> dict[Case, float]:
        """Whole searches for half of what is left, in order of use / (effort so far)^2."""
        groups = [group for group in groups if self.behind(group[0]) < MOST_PER_DESIGN]
        groups.sort(key=lambda group: self._use(group) / self.behind(group[0]) ** 2, reverse=True)
        affordable = max(0, int(left))
        wave = groups[: min(affordable, max(WAVE, affordable // 2))]
        return {self._next_try(group): 1 for group in wave}

    def _next_try(self, group: Group) -> Case:
        """Under the same limits as before, but other prices if there are any."""
        loosest = [case for case in group if case.outline.allows_all_of(group[0].outline)]
        return loosest[-math.ceil(self.behind(group[0])) % len(loosest)]

    def _weight(self, group: Group) -> float:
        return 1 if group[0] in self._asked else PROBE_WEIGHT

    def _use(self, group: Group) -> float:
        return self._weight(group) * len(group)


def unsettled(cases: Iterable[Case], everything: Iterable[Case]) -> list[Case]:
    """Those not yet searched, unless a looser case with the same prices was, and its best costs the same."""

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
                case.bound = max(
                    case.bound, math.ceil(looser.bound * looser.money_unit / case.money_unit), case.prepared.lower_bound
                )
                case.stop_reason = looser.stop_reason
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
