"""Column generation (Gilmore and Gomory): a lower bound and designs from patterns. A pattern is one processor's tasks.

A linear program, the `master`, chooses among the known patterns, and `pricing` finds new ones that would lower its
cost. `generation` alternates the two, `rounding` makes designs of the result, and `tree` proves the best one optimal.

A budget of `work` is in nominal seconds, which `Budget` counts by steps and not by the clock. Run the functions through
`Incumbent.attempt`: they raise `Stopped` when the time is up, and leave the best design and bound so far in the
incumbent. Importing this package loads neither Numba nor SciPy.
"""

import functools
from concurrent.futures import Future

import numpy as np

from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.link_bound import at_cheapest_types, cut_links, splitting
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.packing import Pattern
from jaxalloc.exact.presolve import task_classes
from jaxalloc.exact.purchase_bound import least_demand
from jaxalloc.form import Form
from jaxalloc.form.example import chain
from jaxalloc.form.request import Request
from jaxalloc.model.integers import ceil_div
from jaxalloc.runtime.control import Control, in_background

# A class is a set of equal tasks. The master program has a row for each, and pricing a cell for each class and entry.
MOST_CLASSES, MOST_CELLS = 6000, 4_000_000
# With more classes than this the master program is slow, so the design is first repaired a few processors at a time.
FEW_CLASSES = 250
# With more tasks than this on a typical processor, packing is easy and patterns are slow.
MOST_TASKS_A_PROCESSOR = 500
# Pricing with links is a quadratic knapsack. It is tried on few tasks, or on more if each processor holds few.
FEW_LINKED_TASKS = 64
MOST_LINKED_TASKS = 256
MOST_LINKED_TASKS_A_PROCESSOR = 12
MOST_BRANCHED_TASKS = 512
# With no prices and more tasks than this on a processor, the first bound hardly rises and the designs are poor.
MOST_ASSIGNED_TASKS_A_PROCESSOR = 8


def applies(form: Form) -> bool:
    """Whether `improve` can do anything for this problem."""
    return prices_links(form) or _packs(form)


def prices_links(form: Form) -> bool:
    """Whether the problem has links, and patterns can take them into account."""
    if not len(form.link_cost) or form.distance is not None or form.tasks > MOST_LINKED_TASKS:
        return False
    few = form.tasks <= FEW_LINKED_TASKS or _tasks_a_processor(form) <= MOST_LINKED_TASKS_A_PROCESSOR
    return few and _may_be_feasible(form)


def can_prove(form: Form) -> bool:
    """Whether `prove` can do anything for this problem."""
    if form.others:
        return False
    if len(form.link_cost):
        return prices_links(form)
    return form.tasks <= MOST_BRANCHED_TASKS and _packs(form)


def improve(best: Incumbent, work: float) -> float:
    """Raise the bound and seek better designs, while more work is likely to pay. Returns the work spent.

    `best` need not hold a design. Where `prices_links` is false, links are left out: the bound then adds a simple
    bound on their cost, and the design is a start for a search that knows links.
    """
    form, budget = best.form, Budget(work, best.checkpoint)
    if best.proved or not applies(form):
        return 0.0
    best.checkpoint()
    from jaxalloc.exact.patterns.search import Search

    if prices_links(form):
        search = Search(best, _relaxed(form, links=True), budget)
        search.generate(budget.share(0.9))
        search.round(budget.share(0.3))
        if can_prove(form) and search.root.is_tight():
            search.branch(budget)
        return budget.spent
    # Making the search already gives a greedy design and a first bound.
    search = Search(best, _relaxed(form, links=False), budget, left_out=_least_link_cost(form))
    if not form.price.any() and _tasks_a_processor(form) > MOST_ASSIGNED_TASKS_A_PROCESSOR:
        return budget.spent
    if search.packing.classes > FEW_CLASSES:
        search.repair(budget.share(0.8), least_share=0.5)
    search.generate(budget.share(0.5))
    search.round(budget.share(0.6))
    branches = can_prove(form)
    search.repair(budget.share(0.7 if branches else 1))
    if branches and not search.settled():
        search.branch(budget.share(1, most=budget.spent))
    return budget.spent


def prove(best: Incumbent, work: float) -> float:
    """Prove `best`'s design optimal or find the one that is, or else raise the bound. Returns the work spent.

    It returns early only with a proof, or if it sees that it cannot get one. `work` may be infinite.
    """
    budget = Budget(work, best.checkpoint)
    if best.proved or not can_prove(best.form):
        return 0.0
    best.checkpoint()
    from jaxalloc.exact.patterns.search import Search

    search = Search(best, best.form, budget)
    search.generate(budget)
    search.round(budget.share(0.2))
    search.branch(budget)
    return budget.spent


@functools.cache
def loading() -> "Future[None]":
    """Begin to load the kernels in the background, once. A control can wait for it, and give up at its limit."""
    return in_background(_warm_up)


def _warm_up() -> None:
    """Load the libraries and the kernels. The first call after installing compiles them, and cannot be interrupted."""
    best = Incumbent(Request(chain(4, per_processor=3)), Control())
    from jaxalloc.exact.patterns.listing import try_all
    from jaxalloc.exact.patterns.search import Search

    budget = Budget(1, best.checkpoint)
    root = Search(best, best.form, budget).root
    assert root.proof is not None
    root.pricer.climb([Pattern(0, (), 0)], root.master.subproblem(root.centre), budget)
    try_all(root.master, root.pricer, root.proof, 0, lambda: 0, lambda selection: None, budget)


def _packs(form: Form) -> bool:
    """Whether there is a packing problem of a useful size once the links are left out."""
    if not form.price.any() and form.placement_cost is None:
        return False
    if _tasks_a_processor(form) > MOST_TASKS_A_PROCESSOR:
        return False
    classes = form.tasks if form.tasks <= MOST_CLASSES else task_classes(_relaxed(form, links=False)).max() + 1
    return classes <= MOST_CLASSES and classes * form.types <= MOST_CELLS and _may_be_feasible(form)


def _may_be_feasible(form: Form) -> bool:
    return bool(form.fits.any(axis=1).all()) and not (form.conflicts and form.conflicts.unavoidable)


def _tasks_a_processor(form: Form) -> float:
    """How many tasks of the mean size a processor of the median size holds."""
    mean = np.maximum(least_demand(form).astype(float).mean(axis=0), 1e-200)
    held = (form.capacity.astype(float) / mean)[:, mean > 1e-200].min(axis=1, initial=form.tasks)
    return float(np.median(held))


def _relaxed(form: Form, *, links: bool) -> Form:
    """The problem without the parts that patterns do not know. No cost is negative, so its bounds hold."""
    return form.without(*form.others, None if links else form.links)


def _least_link_cost(form: Form) -> int:
    """A lower bound on the cost of the cut links."""
    if not len(form.link_cost):
        return 0
    # Both ends of a link count it in `cut_links`.
    return max(ceil_div(at_cheapest_types(form, cut_links(form)), 2), splitting(form))
