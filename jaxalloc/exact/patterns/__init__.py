"""Column generation: a bound and designs from patterns, each of which is one processor with its tasks.

`work` is in nominal seconds of one core. It is counted from steps and never read from the clock, so the same call
gives the same answer. Run the functions through `Incumbent.attempt`: like every exact search they raise `Stopped`
when the time is up, and leave the best design and bound so far in the incumbent.

Importing this package loads neither Numba nor SciPy.
"""

import functools
from concurrent.futures import Future

import numpy as np

from jaxalloc import terms
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.link_bound import cut_links, splitting
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.packing import Pattern
from jaxalloc.exact.presolve import task_classes, with_same_pairs
from jaxalloc.exact.purchase_bound import cheapest_cover, least_demand, needs_of
from jaxalloc.model.generator import generate
from jaxalloc.model.request import Request
from jaxalloc.model.tables import Tables
from jaxalloc.runtime.control import Control, in_background
from jaxalloc.terms.tabulation import tables_of

MOST_CLASSES = 6000
# A master program with more rows is slow, so parts of the design are solved first, for as long as that pays.
FEW_CLASSES = 250
MOST_CELLS = 4_000_000
# With more tasks than this on a typical processor, packing is easy and patterns are slow.
MOST_TASKS_A_PROCESSOR = 500
# Pricing with links is a quadratic knapsack. It is tried on few tasks, or on more if each processor holds few.
FEW_LINKED_TASKS = 64
MOST_LINKED_TASKS = 256
MOST_LINKED_TASKS_A_PROCESSOR = 12
MOST_BRANCHED_TASKS = 512
# With nothing to buy and more tasks than this on a processor, the first bound is nearly the last, and designs are poor.
MOST_ASSIGNED_TASKS_A_PROCESSOR = 8


def applies(tables: Tables) -> bool:
    """Whether `improve` can do anything for these tables."""
    return prices_links(tables) or _packs(tables)


def prices_links(tables: Tables) -> bool:
    """Whether the problem has links, and patterns can take them into account."""
    if not len(tables.link_cost) or tables.distance is not None or tables.tasks > MOST_LINKED_TASKS:
        return False
    few = tables.tasks <= FEW_LINKED_TASKS or _tasks_a_processor(tables) <= MOST_LINKED_TASKS_A_PROCESSOR
    return few and _may_be_feasible(tables)


def can_close(tables: Tables) -> bool:
    """Whether `close` can do anything for these tables."""
    if not terms.only(tables, terms.BASIC):
        return False
    if len(tables.link_cost):
        return prices_links(tables)
    return tables.tasks <= MOST_BRANCHED_TASKS and _packs(tables)


def improve(best: Incumbent, work: float) -> float:
    """Raise the bound and seek better designs, while more work is likely to pay. Returns the work spent.

    `best` need not hold a design. Where `prices_links` is false, links are left out: the bound is that on purchase
    and execution plus the default one on communication, and the design is a start for a search that knows links.
    """
    tables, budget = best.tables, Budget(work, best.checkpoint)
    if best.proved or not applies(tables):
        return 0.0
    best.checkpoint()
    from jaxalloc.exact.patterns.search import Search

    if prices_links(tables):
        search = Search(best, _relaxed(tables, links=True))
        search.start(budget)
        search.generate(budget.share(0.9))
        search.round(budget.share(0.3))
        if can_close(tables) and search.root.is_tight():
            search.branch(budget)
        return budget.spent
    search = Search(best, _relaxed(tables, links=False), _least_communication(tables))
    search.start(budget)
    if not tables.price.any() and _tasks_a_processor(tables) > MOST_ASSIGNED_TASKS_A_PROCESSOR:
        return budget.spent
    if search.packing.classes > FEW_CLASSES:
        search.repair(budget.share(0.8), least_share=0.5)
    search.generate(budget.share(0.5))
    search.round(budget.share(0.6))
    branches = can_close(tables)
    search.repair(budget.share(0.7 if branches else 1))
    if branches and not search.settled():
        search.branch(budget.share(1, most=budget.spent))
    return budget.spent


def close(best: Incumbent, work: float) -> float:
    """Prove `best`'s design optimal or find the one that is, or else raise the bound. Returns the work spent.

    It returns early only with a proof, or if it sees that it cannot get one. `work` may be infinite.
    """
    budget = Budget(work, best.checkpoint)
    if best.proved or not can_close(best.tables):
        return 0.0
    best.checkpoint()
    from jaxalloc.exact.patterns.search import Search

    search = Search(best, best.tables)
    search.start(budget)
    search.generate(budget)
    search.round(budget.share(0.2))
    search.branch(budget)
    return budget.spent


@functools.cache
def loading() -> "Future[None]":
    """Begin `warm_up` in the background, once. A control can wait for it, and give up at its limit."""
    return in_background(warm_up)


def warm_up() -> None:
    """Load the libraries and the kernels. The first call after installing compiles them, and cannot be interrupted."""
    problem = generate(4, 2, density=1)
    best = Incumbent(Request(tables_of(problem)), Control())
    from jaxalloc.exact.patterns.listing import try_all
    from jaxalloc.exact.patterns.search import Search

    search, budget = Search(best, best.tables), Budget(1, best.checkpoint)
    search.start(budget)
    root = search.root
    assert root.proof is not None
    search.pricer.climb([Pattern(0, (), 0)], root.centre.task, search.order.stock, search.packing.price, budget)
    try_all(root.master, search.pricer, root.proof, 0, lambda: 0, lambda plan: None, budget)


def _packs(tables: Tables) -> bool:
    """Whether there is a packing problem of a useful size once the links are left out."""
    if not tables.price.any() and tables.execution is None:
        return False
    if _tasks_a_processor(tables) > MOST_TASKS_A_PROCESSOR:
        return False
    classes = tables.tasks if tables.tasks <= MOST_CLASSES else task_classes(_relaxed(tables, links=False)).max() + 1
    return classes <= MOST_CLASSES and classes * tables.types <= MOST_CELLS and _may_be_feasible(tables)


def _may_be_feasible(tables: Tables) -> bool:
    return bool(tables.fits.any(axis=1).all()) and not (tables.apart_pairs[:, 0] == tables.apart_pairs[:, 1]).any()


def _tasks_a_processor(tables: Tables) -> float:
    """How many tasks of the mean size a processor of the median size holds."""
    mean = np.maximum(least_demand(tables).astype(float).mean(axis=0), 1e-200)
    held = (tables.capacity.astype(float) / mean)[:, mean > 1e-200].min(axis=1, initial=tables.tasks)
    return float(np.median(held))


def _relaxed(tables: Tables, *, links: bool) -> Tables:
    """The problem without the terms that patterns do not know. No cost is negative, so its bounds hold."""
    dropped: dict[str, object] = dict.fromkeys(tables.data)
    if len(tables.link_cost) and not links:
        dropped |= {"link_ends": tables.link_ends[:0], "link_cost": tables.link_cost[:0], "distance": None}
    return with_same_pairs(tables, **dropped) if dropped else tables


def _least_communication(tables: Tables) -> int:
    if not len(tables.link_cost):
        return 0
    doubled = cut_links(tables)
    crowded = (sum(np.where(tables.fits, doubled, doubled.max()).min(axis=1).tolist()) + 1) // 2
    return max(crowded, splitting(tables, cheapest_cover(needs_of(tables), [1] * tables.types, tables.count.tolist())))
