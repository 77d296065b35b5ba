"""Made-up problems, and a way to run the search by itself."""

import itertools
import random

import numpy as np

from jaxalloc import Link, Problem, Processor, Task
from jaxalloc.form.request import Request
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.hybrid.multilevel.annealing import compute_sums
from jaxalloc.methods.hybrid.multilevel.search import MultilevelSearch
from jaxalloc.methods.hybrid.multilevel.state import blank_state
from jaxalloc.methods.hybrid.plan import Budget, plan, sizes_of
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.runtime.control import Control
from jaxalloc.terms.lowering import lowered


def request_for(problem, **options):
    form = lowered(problem).form
    return Request(form, **{"start": first_fit(form), **options})


def engine_for(form):
    return plan(sizes_of(form), Budget(), HybridSettings()).engine


def search(request, control=None):
    return best_of_runs(MultilevelSearch, request, control or Control())


def same_design(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def graph(vertices, edges, parts, capacity):
    """To be cut into parts. The tasks are shuffled, so that First-Fit learns nothing from their order."""
    order = random.Random(0).sample(range(vertices), vertices)
    return Problem(
        tasks=[Task(str(vertex), 1) for vertex in order],
        processors=[Processor("part", capacity, count=parts)],
        links=[Link((str(a), str(b)), 1) for a, b in edges],
    )


def ring(vertices):
    return [(vertex, (vertex + 1) % vertices) for vertex in range(vertices)]


def grid(rows, columns):
    across = [(r * columns + c, r * columns + c + 1) for r in range(rows) for c in range(columns - 1)]
    return across + [(vertex, vertex + columns) for vertex in range((rows - 1) * columns)]


def mixed_problem(seed, tasks=40):
    """Every term at once or some of them, with enough room that many designs are feasible."""
    rng = random.Random(seed)
    names, entries = [f"t{i}" for i in range(tasks)], [f"p{i}" for i in range(5)]
    particular = rng.choice([0, 0.2, 1])

    def task(name):
        extras = {}
        if rng.random() < particular:
            extras["allowed"] = rng.sample(entries, 4)
            extras["cost_on"] = {entry: rng.randint(0, 9) for entry in entries}
            extras["demand_on"] = {rng.choice(entries): {"cpu": rng.randint(0, 12)}}
        return Task(name, {"cpu": rng.randint(1, 9), "ram": rng.randint(0, 9)}, **extras)

    pairs = list(itertools.combinations(names, 2))
    distances = [
        {"between": pair, "factor": rng.randint(0, 3)} for pair in itertools.combinations_with_replacement(entries, 2)
    ]
    return Problem(
        tasks=[task(name) for name in names],
        processors=[
            Processor(
                entry,
                {"cpu": rng.randint(15, 60), "ram": rng.randint(15, 60)},
                price=rng.randint(10, 60),
                count=rng.choice([2, 3]) if entry != "p0" else "unlimited",
            )
            for entry in entries
        ],
        links=[Link(pair, rng.randint(1, 9)) for pair in rng.sample(pairs, 2 * tasks)],
        distances=distances if rng.random() < 0.3 else [],
        # Many conflicts make the search walk a slot's tasks instead of a task's conflicts.
        apart=rng.sample(pairs, rng.choice([0, 10, len(pairs) * 2 // 3])),
    )


def state_of(level, catalog, slot_of, type_of, *, may_open=False):
    state = blank_state(level, catalog, level.tasks if may_open else len(type_of))
    state.slot_of[:], state.type_of[: len(type_of)] = slot_of, type_of
    state.counters.owned, state.counters.may_open = len(type_of), may_open
    compute_sums(level, catalog, state)
    return state


def some_types(catalog):
    return np.repeat(np.arange(len(catalog.stock)), np.minimum(catalog.stock, 20))
