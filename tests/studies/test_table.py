"""A study over a table of scenarios."""

import json
import re

import pandas as pd
import pytest

import jaxalloc
from jaxalloc import InputError, Processor, read_study
from jaxalloc.experiments.studies.config import read_config
from jaxalloc.experiments.studies.study import rounds_of
from jaxalloc.formats.sheets.xlsx_writing import to_xlsx
from jaxalloc.reports.study_terminal import study_report
from tests import oracle
from tests.studies.reference import PAIR

ROWS = [
    {"name": "today"},
    {"name": "dear", "price": {"small": 12.5}, "link_scale": 0.5},
    {"name": "lost", "without": ["small"]},
]
EXACTLY = {"method": "enumerate", "explore": False}


def rows_of(scenarios, **options):
    return rounds_of(PAIR, scenarios=scenarios, **options).plan.rows


def test_each_row_is_tried_under_every_combination_of_vary():
    study = jaxalloc.study(PAIR, scenarios=ROWS, vary={"demand_scale": [1, 0.5]}, **EXACTLY)
    table = study.to_dataframe()
    assert list(table)[:6] == ["name", "price.small", "link_scale", "without", "demand_scale", "status"]
    assert list(table["name"]) == ["today", "today", "dear", "dear", "lost", "lost"]
    # Two small ones and their link, or at half the demand one small one. Without those, the big one.
    assert list(table["cost"]) == [26, 10, 28, 12.5, 30, 30]
    assert all(each.result.cost == oracle.optimum(each.problem) for each in study.scenarios)
    assert 'from 10.00 in "today" to 30.00 in "lost"' in " ".join(study_report(study).split())


@pytest.mark.parametrize(
    "content",
    [
        b"name,price.small,link_scale,without\ntoday,,,\ndear,12.5,0.5,\nlost,,,small\n",
        b"Next year\n\nScenario;Price.small;Link scale;Without;Notes\ntoday;-\ndear;12,5;0,5;;a guess\nlost;;;small\n",
        to_xlsx(
            {
                "plan": [
                    ["name", "price.small", "link_scale", "without"],
                    ["today", "", "", ""],
                    ["dear", 12.5, 0.5, ""],
                    ["lost", "", "", "small"],
                ]
            }
        ),
    ],
    ids=["commas", "semicolons", "workbook"],
)
def test_a_file_gives_the_rows_of_a_list(content, tmp_path):
    (tmp_path / "rows").write_bytes(content)
    assert rows_of(tmp_path / "rows") == rows_of(ROWS)


def test_a_row_that_may_be_a_total_is_read_with_a_warning(tmp_path):
    (tmp_path / "rows.csv").write_text("name,link_scale\na,1\nb,2\nTotal,3\n")
    with pytest.warns(jaxalloc.InputWarning, match='row 4: "Total" is read as a scenario'):
        assert len(rows_of(tmp_path / "rows.csv")) == 3


def test_a_data_frame_gives_the_rows_of_a_list():
    frame = pd.json_normalize(ROWS)
    assert rows_of(frame) == rows_of(frame.set_index("name")) == rows_of(ROWS)
    assert [row.values["name"] for row in rows_of(frame.drop(columns="name"))] == ["1", "2", "3"]


def test_a_config_names_a_file_beside_it_or_holds_the_rows(tmp_path):
    jaxalloc.write(PAIR, tmp_path / "pair.json")
    (tmp_path / "rows.csv").write_text("price.small;link_scale\n1.250;2\n")
    for text in (
        'scenarios = "rows.csv"\nreading.decimal = "comma"',
        "[[scenarios]]\nprice.small = 1250\nlink_scale = 2",
    ):
        (tmp_path / "study.toml").write_text(f'problem = "pair.json"\n{text}')
        (row,) = rounds_of(**read_config(tmp_path / "study.toml")).plan.rows
        assert row.values == {"name": "1", "price.small": 1250, "link_scale": 2}


def test_a_row_may_pick_one_of_the_catalogs(tmp_path):
    vary = {"catalog": {"own": PAIR.processors, "other": [Processor("only", 16, price=29)]}}
    rows = [{"catalog": "other"}, {"link_scale": 2}]
    study = jaxalloc.study(PAIR, scenarios=rows, vary=vary, out=tmp_path, **EXACTLY)
    assert [(s.values["catalog"], s.result.cost) for s in study.scenarios] == [
        ("other", 29),
        ("own", 30),
        ("other", 29),
    ]
    assert read_study(tmp_path).to_dict() == study.to_dict()
    jaxalloc.report(study, tmp_path / "report.html")


def test_a_folder_grows_by_rows_and_refuses_to_lose_one(tmp_path):
    jaxalloc.study(PAIR, out=tmp_path, **EXACTLY)
    assert "scenarios" not in json.loads((tmp_path / "manifest.json").read_text())["definition"]
    assert jaxalloc.study(PAIR, scenarios=ROWS[:2], out=tmp_path, **EXACTLY).stats["searches"] == 1
    grown = jaxalloc.study(PAIR, scenarios=ROWS[::-1], out=tmp_path, **EXACTLY)
    assert grown.stats["searches"] == 1
    assert read_study(tmp_path).scenarios == grown.scenarios
    with pytest.raises(InputError, match="other work: scenarios"):
        jaxalloc.study(PAIR, scenarios=ROWS[:2], out=tmp_path, **EXACTLY)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([], "scenarios: the table has no rows"),
        ([{}, 3], "scenarios, row 2: expected keys and values"),
        ([{"link_scal": None}], 'row 1, column "link_scal": unknown key "link_scal". Did you mean "link_scale"?'),
        ([{}, {"price.smal": 1}], 'row 2, column "price.smal": it names "smal"'),
        ([{"link_scale": -1}], 'row 1, column "link_scale": each value must'),
        ([{"demand_scale": 2}], 'row 1, column "demand_scale": vary has this key too'),
        ([{"name": "a"}, {"name": "a"}], 'row 2: an earlier row has the name "a" too'),
        ([{"catalog": "other.csv"}], "not a catalog of vary.catalog"),
        ([{"max_moves": 1}], "row 1: max_moves needs a current design"),
        ("name,link_scale\na,1\nb,much\n", 'rows.csv: row 3: link_scale must be a number, but is "much"'),
        ("name,without\n\na,smal\n", 'rows.csv, row 3, column "without": it names "smal"'),
        ("link_scale,link_scale\n1,2\n", 'there are two columns "link_scale"'),
    ],
)
def test_a_mistake_is_named_by_its_row_and_column(scenarios, message, tmp_path):
    if isinstance(scenarios, str):
        (tmp_path / "rows.csv").write_text(scenarios)
        scenarios = tmp_path / "rows.csv"
    with pytest.raises(InputError, match=re.escape(message)):
        rows_of(scenarios, vary={"demand_scale": [1]})
