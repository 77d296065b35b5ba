"""Spreadsheets as people type and save them."""

import csv
import datetime
import io
import re
import zipfile

import openpyxl
import pytest

import jaxalloc
from jaxalloc import Processor
from jaxalloc.formats.catalog import read_catalog
from jaxalloc.formats.sheets.cells import Spelling
from jaxalloc.formats.source import Source
from tests.formats.helpers import CAR, meaning, refusal, saved
from tests.formats.sheet_files import refused

SMALL = {
    "tasks": "name,kop,ram,allowed\na,5,1,\nb,6,2,small; big\nc,7,,big\n",
    "processors": "name,price,count,kop,ram\nsmall,100,unlimited,12,4\nbig,150,1,20,8\n",
    "links": "from,to,cost\na,b,10\na,c,3\nc,a,4\n",
}
APART = {"a": "small#1", "b": "small#2", "c": "big"}


def folder(tmp_path, **changes):
    for name, text in (SMALL | changes).items():
        saved(tmp_path / "small" / f"{name}.csv", text)
    return tmp_path / "small"


def book(tmp_path, edit):
    path = tmp_path / "small.xlsx"
    jaxalloc.write(jaxalloc.read(folder(tmp_path)), path)
    workbook = openpyxl.load_workbook(path)
    edit(workbook)
    workbook.save(path)
    return path


def communication(path, **options):
    return jaxalloc.check(jaxalloc.read(path, **options), APART).breakdown["communication"]


def test_a_typed_folder(tmp_path):
    problem = jaxalloc.read(folder(tmp_path))
    assert [task.allowed for task in problem.tasks] == [None, ("small", "big"), ("big",)]
    assert [entry.count for entry in problem.processors] == ["unlimited", 1]
    assert jaxalloc.check(problem, APART).cost == 100 + 100 + 150 + 10 + 3 + 4


def numbers(spell):
    def respell(cell):
        return spell(float(cell)) if cell.replace(".", "").isdigit() else cell

    return lambda name, rows: rows if name in ("together", "apart") else [list(map(respell, row)) for row in rows]


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def prices(spell):
    return lambda name, rows: (
        [rows[0], *([row[0], spell(float(row[1])), *row[2:]] for row in rows[1:])] if name == "processors" else rows
    )


EDITS = {
    "as written": lambda _, rows: rows,
    "decimal commas": numbers(german),
    "thousands": numbers(lambda number: f"{number:,g}"),
    "narrow spaces": numbers(lambda number: german(number).replace(".", "\u202f")),
    "apostrophes": numbers(lambda number: f"{number:,g}".replace(",", "'")),
    "dollars": prices(lambda price: f"${price:.2f}"),
    "euros": prices(lambda price: f"{german(price)}\u00a0€"),
    "headings": lambda _, rows: [[f" {heading.upper()} " for heading in rows[0]], *rows[1:]],
    "titles": lambda _, rows: [["Car, draft 3; not final"], [], ["Exported by", "the parts list"], *rows],
    "empty rows": lambda _, rows: [part for row in rows for part in (row, [], [""] * len(row))],
    "notes": lambda _, rows: [[*rows[0], "Notes"], *([*row, 'geprüft, "ok";\n1,5'] for row in rows[1:])],
    "margins": lambda _, rows: [["", *row, "", ""] for row in rows],
    "reversed": lambda name, rows: rows if name == "processors" else [row[::-1] for row in rows],
}
SAVES = [(",", "utf-8-sig", "\r\n"), (";", "utf-8", "\r"), ("\t", "utf-16", "\n")]


@pytest.fixture(scope="module")
def car_rows(tmp_path_factory):
    path = tmp_path_factory.mktemp("car")
    jaxalloc.write(jaxalloc.read(CAR), path)
    return {file.stem: list(csv.reader(file.read_text().splitlines())) for file in path.iterdir()}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize(("separator", "encoding", "line_end"), SAVES)
def test_the_car_in_every_spelling_of_csv(tmp_path, car_rows, edit, separator, encoding, line_end):
    for name, rows in car_rows.items():
        text = io.StringIO()
        csv.writer(text, delimiter=separator, lineterminator="\r\n").writerows(EDITS[edit](name, rows))
        saved(tmp_path / f"{name.title()}.CSV", text.getvalue().replace("\r\n", line_end).encode(encoding))
    assert meaning(jaxalloc.read(tmp_path)) == meaning(jaxalloc.read(CAR))


@pytest.mark.parametrize("edit", EDITS)
def test_the_car_in_every_spelling_of_a_workbook(tmp_path, car_rows, edit):
    workbook = openpyxl.Workbook()
    for name, rows in car_rows.items():
        sheet = workbook.create_sheet(f"{name.title()} ")
        for row in EDITS[edit](name, rows):
            sheet.append(row)
    workbook.save(tmp_path / "car.xlsx")
    assert meaning(jaxalloc.read(tmp_path / "car.xlsx")) == meaning(jaxalloc.read(CAR))


def test_the_car_as_a_german_excel_saves_it(tmp_path, car_rows):
    for name, rows in car_rows.items():
        text = io.StringIO()
        csv.writer(text, delimiter=";").writerows(EDITS["euros"](name, EDITS["notes"](name, rows)))
        saved(tmp_path / f"{name}.csv", ("sep=;\r\n" + re.sub(r"(\d)\.", r"\1,", text.getvalue())).encode("cp1252"))
    with pytest.warns(jaxalloc.InputWarning, match="Windows-1252"):
        assert meaning(jaxalloc.read(tmp_path)) == meaning(jaxalloc.read(CAR))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234", 1234), ("1,234,567", 1234567), ("12,34,567", 1234567)],
        *[("0,125", 0.125), (".5", 0.5), ("1234,567", 1234.567), ("1,5E+03", 1500), ("+7", 7), ("12,- €", 12)],
        *[("$1,200", 1200), ("EUR 5", 5), ("CHF 1'200.50", 1200.5), ("9007199254740993", 2**53 + 1)],
    ],
)
def test_numbers_with_one_reading(text, value):
    assert Spelling().number(text, "price") == value


@pytest.mark.parametrize(
    "text", ["1,2,3", "12 34", "1.2.3", "5k", "5 MB", "50%", "NaN", "inf", "-1", "(5)", "1e-999", "1e999", "1_0", "€"]
)
def test_what_is_no_usable_number(text):
    with pytest.raises(jaxalloc.InputError, match="price must"):
        Spelling().number(text, "price")


@pytest.mark.parametrize(
    ("links", "with_point", "with_comma"),
    [('from,to,cost\na,b,"1,200"\n', 1200, 1.2), ("from;to;cost\na;b;1.200\n", 1.2, 1200)],
)
def test_a_number_with_two_readings_needs_the_option(tmp_path, links, with_point, with_comma):
    path = folder(tmp_path, links=links)
    assert "links.csv, row 2: cost is" in refusal(path)
    assert "--decimal point or --decimal comma" in refusal(path)
    assert (communication(path, decimal="point"), communication(path, decimal="comma")) == (with_point, with_comma)


def test_other_numbers_settle_the_decimal_mark_but_notes_do_not(tmp_path):
    assert communication(folder(tmp_path, links="from;to;cost\na;b;1.200\na;c;0,5\n")) == 1200.5
    assert communication(folder(tmp_path, links="from,to,cost\na,b,1.200\n")) == 1.2
    assert "--decimal" in refusal(folder(tmp_path, links="from;to;cost;note\na;b;1.200;0,5\n"))
    assert "--decimal" in refusal(folder(tmp_path, links="from;to;cost\na;b;1.200\na;c;0,5\nb;c;0.5\n"))
    assert "not a number with --decimal point" in refusal(tmp_path / "small", decimal="point")


@pytest.mark.parametrize(
    ("links", "matrix", "cost"),
    [
        (",a,b,c\na,,1,2\nb,,,4\nc,,,\n", None, 7),
        ("Bus load\n\nfrom/to;c;b;a;notes\nb;4;x;;ok\nc;-;0;0\na;2,5;1;0\n", None, 7.5),
        (",a,b,c\na,0,1,2\nb,1,0,4\nc,2,4,0\n", "once", 7),
        (",a,b,c\na,0,1,2\nb,1,0,4\nc,2,4,0\n", "sum", 14),
        (",a,b,c\na,0,1,2\nb,8,0,4\nc,0,0,0\n", "sum", 15),
        (",b,c\na,1,2\nb,,4\n", None, 7),
    ],
)
def test_links_as_a_matrix(tmp_path, links, matrix, cost):
    assert communication(folder(tmp_path, links=links), matrix=matrix) == cost


def test_the_other_sheets(tmp_path):
    path = folder(
        tmp_path,
        distances=",small,big\nsmall,2,3\nbig,3,\n",
        cost_on="task,processor,cost\nc,big,9\n",
        demand_on="task,processor,kop\nc,big,11\n",
        together="group,task\nloop,a\nloop,b\n",
        settings="setting,value\nmax utilization,50%\nmax_utilization.RAM,1\n",
    )
    solution = jaxalloc.check(jaxalloc.read(path), APART)
    assert solution.breakdown == {"purchase": 350, "communication": 10 * 2 + 7 * 3, "execution": 9}
    overload, apart = solution.violations
    assert "kop is 11, and the limit is 10" in overload
    assert "must be together" in apart


@pytest.mark.parametrize(
    ("sheet", "text", "message"),
    [
        ("tasks", "name,kop,ram,allowed\n\na,1,1,bigg\n", 'tasks.csv, row 3: task "a" is allowed on "bigg"'),
        ("tasks", "name,kopp\na,1\n", 'unknown column "kopp". It is not a resource in processors.csv. Did you mean'),
        ("tasks", "name,kop,ram\na,1,1\na,2,2\n", 'row 3: the name "a" is already that of row 2'),
        ("tasks", "name,kop,KOP\na,1,1\n", 'two columns "KOP"'),
        ("tasks", "name,kop,ram\na,1,1,5\n", 'row 2: "5" stands in column 4, which has no heading'),
        ("tasks", "name,kop,ram\nChassis\na,1,1\n", 'row 2: task "Chassis" has no demand'),
        ("tasks", "name,kop,ram\na,-1,1\n", "row 2: kop must not be negative"),
        ("tasks", 'name,kop,ram,notes\na,1,1,"x\nb,1,1,\n', "row 2: a quote opens here and never closes"),
        ("tasks", "a,1,1\n", 'the header has no column "name"'),
        ("tasks", "name,kop,ram\n", "tasks.csv lists no tasks"),
        ("processors", "name,prise,kop,ram\nbig,1,1,1\n", 'unknown column "prise". Did you mean "price"?'),
        ("processors", "name,price,kop,ram\nbig,$1,1,1\nsmall,1 €,1,1\n", "row 3: the prices are in EUR and USD"),
        ("processors", "name,count,kop,ram\nbig,many,1,1\n", 'count must be a whole number or "unlimited"'),
        ("links", "from,to,cost\na,a,1\n", 'links.csv, row 2: link joins task "a" to itself'),
        ("links", "from,to,cost\na,x,1\n", 'row 2: "to" is "x", which is not a task'),
        ("links", "from,to,cost\na,b,\n", "row 2: cost must be a number, but is empty"),
        ("links", "from,to,cost,bus\na,b,1,can\n", 'unknown column "bus"'),
        ("links", ",a,b\na,0,1\nb,1,0\n", "--matrix sum to pay for both directions, or --matrix once"),
        ("links", ",a,b,d\na,0,1,2\nb,0,0,0\n", 'row 1: a column is headed "d", which is not a task'),
        ("links", ",a,b\na,5,1\nb,0,0\n", 'row 2: link joins task "a" to itself'),
        ("distances", "from,to,factor\nbig,small,2\nsmall,big,3\n", "have the factor 3, but 2 in row 2"),
        ("settings", "setting,value\nformat,2\n", "it has format 2"),
        ("settings", "setting,value\nmax_utilisation,1\n", 'Did you mean "max_utilization"?'),
        ("settings", "setting,value\nmax_utilization,80\n", "settings.csv, row 2: max_utilization must be above 0"),
        ("appart", "group,task\n", 'appart.csv is unknown. Did you mean "apart"?'),
    ],
)
def test_mistakes_are_located(tmp_path, sheet, text, message):
    assert message in refusal(folder(tmp_path, **{sheet: text}))


@pytest.mark.parametrize(
    ("sheet", "text", "message"),
    [
        ("tasks", SMALL["tasks"] + "Total,18,3,\n", "tasks.csv, row 5: it holds the sums"),
        ("links", "a,b,5\n" + SMALL["links"], "links.csv, row 1: it stands above the header"),
        ("links", ",from,to,cost\n0,a,b,17\n", "column 1 has no heading"),
        ("processors", "name,price,count,kop,ram\nsmall,,2,12,4\nbig,1,1,20,8\n", '"small" has no price'),
        ("processors", "name,price,count,kop,ram,pins\nsmall,1,2,12,4,1\nbig,1,1,20,8,1\n", 'demand for "pins"'),
        ("suppliers", "x,y\n", "suppliers.csv is not one of the tables"),
    ],
)
def test_nothing_is_dropped_silently(tmp_path, sheet, text, message):
    with pytest.warns(jaxalloc.InputWarning, match=message):
        assert communication(folder(tmp_path, **{sheet: text})) == 17


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=SQRT(25)", "a formula with no stored result"),
        ("#REF!", "the error #REF!"),
        (datetime.date(2024, 5, 1), "a date or time"),
        (True, "must be a number"),
    ],
)
def test_cells_that_hold_no_number(tmp_path, value, message):
    error = refusal(book(tmp_path, lambda workbook: workbook["tasks"].cell(2, 2, value)))
    assert 'sheet "tasks", row 2: kop' in error
    assert message in error


def test_a_formula_counts_with_the_result_that_excel_shows(tmp_path):
    path = book(tmp_path, lambda workbook: workbook["tasks"].cell(2, 2, "=0.1+0.2"))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "computed.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v></v>", b"<v />")
            new.writestr(name, xml.replace(b"</f><v />", b"</f><v>0.30000000000000004</v>"))
    assert jaxalloc.read(tmp_path / "computed.xlsx").tasks[0].demand["kop"] == 0.3


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    path = book(tmp_path, lambda workbook: workbook["processors"].merge_cells("B2:B3"))
    assert [entry.price for entry in jaxalloc.read(path).processors] == [100, 100]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "Offer 12\nName;Price (EUR);Count;KOP\nx;1,50;2;30\n"),
        ("a.txt", "name\tprice\tcount\tkop\nx\t1.5\t2\t30\n"),
        ("a.toml", 'processors = [{ name = "x", price = 1.5, count = 2, capacity = { kop = 30 } }]'),
        ("a.json", '{"format": 1, "processors": [{"name": "x", "price": 1.5, "count": 2, "capacity": {"kop": 30}}]}'),
    ],
)
def test_a_catalog_alone(tmp_path, name, content):
    catalog = read_catalog(Source(saved(tmp_path / name, content)), ["kop"])
    assert catalog == (Processor("x", {"kop": 30}, price=1.5, count=2),)


@pytest.mark.parametrize("name", ["small", "small.toml"])
def test_a_problem_that_comes_with_a_catalog_needs_no_processors(tmp_path, name):
    whole = jaxalloc.read(folder(tmp_path))
    jaxalloc.write(whole, tmp_path / "small.toml")
    saved(tmp_path / "small.toml", re.sub(r"(?s)\[\[processors.*?\n\n", "", (tmp_path / "small.toml").read_text()))
    (tmp_path / "small/processors.csv").unlink()
    assert "processors" in refusal(tmp_path / name)
    offer = saved(tmp_path / "offer.csv", SMALL["processors"].replace("kop", "KOP"))
    assert jaxalloc.read(tmp_path / name, catalog=offer) == whole
    saved(offer, SMALL["processors"].replace("kop", "kops"))
    assert 'Did you mean "kops"' in refused(tmp_path / name, catalog=offer)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,Price per core,kop\nx,5,1\n", 'no column "price", and "Price per core" could be it'),
        ("name,supplier,kop\nx,Acme,1\n", '"supplier". It holds no numbers'),
        ("name,price,kop\nx,5,1\nPrices exclude tax\n", 'row 3: "Prices exclude tax" has nothing but a name'),
        ("name,kop\nTür,1\n".encode() + "Größe,2\n".encode("cp1252"), "line 3: this is not utf-8"),
    ],
)
def test_what_a_catalog_cannot_mean(tmp_path, content, message):
    with pytest.raises(jaxalloc.InputError, match=message):
        read_catalog(Source(saved(tmp_path / "offer.csv", content)), ["kop"])


def test_names_that_look_alike_are_one_name(tmp_path):
    tasks = "name,kop,ram\nTu\u0308r\u00a01,1,1\nb\u200b,1,1\n"
    problem = jaxalloc.read(folder(tmp_path, tasks=tasks, links=",T\u00fcr 1,b\nTu\u0308r 1,,4\nb,,\n"))
    assert problem.links == (jaxalloc.Link(("T\u00fcr 1", "b"), 4),)
    assert jaxalloc.check(problem, {"Tu\u0308r 1": "small", "b": "big"}).cost == 100 + 150 + 4


def test_a_file_that_a_failed_export_left_empty_is_pointed_out(tmp_path):
    with pytest.warns(jaxalloc.InputWarning, match="links.csv is empty"):
        assert not jaxalloc.read(folder(tmp_path, links="")).links


def test_a_catalog_replaces_the_problems_own(tmp_path):
    offer = saved(tmp_path / "offer.csv", "name,price,count,KOP,RAM\nsmall,1,2,12,4\nbig,2,1,20,8\n")
    assert jaxalloc.check(jaxalloc.read(folder(tmp_path), catalog=offer), APART).cost == 1 + 1 + 2 + 17
    assert read_catalog(Source(book(tmp_path, lambda _: None))) == read_catalog(Source(tmp_path / "small"))
    saved(offer, "name,price,count,kop,ram\nsmall,1,1,12,4\n")
    assert 'task "b" is allowed on "big"' in refusal(tmp_path / "small", catalog=offer)
