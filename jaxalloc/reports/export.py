"""A problem as an integer program in the user's units and names, for the LP and MPS writers."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from jaxalloc.exact.linear import Label
from jaxalloc.exact.program import Program
from jaxalloc.exact.strong_program import strong_program
from jaxalloc.formats.program import LINE_WIDTH, Constraint, Export, Variable
from jaxalloc.model.errors import InputError
from jaxalloc.model.expansion import expanded, named_types
from jaxalloc.model.problem import Problem
from jaxalloc.terms.lowering import lowered

# The limits are those of CBC 2.10, the strictest reader. It drops longer names from an LP file, crashes on names of 160
# characters in an MPS file, and there refuses lines of about 900 characters and numbers with 24 decimal places.
LONGEST_NAME = 100
LONGEST_NUMBER = 24
# Two words fit a name, so that `put` and `buy`, from which a design is read, show the user's names.
LONGEST_WORD = 40


def exported(problem: Problem) -> Export:
    """The program, with comments that lead from each changed name back to the user's."""
    problem = expanded(problem)
    form, merged_of = lowered(problem)
    if not form.fits.any():
        raise InputError("no task fits on any processor, so its integer program would have no variables.")
    program = strong_program(form, None, plain=True)
    members: dict[int, list[str]] = {}
    for task, t in zip(problem.tasks, merged_of.tolist(), strict=True):
        members.setdefault(t, []).append(task.name)
    groups = [members[t] for t in range(form.tasks)]
    entries = _words(entry.name for entry in problem.processors)
    words = {
        "t": _words(names[0] for names in groups),
        "p": entries,
        "s": list(_slot_words(program, entries, set(named_types(problem).values()))),
        "r": _words(problem.resources),
    }

    abbreviated: dict[str, str] = {}

    def word(of: str, index: int) -> str:
        return str(index + 1) if of == "n" else words[of][index]

    def name(label: Label) -> str:
        """Such as `put.abs.ecu_1`. In a name that would be too long, `#t3` stands for the third task's word."""
        indices = list(zip(program.labels.get(label[0], ""), label[1:], strict=False))
        full = ".".join([label[0], *(word(of, i) for of, i in indices)])
        if len(full) <= LONGEST_NAME:
            return full
        abbreviations = [(f"#{of}{int(i) + 1}", word(of, i)) for of, i in indices]
        abbreviated.update(abbreviations)
        return ".".join([label[0], *(short for short, _ in abbreviations)])

    model = program.model
    variables = [
        Variable(name(label), _decimal(cost, form.money_unit), upper)
        for label, cost, upper in zip(model.labels, model.cost, model.upper, strict=True)
    ]
    constraints = []
    for row in model.rows:
        unit = form.resource_unit[int(row.label[-1])] if row.label[0] == "capacity" else 1
        summands = [
            (variable, _decimal(weight, unit)) for variable, weight in zip(row.variables, row.weights, strict=True)
        ]
        # A row with no terms still matters if it cannot hold, and the formats have no way to leave it empty.
        if summands or row.limit:
            constraints.append(
                Constraint(name(row.label), summands or [(0, "0")], _decimal(row.limit, unit), row.equal)
            )
    notes = [
        "Written by jaxalloc. put.TASK.PROCESSOR is 1 where a task runs, buy.PROCESSOR.ENTRY where one is bought.",
        *_renamed(groups, words["t"], "task"),
        *_renamed([[entry.name] for entry in problem.processors], entries, "entry"),
        *_renamed([[resource] for resource in problem.resources], words["r"], "resource"),
        *(f"{short} is short for {word}" for short, word in abbreviated.items()),
    ]
    lines = [line for note in notes for line in textwrap.wrap(note, LINE_WIDTH, subsequent_indent="  ")]
    return Export(_words([problem.name])[0], lines, variables, constraints)


def _words(names: Iterable[str]) -> list[str]:
    """Distinct names of ASCII letters, digits and underscores. A name that is one already stays as it is."""
    words = [(name, re.sub(r"\W", "_", name, flags=re.ASCII)[:LONGEST_WORD]) for name in names]
    taken = {word for name, word in words if name == word}
    distinct = []
    for number, (name, word) in enumerate(words, start=1):
        while name != word and word in taken:
            word = f"{word}_{number}"
        taken.add(word)
        distinct.append(word)
    return distinct


def _slot_words(program: Program, entries: list[str], named: set[int]) -> Iterator[str]:
    """`ecu_2` for the second processor of an entry, and `slot_2` for one that can be any of several entries."""
    copies = np.zeros(len(entries), int)
    generic, named_words = "slot", {entries[p] for p in named}
    while generic in entries:
        generic += "_"
    for s, types in enumerate(program.slot_types, start=1):
        if len(types) == 1 and types[0] in named:
            yield entries[types[0]]
            continue
        copies[types] += 1
        while len(types) == 1 and f"{entries[types[0]]}_{copies[types[0]]}" in named_words:
            copies[types] += 1
        yield f"{entries[types[0]]}_{copies[types[0]]}" if len(types) == 1 else f"{generic}_{s}"


def _renamed(groups: list[list[str]], words: list[str], what: str) -> Iterator[str]:
    for names, word in zip(groups, words, strict=True):
        for name in names:
            if name != word:
                yield f"{what} {name!a} is {word}"


def _decimal(amount: int, unit: int | Fraction) -> str:
    """`amount * unit` with every digit, or as the float that a solver makes of it if that would be too long."""
    value: int | Fraction = amount if unit == 1 else amount * unit
    if value.denominator == 1 and abs(value.numerator) < 10**15:
        return str(value.numerator)
    # Units come from decimals, so the quotient ends.
    exactly = Context(prec=400)
    text = format(exactly.normalize(exactly.divide(Decimal(value.numerator), Decimal(value.denominator))), "g")
    return text if len(text) <= LONGEST_NUMBER else repr(float(value))
