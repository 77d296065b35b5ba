"""The solution pool: every design that any search has found is offered to every case.

After `share`, no design in the pool is feasible and cheaper for a case than the case's own. So a case that is looser or
cheaper than another never costs more. To save time, designs are first screened in floats, and only the promising ones
are evaluated exactly. The screening errs on the side of trying a design, so a limit that it leaves out is safe.
"""

import itertools
from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from jaxalloc.experiments.studies.cases import Case
from jaxalloc.experiments.studies.space import Space
from jaxalloc.form import OverProcessors, OverTasks, of_kind
from jaxalloc.model.tables import Design

# This margin covers the rounding of floats, so that the screening passes over no design that is exactly as good.
SLACK = 1 + 1e-9
# One screening takes at most so many designs, which bounds its memory.
DESIGNS_AT_ONCE = 256
# How many of a screening's cheapest designs are tried on other entries.
MOST_RETYPED = 16


class Stack(NamedTuple):
    """The processors of several designs, one after another."""

    first: int
    """The first design's place in the pool."""
    starts: np.ndarray
    """[designs + 1] Where each design's processors begin."""
    holds: sparse.csr_array
    """[processors, tasks]"""
    kinds: np.ndarray
    """[processors]"""
    slot_of: np.ndarray
    """[tasks, designs] The processor of each task."""
    values: dict[Hashable, np.ndarray]
    """[designs] The cached value of each part over pairs or nets. Most cases have the same parts, up to a factor."""


class Pool:
    """A design's types are those of `space.kinds`, and its slots are numbered by their first task."""

    def __init__(self, space: Space) -> None:
        self.designs: list[Design] = []
        self._known: set[bytes] = set()
        self._space = space

    def add(self, case: Case, design: Design) -> None:
        """Take in a design that is in the terms of `case`. It need not be feasible there."""
        slots, first_task, slot_of = np.unique(design.slot_of, return_index=True, return_inverse=True)
        order = np.argsort(first_task)
        slot_of, types = np.argsort(order)[slot_of], design.type_of[slots[order]]
        kinds = case.kinds[types]
        if (key := slot_of.tobytes() + kinds.tobytes()) not in self._known:
            self._known.add(key)
            self.designs.append(Design(slot_of, kinds))

    def share(self, cases: Collection[Case]) -> None:
        """Offer every design to every case, until no case gains any more."""
        open_cases = [case for case in cases if not case.reasons]
        while behind := [case for case in open_cases if case.seen < len(self.designs)]:
            first = min(case.seen for case in behind)
            stack = self._stack(first, min(first + DESIGNS_AT_ONCE, len(self.designs)))
            end = first + len(stack.starts) - 1
            for case in behind:
                if case.seen < end:
                    case.seen = end
                    self._improve(case, stack)

    def feasible_for(self, case: Case, first: int = 0) -> Iterator[Design]:
        """The designs from `first` on that are feasible for the case, in its own terms."""
        local = self._local_types(case)
        for slot_of, kinds in self.designs[first:]:
            design = Design(slot_of, local[kinds])
            if design.type_of.min() >= 0 and not case.prepared.form.violation(design):
                yield design

    def _local_types(self, case: Case) -> np.ndarray:
        """For each kind in the space, its type in the case, or -1."""
        local = np.full(len(self._space.kinds), -1)
        local[case.kinds] = np.arange(len(case.kinds))
        return local

    def _stack(self, first: int, end: int) -> Stack:
        designs = self.designs[first:end]
        starts = np.cumsum([0, *(len(design.type_of) for design in designs)])
        rows = np.array([design.slot_of for design in designs]) + starts[:-1, None]
        tasks = np.broadcast_to(np.arange(rows.shape[1]), rows.shape)
        holds = sparse.csr_array((np.ones(rows.size), (rows.ravel(), tasks.ravel())))
        kinds = np.concatenate([design.type_of for design in designs])
        return Stack(first, starts, holds, kinds, rows.T, {})

    def _improve(self, case: Case, stack: Stack) -> None:
        """Offer the case those designs of the stack that may beat its own: as they are, then on other entries."""
        form = case.prepared.form
        costs = processor_costs(case, stack.holds)
        types = self._local_types(case)[stack.kinds]
        grouping = _grouping_costs(case, stack, np.where(types < 0, costs.argmin(axis=1), types))

        def promising(by_processor: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
            totals = np.add.reduceat(by_processor, stack.starts[:-1]) + grouping
            for d in np.argsort(totals, kind="stable"):
                if np.isinf(totals[d]) or (case.cost is not None and totals[d] > case.cost * SLACK):
                    return
                yield self.designs[stack.first + d].slot_of, slice(*stack.starts[d : d + 2])

        for slot_of, span in promising(np.where(types < 0, np.inf, costs[np.arange(len(types)), types])):
            case.offer(Design(slot_of, types[span]))
        # Now try the same groups of tasks on other entries. This carries a design to another catalog, price or load.
        retyped = None
        for slot_of, span in itertools.islice(promising(costs.min(axis=1)), MOST_RETYPED):
            chosen = _cheapest_types(costs[span], form.count)
            if chosen is not None and case.offer(Design(slot_of, chosen)):
                retyped = case.design
        if retyped is not None:
            self.add(case, retyped)


def processor_costs(case: Case, holds: sparse.csr_array) -> np.ndarray:
    """[processors, types] All costs but those of pairs and nets. It is infinite where the type clearly cannot serve."""
    form = case.prepared.form
    fits = holds @ (~form.fits).astype(float) == 0
    for r in range(form.resources):
        fits &= holds @ form.demand[:, :, r].astype(float) <= form.capacity[:, r].astype(float) * SLACK
    costs = form.price.astype(float) + (0 if form.placement_cost is None else holds @ form.placement_cost.astype(float))
    for part in of_kind(form.parts, OverProcessors):
        summands = part.of_processors((holds @ part.features.astype(float))[:, None], part.parameters).astype(float)
        if part.most is None:
            costs = costs + summands
        else:
            fits &= summands <= part.most
    return np.where(fits, costs, np.inf)


def _grouping_costs(case: Case, stack: Stack, types: np.ndarray) -> np.ndarray:
    """[designs] What `processor_costs` leaves out: the costs over pairs and nets, with these types of processors."""
    total = np.zeros(len(stack.starts) - 1)
    for part, (shape, factor) in zip(case.prepared.form.costs, case.outline.costs, strict=True):
        if not isinstance(part, OverTasks | OverProcessors):
            key = shape, None if part.by_type is None else types.tobytes()
            if key not in stack.values:
                stack.values[key] = (part.value(Design(stack.slot_of, types)) // factor).astype(float)
            total += float(factor) * stack.values[key]
    return total


def _cheapest_types(costs: np.ndarray, count: np.ndarray) -> np.ndarray | None:
    """The cheapest type for each processor within the counts, as an assignment problem. `None` if there is none."""
    types = costs.argmin(axis=1)
    if (np.bincount(types, minlength=len(count)) <= count).all():
        return types
    copies = np.repeat(np.arange(len(count)), np.minimum(count, len(costs)))
    try:
        rows, columns = optimize.linear_sum_assignment(costs[:, copies])
    except ValueError:
        return None
    return copies[columns] if len(rows) == len(costs) else None
