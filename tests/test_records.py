"""The tables in docs/records agree with the stored designs, with the sources' values, and with the manual."""

import csv
import json
import statistics
from pathlib import Path

import jaxalloc

DOCS = Path(__file__).parents[1] / "docs"
RECORDS = DOCS / "records"


def rows_of(pattern):
    """The numbers in each row of the matching tables, by the instance's name."""
    rows = [row for table in RECORDS.glob(pattern) for row in csv.DictReader(table.read_text().splitlines())]
    assert rows
    return {row["name"]: {key: int(value) for key, value in row.items() if key != "name"} for row in rows}


def designs():
    return {path.stem: json.loads(path.read_text()) for path in RECORDS.glob("*.json")}


def test_each_record_below_the_best_known_has_its_design():
    claimed = {name: row["record"] for name, row in rows_of("*.csv").items() if row["record"] < row["best_known"]}
    assert claimed == {name: design["cost"] for name, design in designs().items()}


def test_the_manuals_summary_follows_from_the_table():
    rows = rows_of("qmc.csv").values()
    gaps = [100 * (row["cost"] / row["best_known"] - 1) for row in rows]
    no_worse = sum(row["cost"] <= row["rko_aco"] for row in rows)
    below, equal, above = sum(gap < 0 for gap in gaps), gaps.count(0), sum(gap > 0 for gap in gaps)
    summary = f"| {no_worse} of {len(rows)} | {below} | {equal} | {above} | {statistics.mean(gaps):+.3f}% |"
    assert summary in (DOCS / "benchmarks.md").read_text(encoding="utf-8")


def test_the_reference_values_are_those_of_the_sources(best_known):
    for name, row in rows_of("*.csv").items():
        for column in row.keys() - {"cost", "record"}:
            assert row[column] == int(best_known[name][column]), name


def test_each_design_is_feasible_at_its_stated_cost(data, best_known):
    for name, design in designs().items():
        solution = jaxalloc.check(jaxalloc.read(data / best_known[name]["file"]), design)
        assert solution.feasible and solution.cost == design["cost"], name
