"""Other headings, columns that are no resources, tables of marks, and the defaults of a catalog."""

import pandas
import pytest

import jaxalloc
from tests.formats.sheet_files import (
    LINKS,
    PROBLEM,
    PROCESSORS,
    TABLES,
    TASKS,
    as_csv,
    caveats,
    column,
    read,
    refused,
    save_csv,
)

NO_LINKS = LINKS[:1]


@pytest.mark.parametrize(
    ("table", "header"),
    [
        *(("tasks", [name, "cpu", "ram"]) for name in ("Task", "Task name", "Service", "SW component", "ID")),
        ("processors", ["ECU", "Unit price", "Qty", "cpu", "ram"]),
        ("processors", ["InstanceType", "Cost per hour", "Available", "cpu", "ram"]),
        ("processors", ["Bezeichnung", "Preis in EUR", "Anzahl", "cpu", "ram"]),
        ("links", ["Source", "Target", "Weight"]),
        ("links", ["Sender", "Receiver", "Cost"]),
        ("links", ["Task A", "Task B", "Communication cost (€)"]),
        ("links", ["von", "nach", "Kosten"]),
    ],
)
def test_synonyms_of_headings(tmp_path, table, header):
    rows = [["Draft 3"], header, *TABLES[table][1:]]
    assert jaxalloc.read(as_csv(tmp_path, **{table: rows})) == PROBLEM


def test_a_synonym_that_tasks_demand_stays_a_resource(tmp_path):
    tables = {"tasks": column(TASKS, 2, "units"), "processors": [["name", "price", "cpu", "units"], ["p", 1, 2, 3]]}
    assert read(as_csv(tmp_path, **tables))[0].resources == ("cpu", "units")


@pytest.mark.parametrize(
    "names",
    [
        ("Components", "ECUs", "Connections"),
        ("car-tasks", "car-processors", "car-links"),
        ("My car - Tasks", "My car - Catalog", "My car - Links"),
    ],
)
def test_other_names_of_files(tmp_path, names):
    for name, rows in zip(names, TABLES.values(), strict=True):
        save_csv(tmp_path / "car" / f"{name}.csv", rows)
    assert jaxalloc.read(tmp_path / "car") == PROBLEM


def test_two_exports_in_one_folder(tmp_path):
    for name in ("a-tasks", "b-tasks"):
        save_csv(tmp_path / f"{name}.csv", TASKS)
    assert 'several problems, "a" and "b"' in refused(tmp_path)


def test_identifiers_are_no_resource_and_may_stand_for_names(tmp_path):
    path = as_csv(
        tmp_path,
        tasks=column(TASKS, 3, "ID", 1, 2, 3),
        processors=column(PROCESSORS, 5, "ID", 1, 2),
        links=[["No.", *LINKS[0]], [1, 1, 3, 5], [2, "radar", 3, 2]],
    )
    problem, notes = read(path)
    assert problem == PROBLEM
    assert 'the column "ID" only labels the rows' in notes


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_frames_saved_by_pandas(tmp_path, engine):
    with pandas.ExcelWriter(tmp_path / "car.xlsx", engine=engine) as book:
        for name, (header, *rows) in (TABLES | {"tasks": column(TASKS, 1, "cpu", "=2*25", "=C3+10", 40)}).items():
            frame = pandas.DataFrame(rows, columns=header)
            (frame.set_index("name") if name == "tasks" else frame).to_excel(book, sheet_name=name)
    assert read(tmp_path / "car.xlsx")[0] == PROBLEM


@pytest.mark.parametrize("heading", ["Qty", "replicas", "count"])
def test_a_quantity_makes_copies(tmp_path, heading):
    # The total is 2 × 50 + 30 and 2 × 10 + 20.
    tasks = [*column(TASKS, 3, heading, 2, "", 0), ["Total", 130, 40, ""]]
    problem, _ = read(as_csv(tmp_path, tasks=tasks, processors=column(PROCESSORS, 2, "Qty"), links=NO_LINKS))
    assert [(task.name, task.demand["cpu"], task.replicas) for task in problem.tasks] == [
        ("camera", 50, 2),
        ("radar", 30, 1),
    ]
    assert problem.processors == PROBLEM.processors
    assert problem.tasks[0].spread == ("processor" if heading == "replicas" else "none")
    assert ("they may share a processor" in caveats(problem)) == (heading != "replicas")


@pytest.mark.parametrize(
    ("copies", "message"),
    [(2, '"camera" has Qty 2, but also a link'), (1.5, "Qty must be a whole number"), (10**9, "the limit is 100,000")],
)
def test_a_quantity_that_is_not_clear(tmp_path, copies, message):
    assert message in refused(as_csv(tmp_path, tasks=column(TASKS, 3, "Qty", copies, 1, 1)))


def marked(lite, pro):
    return column(column(TASKS, 3, "Lite", *lite), 4, "pro", *pro)


@pytest.mark.parametrize(
    "tables",
    [
        {"tasks": marked(["x", "", "X"], ["x", "x", ""])},
        {"tasks": marked([1, 0, 1], [1, 1, 0])},
        {"tasks": marked(["✓", "✗", "✓"], ["✓", "✓", "✗"])},
        {
            "allowed": [
                ["Task", "lite", "pro"],
                ["camera", "yes", "yes"],
                ["radar", "no", "yes"],
                ["fusion", "yes", "-"],
            ]
        },
        {"allowed": [["Where"], ["", "camera", "radar", "fusion"], ["lite", "x", "", "x"], ["pro", "x", "x"]]},
        {"allowed": [["task", "ECU"], ["camera", "lite"], ["camera", "pro"], ["radar", "pro"], ["fusion", "lite"]]},
        {"tasks": column(TASKS, 3, "Runs on", "lite, pro", "pro", "lite")},
    ],
)
def test_where_tasks_are_allowed(tmp_path, tables):
    problem = jaxalloc.read(as_csv(tmp_path, **tables))
    assert [task.allowed for task in problem.tasks] == [("lite", "pro"), ("pro",), ("lite",)]
    assert problem.resources == ("cpu", "ram")


def test_what_marks_leave_open_gives_warnings(tmp_path):
    problem, _ = read(as_csv(tmp_path, tasks=column(TASKS, 3, "pro", "x", "", "no")))
    assert [task.allowed for task in problem.tasks] == [("pro",), None, ()]
    assert 'no mark for "radar"' in caveats(problem)
    assert 'the marks leave out "lite"' in caveats(problem)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"tasks": marked([12, 1, 1], [1, 1, 1])}, 'row 2: column "lite" holds "12". Write x for yes'),
        ({"tasks": marked(["✓", "x", "✓"], ["✓", "✓", "✓"])}, "row 3: among ticks, an x could mean yes or no"),
        ({"tasks": marked(["no", "", ""], ["", "", ""])}, "no mark says yes"),
        ({"allowed": [["", "lite", "prp"], ["radar", "x", "x"]]}, '"prp", which is not in the catalog'),
    ],
)
def test_marks_that_are_not_clear(tmp_path, tables, message):
    assert message in refused(as_csv(tmp_path, **tables))


def test_other_tables_as_matrices(tmp_path):
    path = as_csv(
        tmp_path,
        apart=[["", "camera", "radar"], ["camera", "-", "x"], ["radar", "x", "x"]],
        together=[["task", "loop"], ["radar", "x"], ["camera", ""], ["fusion", "x"]],
        cost_on=[["task", "lite", "pro"], ["radar", 4, ""]],
    )
    problem = jaxalloc.read(path)
    assert (problem.apart, problem.together) == ((("camera", "radar"),), (("radar", "fusion"),))
    assert problem.tasks[1].cost_on == {"lite": 4}


@pytest.mark.parametrize(
    ("catalog", "cost", "warnings"),
    [
        # The tasks need two processors with 70 of cpu: one for 50, and one for 30 + 40.
        ([["name", "count", "cpu", "ram"], ["lite", 2, 70, 32]], 0, ['no column "price"']),
        ([["name", "price", "count", "cpu", "ram"], ["lite", "", 2, 70, 32]], 0, ['"lite" has no price']),
        ([["name", "price", "count", "cpu", "ram"], ["lite", 7, 2, 70, 32], ["toy", "", 1, 1, 1]], 14, []),
        ([["name", "price", "cpu", "ram"], ["lite", 7, 70, 32]], None, ['no column "count"']),
        ([["name", "price", "count", "cpu", "ram"], ["lite", 7, "", 70, 32], ["pro", 9, 2, 70, 32]], 16, ["no count"]),
    ],
)
def test_a_result_warns_of_each_default_that_shaped_it(tmp_path, catalog, cost, warnings):
    offer = save_csv(tmp_path / "offer.csv", catalog)
    problem, _ = read(as_csv(tmp_path, processors=None, links=NO_LINKS), catalog=offer)
    result = jaxalloc.solve(problem, method="enumerate")
    assert result.cost == cost
    assert all(expected in found for expected, found in zip(warnings, result.warnings, strict=True))


@pytest.mark.parametrize("heading", ["Cluster", "VLAN", "FAULTDOMAIN", "Switch ID"])
def test_other_numbered_places_are_warned_of(tmp_path, heading):
    problem, _ = read(as_csv(tmp_path, tasks=column(TASKS, 2, heading), processors=column(PROCESSORS, 4, heading)))
    assert f'"{heading}" holds numbers, so it is a resource' in caveats(problem)


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#NV"])
def test_the_error_of_a_formula_in_a_csv_file_is_no_silent_label_or_remark(tmp_path, error):
    zoned, _ = read(as_csv(tmp_path, processors=column(PROCESSORS, 5, "zone", "east", error)))
    assert 'row 3: under "zone", the error of a formula is read as a name' in caveats(zoned)
    assert f'task "{error}" has no demand' in refused(as_csv(tmp_path, tasks=[*TASKS, [error]]))
    assert f'unknown column "{error}"' in refused(as_csv(tmp_path, tasks=column(TASKS, 2, error)))


def test_a_bare_list_of_tasks_to_keep_apart_is_not_ignored_in_silence(tmp_path):
    problem, _ = read(as_csv(tmp_path, apart=[["task"], ["camera"], ["radar"]]))
    assert 'apart.csv, row 1: it has no effect without the columns "group" and "task"' in caveats(problem)
