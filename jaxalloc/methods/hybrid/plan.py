"""The plan of the default method: which engine and stages run, and what each may spend.

`plan` is a pure function of the problem's sizes, the budget and the settings. So the same call takes the same route in
every process and on every device. Work is counted in nominal seconds of one core, and never read from the clock.
"""

import math
from typing import NamedTuple

from jaxalloc.exact import patterns
from jaxalloc.form import Form, OverNets, of_kind
from jaxalloc.form.memory import remembered
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid.multilevel.parts import sorted_parts
from jaxalloc.methods.settings import STAGES, HybridSettings

# The engine. Between the first two numbers of tasks, a problem is large if it needs many processors.
SMALL_TASKS, LARGE_TASKS, MANY_PROCESSORS = 128, 256, 64
LARGEST_ASSIGNMENT = 2000

# Tabu search and enumeration need no compiler, so they come first.
TINY_TASKS, TINY_NODES = 12, 20_000
"""A tiny problem is usually solved and proved sooner than a program compiles, so even a sweep enumerates it."""
ENUMERATED_TASKS, ENUMERATED_NODES = 28, 100_000
MOST_TABU_TASKS = 150
TABU_SECONDS, TABU_SHARE = 0.2, 0.1
LOADING_SECONDS = 1.2
"""Loading JAX and a cached program takes about this long."""
WARM_CALL_SECONDS = 0.3
"""A first call of the engine that takes longer is being compiled."""
LONGEST_COMPILATION_SECONDS, TABU_HEAD_START_SECONDS = 15, 3
"""Under a shorter limit than the first, a compilation waits for the second while the tabu search works."""

# Column generation, as a start for the search.
MOST_TASKS_A_PROCESSOR = 16
"""With more, packing is easy, and the search finds a good purchase by itself."""
LARGE_CATALOG = 64
PROVED_TASKS, PROOF_WORK = 20, 1.0
"""On so few tasks, this much work on patterns usually ends in a proof. Then JAX is neither loaded nor compiled."""
PATTERN_WORK_A_TASK, LEAST_PATTERN_WORK, MOST_PATTERN_WORK = 0.02, 1.0, 14.0
RELAXED_SHARE = 0.3
"""Of that work, if the patterns leave out links or other parts. Also of the bound's, under a tight limit."""

# The bound, after the search.
BOUND_WORK, MOST_BOUND_SECONDS = 4.5, 6.0
MOST_BOUNDED_TASKS, MOST_BOUNDED_TASKS_AGAINST_THE_CLOCK = 5000, 64


class Sizes(NamedTuple):
    """All that the planner knows of a form."""

    tasks: int
    types: int
    processors: int
    """In a quick packing."""
    has_prices: bool
    has_placement_costs: bool
    has_links: bool
    has_distances: bool
    is_plain: bool
    suits_multilevel: bool
    """Whether that engine knows all its parts."""
    suits_patterns: bool
    patterns_price_links: bool
    has_tight_traffic: bool = False
    """Whether a limit over nets, such as a bus, is tight."""


class Budget(NamedTuple):
    generations: int | None = None
    seconds: float | None = None
    """What is left of a time limit. It is `None` if generations are given, which then decide everything."""
    single_solve: bool = False
    """A sweep leaves out the stages that serve one call of `solve`: the quick first answer, and the bound."""


class Plan(NamedTuple):
    engine: str
    stages: tuple[str, ...]
    """In the order of `STAGES`. A proof skips those that follow it."""
    tabu_seconds: float | None
    """`None` stands for a fixed number of iterations."""
    tabu_while_loading: bool
    """Whether the tabu search goes on until JAX has loaded, since the time limit may come first."""
    tabu_while_compiling: bool
    """Whether it is taken up again if the engine must be compiled, for the same reason."""
    enumeration_nodes: int
    enumeration_seconds: float
    pattern_work: float
    bound_work: float
    """Under a time limit, this and `pattern_work` are seconds on the clock."""
    bound_by_patterns: bool


@remembered
def sizes_of(form: Form) -> Sizes:
    return Sizes(
        tasks=form.tasks,
        types=form.types,
        processors=len(constructive(form).type_of),
        has_prices=bool(form.price.any()),
        has_placement_costs=form.placement_cost is not None,
        has_links=form.links is not None,
        has_distances=form.distance is not None,
        is_plain=not form.others,
        suits_multilevel=not sorted_parts(form)[1],
        suits_patterns=patterns.applies(form),
        patterns_price_links=patterns.prices_links(form),
        has_tight_traffic=any(part.is_tight for part in of_kind(form.limits, OverNets)),
    )


def plan(sizes: Sizes, budget: Budget, settings: HybridSettings) -> Plan:
    seconds, tiny = budget.seconds, sizes.tasks <= TINY_TASKS
    wanted = _usual_stages(sizes, budget, settings) if settings.stages == "auto" else set(settings.stages.split(","))
    possible = {"tabu": sizes.is_plain and sizes.tasks <= MOST_TABU_TASKS, "patterns": sizes.suits_patterns}
    possible["bound"] = budget.single_solve
    stages = tuple(stage for stage in STAGES if stage in wanted and possible.get(stage, True))
    brief = seconds is not None and seconds < LONGEST_COMPILATION_SECONDS
    return Plan(
        engine=_usual_engine(sizes) if settings.engine == "auto" else settings.engine,
        stages=stages,
        tabu_seconds=None if seconds is None else min(TABU_SECONDS, TABU_SHARE * seconds),
        tabu_while_loading=seconds is not None and seconds < LOADING_SECONDS and "enumeration" not in stages,
        tabu_while_compiling=brief and budget.single_solve and "tabu" in stages,
        enumeration_nodes=TINY_NODES if tiny else ENUMERATED_NODES,
        # A tenth of a long limit, and up to half of a short one, in which JAX may never get to run.
        enumeration_seconds=math.inf if seconds is None or tiny else max(seconds / 10, min(seconds, 1) / 2),
        pattern_work=_pattern_work(sizes, budget, settings) if "patterns" in stages else 0.0,
        bound_work=_bound_work(sizes, budget, settings) if "bound" in stages else 0.0,
        bound_by_patterns="bound" in stages and _patterns_raise_the_bound(sizes),
    )


def _usual_engine(sizes: Sizes) -> str:
    if sizes.tasks <= LARGE_TASKS:
        large = sizes.tasks > SMALL_TASKS and not sizes.has_distances and sizes.processors >= MANY_PROCESSORS
    else:
        # With nothing to contract or to buy, scoring all swaps of a task at once does better while it is affordable.
        assignment = sizes.has_placement_costs and sizes.is_plain and not (sizes.has_links or sizes.has_prices)
        large = not assignment or sizes.tasks > LARGEST_ASSIGNMENT
    # Tight traffic calls for moves of whole clusters, and for many cheap steps.
    partitions = sizes.has_tight_traffic and sizes.tasks > TINY_TASKS
    return "multilevel" if (large or partitions) and sizes.suits_multilevel else "annealing"


def _usual_stages(sizes: Sizes, budget: Budget, settings: HybridSettings) -> set[str]:
    """A budget in generations is for the search and its start, and nothing else."""
    free, timed = budget.generations is None, budget.seconds is not None
    solve, tiny, small = free and budget.single_solve, sizes.tasks <= TINY_TASKS, sizes.tasks <= ENUMERATED_TASKS
    most_bounded_tasks = MOST_BOUNDED_TASKS_AGAINST_THE_CLOCK if timed else MOST_BOUNDED_TASKS
    bound = (small and not timed) or (sizes.tasks <= most_bounded_tasks and _patterns_raise_the_bound(sizes))
    start_by_patterns = _is_a_packing_problem(sizes) or _tries_a_proof_first(sizes, budget)
    wanted = {
        "presolve": True,
        "tabu": solve and not tiny and (small or timed),
        "enumeration": (free and tiny) or (solve and small),
        "patterns": start_by_patterns and settings.pattern_share > 0,
        "search": True,
        "bound": solve and bound and _bound_work(sizes, budget, settings) > 0,
    }
    return {stage for stage, runs in wanted.items() if runs}


def _is_a_packing_problem(sizes: Sizes) -> bool:
    """Whether it buys many processors, and either has no links or is too large for patterns to price them.

    Patterns leave out a limit on traffic, so where that is tight their designs are of no use as a start.
    """
    if not sizes.has_prices or sizes.tasks <= TINY_TASKS or not sizes.suits_patterns or sizes.has_tight_traffic:
        return False
    few_tasks_each = sizes.tasks <= MOST_TASKS_A_PROCESSOR * sizes.processors
    return not sizes.has_links or (few_tasks_each and sizes.types > LARGE_CATALOG and not sizes.patterns_price_links)


def _tries_a_proof_first(sizes: Sizes, budget: Budget) -> bool:
    few = TINY_TASKS < sizes.tasks <= PROVED_TASKS
    return few and budget == Budget(single_solve=True) and sizes.is_plain and _patterns_raise_the_bound(sizes)


def _patterns_raise_the_bound(sizes: Sizes) -> bool:
    """Patterns that leave the links out add little to the default bound, and packing problems have had them already."""
    useful = sizes.patterns_price_links or (sizes.suits_patterns and not sizes.has_links)
    return useful and not _is_a_packing_problem(sizes)


def _pattern_work(sizes: Sizes, budget: Budget, settings: HybridSettings) -> float:
    share = 1 if sizes.is_plain and not sizes.has_links else RELAXED_SHARE
    if budget.seconds is not None:
        return share * settings.pattern_share * budget.seconds
    if budget.generations is not None:
        # The whole of it from eight generations on.
        share *= min(1, 0.2 + 0.1 * budget.generations)
    usual = min(max(PATTERN_WORK_A_TASK * sizes.tasks, LEAST_PATTERN_WORK), MOST_PATTERN_WORK)
    work = PROOF_WORK if _tries_a_proof_first(sizes, budget) else share * usual
    return work * (settings.pattern_share / HybridSettings.pattern_share)


def _bound_work(sizes: Sizes, budget: Budget, settings: HybridSettings) -> float:
    """Under a time limit the bound gets only time that the search can spare, unless the user asks for this stage."""
    if budget.seconds is None:
        usual = BOUND_WORK * (RELAXED_SHARE if sizes.has_tight_traffic else 1)
        return usual * (settings.bound_share / HybridSettings.bound_share)
    share = settings.bound_share * budget.seconds
    if settings.stages != "auto":
        return share
    return max(0, min(share, MOST_BOUND_SECONDS, budget.seconds - settling_seconds(sizes.tasks)))


def settling_seconds(tasks: int) -> float:
    """After so long, the search seldom improves: 5 s up to 40 tasks, doubled for every 6 more."""
    return 5.0 * 2 ** (max(min(tasks, 1000) - 40, 0) / 6)
