"""Lower a problem's tables to the form that the searches read."""

from typing import NamedTuple

import numpy as np

from jaxalloc import terms
from jaxalloc.form import Form
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Tables
from jaxalloc.terms import together
from jaxalloc.terms.tabulation import tables_of


class Lowered(NamedTuple):
    form: Form
    """Each set of tasks that must share a processor is one task here."""
    merged_of: np.ndarray
    """[tasks of the tables] The task of the form that each is part of, or -1."""


def lower(tables: Tables, kept: np.ndarray | None = None) -> Lowered:
    """With the mask `kept`, all other tasks are left out."""
    catalog = tables.price, tables.count, tables.capacity, tables.demand, tables.allowed
    parts = (part for term in terms.present(tables) for part in term.lower(tables))
    form = Form(tables.money_unit, tables.resource_unit, *catalog).with_parts(parts).with_safe_integers()
    if not tables.together and kept is None:
        return Lowered(form, np.arange(tables.tasks))
    label = together.labels(tables, np.ones(tables.tasks, bool) if kept is None else kept)
    return Lowered(form.contracted(label), label)


def lowered(problem: Problem) -> Lowered:
    """The form of `expanded(problem)`, made once and kept with its tables."""
    tables = tables_of(problem)
    if "_lowered" not in vars(tables):
        vars(tables)["_lowered"] = lower(tables)
    return vars(tables)["_lowered"]
