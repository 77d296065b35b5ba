"""What a study knows about one variant."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from jaxalloc.experiments.studies.space import Space, Variant
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.errors import located
from jaxalloc.model.result import StopReason
from jaxalloc.model.tables import Design
from jaxalloc.terms import costing


@dataclass(eq=False)
class Case:
    """Designs and money are in the terms of `prepared.tables`."""

    variant: Variant
    prepared: Prepared
    kinds: np.ndarray
    """[types] Each entry's place among the names of all catalogs."""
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
    seen: int = 0
    """How many of the pool's designs it has been offered."""

    @classmethod
    def of(cls, space: Space, variant: Variant) -> "Case":
        with located("a scenario is out of range"):
            prepared = Prepared(space.problem(variant))
        case = cls(variant, prepared, np.array([space.names.index(e.name) for e in prepared.problem.processors]))
        case.rule_out(prepared.reasons)
        return case

    @property
    def proved(self) -> bool:
        return bool(self.reasons) or (self.cost is not None and self.cost <= self.bound)

    def offer(self, design: Design) -> bool:
        """Keep the design if, evaluated exactly, it is feasible and cheaper."""
        cost = costing.cost(self.prepared.tables, design)
        if (self.cost is not None and cost >= self.cost) or costing.violation(self.prepared.tables, design):
            return False
        self.design, self.cost, self.inherited_from = design, cost, None
        return True

    def design_key(self) -> Hashable:
        """Equal for cases of one catalog whose best design is the same, however its slots are numbered."""
        if self.design is None:
            return None
        _, first_task, slot_of = np.unique(self.design.slot_of, return_index=True, return_inverse=True)
        return self.variant.catalog, tuple(self.design.type_of[self.design.slot_of]), first_task[slot_of].tobytes()

    def merged(self, design: Design) -> Design:
        """In terms of `prepared.tables`, in which tasks that must be together are one."""
        first_of_each = np.unique(self.prepared.merged_of, return_index=True)[1]
        return Design(design.slot_of[first_of_each].astype(int), design.type_of.astype(int))

    def unmerged(self, design: Design) -> Design:
        """In terms of the problem's own tasks."""
        return Design(design.slot_of[self.prepared.merged_of], design.type_of)

    def rule_out(self, reasons: list[str]) -> None:
        """The study set the counts of 0, so the user would not know what they mean."""
        for entry in self.prepared.problem.processors:
            if entry.count == 0:
                zero = f'the count of "{entry.name}" is 0'
                reasons = [reason.replace(zero, f'"{entry.name}" is not on offer') for reason in reasons]
        self.reasons = reasons
