"""Build an integer program from the rows of each term."""

from collections.abc import Callable, Mapping

from jaxalloc import terms
from jaxalloc.exact.slots import Slots
from jaxalloc.model.errors import InputError
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.program import Program

Rows = Callable[[Program], None]


def formulate(
    tables: Tables,
    slots: Slots,
    hint: Design | None,
    checkpoint: Callable[[], None],
    instead: Mapping[str, Rows] | None = None,
) -> Program:
    """Every cost and constraint of merged tables. `instead` gives other rows for some terms, by name."""
    program = Program(tables, slots.types, hint, checkpoint)
    for term in terms.present(tables):
        rows = (instead or {}).get(term.name, term.rows)
        if rows is None:
            raise InputError(f'"{term.name}" cannot be written as an integer program.')
        rows(program)
    return program
