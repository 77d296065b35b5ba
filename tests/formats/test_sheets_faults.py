"""All the faults of a workbook in one message, and what a result says of all that was passed over."""

import pytest

import jaxalloc
from tests.formats.sheet_files import (
    LINKS,
    PROBLEM,
    PROCESSORS,
    TASKS,
    as_csv,
    caveats,
    column,
    read,
    refused,
    with_openpyxl,
)

DESCRIBED = {
    "tasks": column(column(TASKS, 3, "ASIL", "D", "B", "QM"), 4, "Period (ms)", 5, 10, 20),
    "processors": column(column(PROCESSORS, 5, "ASIL", "B", "D"), 6, "Supplier", "Tier1", "Tier2"),
    "links": column(LINKS, 3, "Bus", "CAN1", "CAN2"),
}


def faults(message):
    return [line[2:] for line in message.splitlines() if line.startswith("- ")]


def test_unknown_columns_are_listed_with_the_flag_that_passes_over_them(tmp_path):
    path = with_openpyxl(tmp_path, **DESCRIBED)
    message = refused(path)
    assert [line.split('"')[1:4:2] for line in faults(message)] == [
        ["tasks", "ASIL"],
        ["tasks", "Period (ms)"],
        ["links", "Bus"],
        ["processors", "ASIL"],
        ["processors", "Supplier"],
    ]
    assert message.count("--ignore-unknown-columns") == 1
    problem, _ = read(path, ignore_unknown_columns=True)
    assert problem == PROBLEM
    warnings = jaxalloc.solve(problem, method="enumerate").warnings
    assert [text.rpartition(": ")[2] for text in warnings] == [
        '"ASIL" and "Period (ms)".',
        '"Bus".',
        '"ASIL" and "Supplier".',
    ]


def test_faults_of_rows_are_listed_without_those_that_only_follow_from_them(tmp_path):
    path = as_csv(
        tmp_path,
        tasks=column(column(TASKS, 1, "cpu", "lots", 30, -40), 3, "allowed", "", "lite", ""),
        processors=column(PROCESSORS, 1, "price", "ask", 11),
        links=[*LINKS, ["radar", "lidar", 1]],
        apart=[["team", "member", "since"], ["a", "camera", 2020]],
        settings=[["setting", "value"], ["max_utilisation", 0.8]],
    )
    places = [line.partition(":")[0] for line in faults(refused(path, ignore_unknown_columns=True))]
    assert sorted(places) == [
        "apart.csv, row 2",
        "links.csv, row 4",
        "processors.csv, row 2",
        "settings.csv, row 2",
        "tasks.csv, row 2",
        "tasks.csv, row 4",
    ]


def test_units_that_do_not_convert_are_one_fault_among_the_others(tmp_path):
    path = as_csv(
        tmp_path,
        tasks=column(TASKS, 2, "ram", "1 MB", "2 ms", "3 MB"),
        processors=column(PROCESSORS, 1, "price", "7 k€", "$11"),
        links=[*LINKS, ["radar", "lidar", 1]],
    )
    found = faults(refused(path))
    assert [text in line for text, line in zip(["in ms here", "EUR and USD", "lidar"], found, strict=True)] == [
        True
    ] * 3


def test_a_long_run_of_faults_is_cut_short(tmp_path):
    message = refused(as_csv(tmp_path, links=[LINKS[0], *(["camera", f"t{n}", 1] for n in range(500))]))
    assert "at least 100 faults" in message
    assert len(faults(message)) == 9


def test_a_tasks_zone_does_not_take_away_the_zones_of_the_catalog(tmp_path):
    path = as_csv(
        tmp_path, tasks=column(TASKS, 3, "Zone", "FL", "", ""), processors=column(PROCESSORS, 5, "Zone", *"FR")
    )
    assert 'tasks.csv, row 1: unknown column "Zone"' in refused(path)
    assert [entry.zone for entry in read(path, ignore_unknown_columns=True)[0].processors] == ["F", "R"]


@pytest.mark.parametrize("heading", ["Zone", "ASIL", "asil_level", "SafetyLevel", "Rack No.", "SICHERHEITSSTUFE"])
def test_numbered_places_and_levels_give_a_warning(tmp_path, heading):
    path = as_csv(tmp_path, tasks=column(TASKS, 3, heading, 1, 1, 3), processors=column(PROCESSORS, 5, heading, 2, 4))
    problem, _ = read(path)
    assert f'"{heading}" holds numbers, so it is a resource' in caveats(problem)
    jaxalloc.write(problem, tmp_path / "again.xlsx")
    assert jaxalloc.read(tmp_path / "again.xlsx") == problem


@pytest.mark.parametrize("table", ["together", "apart"])
def test_labels_of_groups_that_differ_only_in_case_are_one_group(tmp_path, table):
    problem, _ = read(as_csv(tmp_path, **{table: [["group", "task"], ["Safety", "camera"], ["safety", "radar"]]}))
    assert getattr(problem, table) == (("camera", "radar"),)
    assert 'row 3: "safety" is taken for the group "Safety"' in caveats(problem)


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"rules": [["a", "b"], [1, 2]]}, "rules.csv is not one of the tables"),
        ({"tasks": [*TASKS, ["sum", 120, 35]]}, "row 5: it holds the sums of other rows"),
        ({"tasks": [["lidar", 9, 9], *TASKS]}, "row 1: it stands above the header"),
        ({"tasks": column(TASKS, 3, "total_io", 1, 2, 3)}, '"total_io" holds totals'),
        ({"apart": []}, "apart.csv is empty"),
    ],
)
def test_what_is_passed_over_and_could_have_counted_is_in_the_result(tmp_path, tables, warning):
    problem, _ = read(as_csv(tmp_path, **tables))
    assert problem == PROBLEM
    assert warning in "".join(jaxalloc.solve(problem, method="enumerate").warnings)
