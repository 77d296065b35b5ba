"""Rows and columns of totals are no part of the problem, and tasks that only look like them are."""

import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from tests.formats.sheet_files import (
    CAMERA,
    FUSION,
    LINKS,
    PROBLEM,
    PROCESSORS,
    RADAR,
    TASK_HEADER,
    TASK_ROWS,
    TASKS,
    as_csv,
    caveats,
    column,
    read,
    refused,
    save_csv,
    with_openpyxl,
    with_xlsxwriter,
)

# The tasks need 50 + 30 + 40 = 120 of cpu and 10 + 20 + 5 = 35 of ram. The first two need 80 and 30.
TYPED = {
    **{
        label: {"tasks": [*TASKS, [label, 120, 35]]}
        for label in ("TOTAL:", "Gesamtsumme", "Σ", "合計", "Итого", "Total (3 tasks)", "All tasks", "")
    },
    "on top": {"tasks": [TASK_HEADER, ["Total", 120, 35], *TASK_ROWS]},
    "of one column": {"tasks": [*TASKS, ["Sum", 120, ""]]},
    "written before the last row": {"tasks": [*TASKS, ["Total", 80, 30]]},
    "subtotals": {
        "tasks": [
            *(TASK_HEADER, CAMERA, RADAR, ["Sensors Total", 80, 30]),
            *(FUSION, ["Logic Total", 40, 5], ["Grand Total", 120, 35]),
        ]
    },
    "statistics": {"tasks": [*TASKS, ["Total", 120, 35], ["Average", 40, 11.67], ["Max", 50, 20]]},
    "under ID": {
        "tasks": [["ID", *TASK_HEADER], *([n, *row] for n, row in enumerate(TASK_ROWS)), ["Total", "", 120, 35]]
    },
    "processors": {"processors": [*PROCESSORS, ["Total", 18, 5, 160, 96]]},
    # 3 × 60 + 2 × 100 = 380, and 3 × 32 + 2 × 64 = 224.
    "processors by count": {"processors": [*PROCESSORS, ["Total", "", 5, 380, 224]]},
    "links": {"links": [*LINKS, ["", "Total", 7]]},
    "matrix": {"links": [["", "radar", "fusion", "Sum"], ["camera", "", 5, 5], ["radar", "", 2, 2], ["Sum", 0, 7, 7]]},
    "column": {"tasks": column(TASKS, 3, "Total", 60, 50, 45)},
}


@pytest.mark.parametrize("case", TYPED)
def test_typed_totals_are_dropped_with_a_note(tmp_path, case):
    problem, notes = read(as_csv(tmp_path, **TYPED[case]))
    assert problem == PROBLEM
    assert "so it is ignored" in notes


FORMULAS = {
    "no label": [*TASKS, ["", "=SUM(B2:B4)", "=SUM(C2:C4)"]],
    "a label of its own": [*TASKS, ["Whole vehicle", "=SUBTOTAL(109,B2:B4)", "=C2+C3+C4"]],
    "a range that misses rows": [*TASKS, ["Total", "=SUM(B3:B3)", "=SUM($C$3:$C$4)"]],
    "with a margin": [*TASKS, ["Total with margin", "=SUM(B2:B4)*1.2", "=SUM(C2:C4)*1.2"]],
    "subtotal": [TASK_HEADER, CAMERA, RADAR, ["", "=SUBTOTAL(9,B2:B3)", ""], FUSION],
    "a sum and a maximum": [*TASKS, ["Vehicle", "=SUM(B2:B4)", "=MAX(C2:C4)"]],
    "from the total": [*TASKS, ["Total", "=SUM(B2:B4)", ""], ["Total with margin", "=B5*1.2", ""]],
    "average": [*TASKS, ["Mean", "=AVERAGE(B2:B4)", ""]],
}


@pytest.mark.parametrize("save", [with_openpyxl, with_xlsxwriter])
@pytest.mark.parametrize("case", FORMULAS)
def test_formulas_show_a_total(tmp_path, save, case):
    problem, notes = read(save(tmp_path, tasks=FORMULAS[case]))
    assert problem == PROBLEM
    assert "so it is ignored" in notes


def test_the_totals_row_of_an_excel_table(tmp_path):
    columns = [{"header": "name", "total_string": "Vehicle"}]
    columns += [{"header": name, "total_function": "sum"} for name in ("cpu", "ram")]

    def add_table(book):
        book.get_worksheet_by_name("tasks").add_table("A1:C5", {"columns": columns, "total_row": True})

    assert read(with_xlsxwriter(tmp_path, add_table))[0] == PROBLEM


def test_a_catalog_of_its_own_loses_its_total(tmp_path):
    offer = save_csv(tmp_path / "offer.csv", [*PROCESSORS, ["Total", "", 5, 380, 224]])
    jaxalloc.write(PROBLEM, tmp_path / "car.toml")
    for path in (tmp_path / "car.toml", as_csv(tmp_path, processors=None)):
        assert read(path, catalog=offer)[0] == PROBLEM


@pytest.mark.parametrize(
    ("row", "links", "cpu"),
    [
        (["total_power", 200, 40], [], 200),
        (["sum", 3, 1], [], 3),
        (["max", 70, 30], [], 70),
        (["Total power monitor", 9, 9], [], 9),
        (["Total", 120, 35], [["Total", "radar", 1]], 120),
        (["overhead", "=0.1*SUM(B2:B4)", "=SUM(C2:C4)/5"], [], 12),
        (["logger", "=SUM(B2:B3)", 1], [], 80),
        (["spare", "=MAX(B2:B4)", "=MAX(C2:C4)"], [], 50),
    ],
)
def test_a_task_that_resembles_a_total_stays(tmp_path, row, links, cpu):
    problem, notes = read(with_openpyxl(tmp_path, tasks=[*TASKS, row], links=[*LINKS, *links]))
    assert (problem.tasks[3].name, problem.tasks[3].demand["cpu"], notes) == (row[0], cpu, "")


@pytest.mark.parametrize(
    "rows",
    [
        [["total_power", 120, 35]],
        [["Total ADAS", 125, 36]],
        [["mirror", "=SUM(B2:B4)", 1]],
        [["Total", 120, 35], ["Budget", 200, 64]],
    ],
)
def test_a_doubtful_task_stays_with_a_warning(tmp_path, rows):
    problem, _ = read(with_openpyxl(tmp_path, tasks=[*TASKS, *rows]))
    assert problem.tasks[3].name == rows[-1][0]
    assert f'row {4 + len(rows)}: "{rows[-1][0]}"' in caveats(problem)


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ([*TASKS, ["Total", 125, 36]], 'row 5: "Total" looks like a row of totals, but does not hold the sums'),
        ([TASK_HEADER, CAMERA, RADAR, ["Sensors", "=B2+B3", "=C2+C3"], FUSION], 'row 4: "Sensors" holds only sums'),
        ([*TASKS, ["lidar", "n/a", 1], ["Total", 120, 36]], 'row 5: cpu must be a number, but is "n/a"'),
        ([*TASKS, ["", 1, 1]], "row 5: name is empty"),
    ],
)
def test_what_could_be_either_is_refused(tmp_path, tasks, message):
    assert message in refused(with_openpyxl(tmp_path, tasks=tasks))


def test_names_of_totals_survive_writing(tmp_path):
    problem = Problem(
        tasks=[Task("a", 1), Task("b", 2), Task("Subtotal", 3)],
        processors=[Processor("p", 4), Processor("q", 5), Processor("Total", 20, price=3)],
    )
    jaxalloc.write(problem, tmp_path / "out")
    assert jaxalloc.read(tmp_path / "out") == problem
