"""A made-up problem as tables, and ways to save it with changes."""

import csv
import io
import warnings
from typing import NamedTuple

import openpyxl
import xlsxwriter

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task
from tests.formats.helpers import saved

TASK_HEADER = ["name", "cpu", "ram"]
CAMERA, RADAR, FUSION = TASK_ROWS = [["camera", 50, 10], ["radar", 30, 20], ["fusion", 40, 5]]
TASKS = [TASK_HEADER, *TASK_ROWS]
PROCESSORS = [["name", "price", "count", "cpu", "ram"], ["lite", 7, 3, 60, 32], ["pro", 11, 2, 100, 64]]
LINKS = [["from", "to", "cost"], ["camera", "fusion", 5], ["radar", "fusion", 2]]
TABLES = {"tasks": TASKS, "processors": PROCESSORS, "links": LINKS}

PROBLEM = Problem(
    name="car",
    tasks=[Task(name, {"cpu": cpu, "ram": ram}) for name, cpu, ram in TASK_ROWS],
    processors=[Processor(n, {"cpu": cpu, "ram": ram}, price=p, count=c) for n, p, c, cpu, ram in PROCESSORS[1:]],
    links=[Link((first, second), cost) for first, second, cost in LINKS[1:]],
)


class Shown(NamedTuple):
    """A cell with a number format."""

    value: object
    code: str


def as_csv(folder, **changes):
    for name, rows in (TABLES | changes).items():
        if rows is not None:
            save_csv(folder / "car" / f"{name}.csv", rows)
    return folder / "car"


def save_csv(path, rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return saved(path, text.getvalue())


def with_openpyxl(folder, edit=None, **changes):
    """openpyxl stores no result for a formula."""
    book = openpyxl.Workbook()
    for name, rows in (TABLES | changes).items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, start=1):
            for c, cell in enumerate(row, start=1):
                value, code = cell if isinstance(cell, Shown) else (cell, "General")
                sheet.cell(r, c, None if value == "" else value).number_format = code
    if edit:
        edit(book)
    book.save(folder / "car.xlsx")
    return folder / "car.xlsx"


def with_xlsxwriter(folder, edit=None, **changes):
    """XlsxWriter stores 0 as the result of a formula."""
    with xlsxwriter.Workbook(folder / "car.xlsx") as book:
        for name, rows in (TABLES | changes).items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if isinstance(cell, Shown):
                        sheet.write(r, c, cell.value, book.add_format({"num_format": cell.code}))
                    else:
                        sheet.write(r, c, cell)
        if edit:
            edit(book)
    return folder / "car.xlsx"


def read(path, **options):
    """The problem, and all that was said while reading it."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", jaxalloc.InputWarning)
        problem = jaxalloc.read(path, **options)
    return problem, "\n".join(str(note.message) for note in notes)


def refused(path, **options):
    """The error of a file that may also give notes first."""
    try:
        problem, _ = read(path, **options)
    except jaxalloc.InputError as error:
        return str(error)
    raise AssertionError(f"it was read as {problem.tasks} on {problem.processors}")


def column(table, index, heading, *cells):
    """The table with one column replaced, or added at the end."""
    cells = cells or [row[index] for row in table[1:]]
    return [[*row[:index], cell, *row[index + 1 :]] for row, cell in zip(table, (heading, *cells), strict=True)]


def caveats(problem):
    return "\n".join(caveat.message for caveat in problem.caveats)
