"""The linearisation in the paper's appendix."""

from collections.abc import Callable

from jaxalloc.exact.formulation import formulate
from jaxalloc.exact.program import Program
from jaxalloc.exact.slots import typed_slots
from jaxalloc.form import Form
from jaxalloc.model.tables import Design


def paper_program(form: Form, known: Design | None, checkpoint: Callable[[], None] = lambda: None) -> Program:
    """There must be no distances."""
    program = formulate(form.without(form.links), typed_slots(form, known), None, checkpoint)
    _add_refunded_links(program, form)
    return program


def _add_refunded_links(program: Program, form: Form) -> None:
    """Every link is paid for, and refunded if both ends are on one processor.

    The paper has a variable for every pair of tasks. Those of pairs with no link earn nothing, and are left out.
    """
    model = program.model
    links = list(zip(form.link_ends.tolist(), form.link_cost.tolist(), strict=True))
    model.expect(2 * len(links) * len(program.buy))
    model.offset += sum(cost for _, cost in links)
    for s in range(len(program.buy)):
        guests = dict(program.guests(s))
        model.at_most(("used", s), [*((put, 1) for put in guests.values()), *program.bought(s, -form.tasks)], 0)
        shared: dict[int, list[tuple[int, int]]] = {}
        for (a, b), cost in links:
            if a in guests and b in guests:
                both = model.variable(("both", a, b, s), cost=-cost)
                shared.setdefault(a, []).append((both, 1))
                shared.setdefault(b, []).append((both, 1))
        for t, refunds in shared.items():
            model.at_most(("neighbours", t, s), [*refunds, (guests[t], 1 - form.tasks)], 0)
