"""The linearisation in the paper's appendix."""

from collections.abc import Callable

from jaxalloc.exact.formulation import Formulation
from jaxalloc.exact.slots import typed_slots
from jaxalloc.model.tables import Design, Tables


def paper_program(tables: Tables, known: Design | None, checkpoint: Callable[[], None] = lambda: None) -> Formulation:
    """Every link is paid for, and refunded if both ends are on one processor. There must be no distances.

    The paper has a variable for every pair of tasks. Those of pairs with no link earn nothing, and are left out.
    """
    slots = typed_slots(tables, known)
    program = Formulation(tables, slots, None, checkpoint)
    model, links = program.model, list(zip(tables.link_ends.tolist(), tables.link_cost.tolist(), strict=True))
    model.expect(2 * len(links) * len(slots.types))
    model.offset = sum(cost for _, cost in links)
    for s, (p,) in enumerate(slots.types):
        guests = dict(program.guests(s))
        model.at_most(("used", s), [*((put, 1) for put in guests.values()), (program.buy[s][p], -tables.tasks)], 0)
        shared: dict[int, list[tuple[int, int]]] = {}
        for (a, b), cost in links:
            if a in guests and b in guests:
                both = model.variable(("both", a, b, s), cost=-cost)
                shared.setdefault(a, []).append((both, 1))
                shared.setdefault(b, []).append((both, 1))
        for t, terms in shared.items():
            model.at_most(("neighbours", t, s), [*terms, (guests[t], 1 - tables.tasks)], 0)
    return program
