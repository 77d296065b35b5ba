"""A case: one variant as a problem, with the best design and the best bound known for it so far."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxalloc.experiments.engine.jobs import Subject
from jaxalloc.experiments.studies.space import Space, Variant
from jaxalloc.form.comparison import Outline
from jaxalloc.model.errors import located
from jaxalloc.model.expansion import entry_names
from jaxalloc.model.result import StopReason
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design, Rational


@dataclass(eq=False)
class Case:
    """Designs and money are in the terms of `prepared.form`."""

    variant: Variant
    prepared: Subject
    kinds: np.ndarray
    """[types] Each type's number in `Space.kinds`."""
    entries: np.ndarray
    """[types] Each type's place in the catalog. A processor that has an identity is a type of its own."""
    reasons: list[str] = field(default_factory=list)
    """Why it is infeasible, if that is proved."""
    design: Design | None = None
    """The best feasible design, whichever case it was found for."""
    cost: int | None = None
    inherited_from: str | None = None
    """The build of jaxalloc that found the design, if it comes from rounds that were set aside."""
    nearest_miss: Design | None = None
    """The least violating design of a search that found no feasible one."""
    bound: int = 0
    stop_reason: StopReason = "interrupted"
    searched: bool = False
    bounded: bool = False
    """Whether a job has worked on its bound."""
    balanced: bool = False
    """Whether its design was chosen for its balance."""
    seen: int = 0
    """How many of the pool's designs it has been offered."""

    @classmethod
    def of(cls, space: Space, variant: Variant) -> "Case":
        with located("a scenario is out of range"):
            prepared = Subject(space.problem(variant), space.change(variant))
        entries = [space.index(variant, name) for name in entry_names(prepared.expanded)]
        case = cls(variant, prepared, np.array(space.kinds_of(prepared.expanded)), np.array(entries))
        case.rule_out(prepared.reasons)
        return case

    @property
    def proved(self) -> bool:
        return bool(self.reasons) or (self.cost is not None and self.cost <= self.bound)

    @property
    def has_start(self) -> bool:
        """Whether a search would begin with a feasible design."""
        return self.design is not None or not self.prepared.form.merit(self.prepared.fallback).violation

    @property
    def money_unit(self) -> Rational:
        """What one unit of its costs is in the given problem's money."""
        return self.prepared.form.money_unit / self.variant.money_scale

    @cached_property
    def outline(self) -> Outline:
        """Compare two outlines to tell whether one case is looser or cheaper than the other."""
        return Outline(self.prepared.form, Fraction(self.money_unit))

    def offer(self, design: Design) -> bool:
        """Keep the design if, evaluated exactly, it is feasible and cheaper, or as cheap with fewer moves."""
        cost = self.prepared.form.cost(design)
        if self.cost is not None and (cost > self.cost or (cost == self.cost and not self._moves_less(design))):
            return False
        if self.prepared.form.violation(design):
            return False
        self.design, self.cost, self.inherited_from, self.balanced = design, cost, None, False
        return True

    def _moves_less(self, design: Design) -> bool:
        moves = self.prepared.moves
        return self.design is not None and not self.balanced and moves(design) < moves(self.design)

    def design_key(self) -> Hashable:
        """Equal for cases of one catalog whose best design is the same, however its slots are numbered."""
        if self.design is None:
            return None
        _, first_task, slot_of = np.unique(self.design.slot_of, return_index=True, return_inverse=True)
        return self.variant.catalog, tuple(self.design.type_of[self.design.slot_of]), first_task[slot_of].tobytes()

    def merged(self, design: Design) -> Design:
        """A stored design in terms of `prepared.form`, in which tasks that must be together are one."""
        first_of_each = np.unique(self.prepared.merged_of, return_index=True)[1]
        return Design(design.slot_of[first_of_each].astype(int), design.type_of.astype(int))

    def solution(self, design: Design) -> Solution:
        return self.prepared.solution(self.prepared.unmerged(design))

    def rule_out(self, reasons: list[str]) -> None:
        """Mark the case as infeasible. A count of 0 was set by the study, so the reasons say "not on offer" for it."""
        for entry in self.prepared.problem.processors:
            if entry.count == 0:
                zero = f'the count of "{entry.name}" is 0'
                reasons = [reason.replace(zero, f'"{entry.name}" is not on offer') for reason in reasons]
        self.reasons = reasons
