"""Formulas, hidden cells, and the dialects of workbooks, among them what LibreOffice saves."""

import io
import os
import re
import shutil
import subprocess
import zipfile

import pytest

import jaxalloc
from tests.formats.helpers import saved
from tests.formats.sheet_files import (
    PROBLEM,
    PROCESSORS,
    TASKS,
    Shown,
    caveats,
    column,
    read,
    refused,
    with_openpyxl,
    with_xlsxwriter,
)

RATES = {"#rates": [["cycle", 4], ["text", "n/a"]], "#it's": [[2]]}


def with_formula(formula):
    """The first task's cpu, in B2, is the formula. C2 holds 10, B3 30, and B4 a formula for 40."""
    return {"tasks": column(TASKS, 1, "cpu", formula, 30, "=B3+C2"), **RATES}


def rewritten(path, edit):
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(name, old.read(name)))
    return saved(path, packed.getvalue())


FORMULAS = {
    "=2+3*4": 14,
    "=(2+3)*4/8": 2.5,
    "=-2^2": 4,
    "=2^3^2": 64,
    "=10-3-2": 5,
    "=200*15%": 30,
    "=0.1+0.2": 0.3,
    "=$C$2*B4+Z99": 400,
    "='#rates'!B1*'#it''s'!A1": 8,
    "=SUM('#rates'!A1:B2,1)": 5,
    "=MAX(C2:C4)-MIN(C2,C4)": 15,
    "=AVERAGE(C2:C3,Z99)": 15,
    "=ROUND(2.675,2)": 2.68,
    "=ROUNDUP(121,-1)": 130,
    "=C2-10": 0,
    "=0.1+0.2-0.3": 0,
    "=SUM(0.3,-0.1,-0.2)": 0,
    "=1000.1-1000-0.1": 0,
    "=1/49*49-1": 0,
    """=SUM('#rates:#it''s'!A1:B1)""": 6,
}


@pytest.mark.parametrize("save", [with_openpyxl, with_xlsxwriter])
@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_without_a_result_are_calculated(tmp_path, save, formula):
    assert jaxalloc.read(save(tmp_path, **with_formula(formula))).tasks[0].demand["cpu"] == FORMULAS[formula]


@pytest.mark.parametrize("save", [with_openpyxl, with_xlsxwriter])
@pytest.mark.parametrize("formula", ["=VLOOKUP(A2,A3:B4,2)", "=1/0", "=B2+1", "='#rates'!B2*2", "=gone!A1", "=1+"])
def test_other_formulas_without_a_result_are_refused(tmp_path, save, formula):
    assert "row 2: cpu is a formula with no stored result" in refused(save(tmp_path, **with_formula(formula)))


def test_a_stored_result_is_used_unless_it_is_out_of_date(tmp_path):
    def storing(formula):
        def edit(book):
            book.set_calc_mode("manual")
            book.get_worksheet_by_name("tasks").write_formula("B2", formula, None, 50)

        return with_xlsxwriter(tmp_path, edit)

    assert jaxalloc.read(storing("=SQRT(2500)")) == PROBLEM
    assert "a formula that was saved as 50 but gives 60" in refused(storing("=C2*6"))


@pytest.mark.parametrize("residue", [5.55e-17, -2.78e-17])
def test_a_saved_rounding_error_is_zero(tmp_path, residue):
    def edit(book):
        book.get_worksheet_by_name("tasks").write_formula("B2", "=(0.3-0.1-0.2)", None, residue)

    assert jaxalloc.read(with_xlsxwriter(tmp_path, edit)).tasks[0].demand["cpu"] == 0


def ods_with_demand(folder, attributes, text):
    """A file as plain as the standard allows, whose one demand is this cell. The sheets x, y.1 and z hold 1, 2, 4."""

    def cell(value):
        if value is None:
            return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        return f'<table:table-cell office:value-type="{kind}"><text:p>{value}</text:p></table:table-cell>'

    sheets = {"tasks": [["name", "cpu"], ["a", None]], "processors": [row[:4] for row in PROCESSORS]}
    body = ""
    for title, rows in (sheets | {"#x": [[1]], "#y.1": [[2]], "#z": [[4]]}).items():
        cells = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        body += f'<table:table table:name="{title}">{cells}</table:table>'
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile(folder / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        body = f"<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return folder / "a.ods"


ZERO = 'office:value-type="float" office:value="0"'


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NV", "#WERT!", "Err:502", "#I/T", "#HIÁNYZIK"])
@pytest.mark.parametrize("formula", ["", 'table:formula="of:=NA()"'])
def test_an_ods_cell_that_shows_an_error_is_not_its_stored_zero(tmp_path, error, formula):
    message = refused(ods_with_demand(tmp_path, f"{formula} {ZERO}", error))
    assert f'sheet "tasks", row 2: cpu is the error {error}' in message


@pytest.mark.parametrize(
    ("area", "total"), [("$'#x'.A1:$'#z'.A1", 7), ("$'#y.1'.A1:$'#z'.B2", 6), ("$'#x'.A1:$'#y.1'.A1", 3)]
)
def test_an_ods_formula_over_several_sheets(tmp_path, area, total):
    path = ods_with_demand(tmp_path, f'table:formula="of:=SUM([{area}])" {ZERO}', "0")
    assert jaxalloc.read(path).tasks[0].demand == {"cpu": total}


def test_a_strict_workbook_with_prefixed_tags(tmp_path):
    def strict(name, xml):
        if name.startswith("xl/worksheets/"):
            xml = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")
        usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", xml)

    path = with_openpyxl(tmp_path, **with_formula("=5*C2"))
    assert jaxalloc.read(rewritten(path, strict)) == PROBLEM


def hide(book):
    sheet = book.get_worksheet_by_name("tasks")
    sheet.set_row(1, options={"hidden": True})
    sheet.write("A4", "fusion", book.add_format({"font_strikeout": True}))
    sheet.set_column("C:C", options={"hidden": True})
    book.get_worksheet_by_name("links").hide()


def check_hidden(path):
    problem, _ = read(path)
    assert problem.tasks == PROBLEM.tasks
    assert 'sheet "tasks", row 2: it and 1 more, down to row 4, are hidden' in caveats(problem)
    assert 'hidden columns are read all the same: "ram"' in caveats(problem)
    assert 'sheet "links", row 2: it and 1 more, down to row 3, are hidden' in caveats(problem)


def test_what_is_hidden_is_read_with_a_warning(tmp_path):
    check_hidden(with_xlsxwriter(tmp_path, hide))


def merge_counts(book):
    book["processors"].merge_cells("C2:C3")


# Each is saved as .xlsx by a library, and then opened and saved by LibreOffice.
FOR_LIBREOFFICE = {
    "plain": lambda folder: with_openpyxl(folder),
    "hidden": lambda folder: with_xlsxwriter(folder, hide),
    "zeros": lambda folder: with_xlsxwriter(folder, **with_formula("=C2*'#rates'!B1+SUM(C2,0)")),
    "error": lambda folder: with_openpyxl(folder, **with_formula("=1/0")),
    "formulas": lambda folder: with_openpyxl(
        folder,
        tasks=[["name", "cpu", "ram"], *([f"t {n}", text, 1] for n, text in enumerate(list(FORMULAS)[:7]))],
        links=[],
    ),
    "rich": lambda folder: with_openpyxl(
        folder,
        merge_counts,
        tasks=[
            ["Task", "Load (%)", "RAM (kB)"],
            ["camera", Shown("=SQRT(0.36)", "0%"), Shown(2, '0" MB"')],
            ["radar", 30, Shown(3e6, '[>=1000000]0,," MB";0" B"')],
            ["fusion", 30, 30],
            ["", "=SUBTOTAL(9,B2:B4)", "=SUM(C2:C4)"],
        ],
        processors=[
            ["name", "price", "count", "Load (%)", "RAM (kB)"],
            ["lite", Shown(7, "#,##0.00 [$€-407];-#,##0.00 [$€-407]"), 3, 100, 9000],
            ["pro", Shown(1.1, '0.0" k€"'), "", 100, 9000],
        ],
        links=[["from", "to", "Cost (EUR)"], ["camera", "radar", 1]],
    ),
    "currencies": lambda folder: with_openpyxl(
        folder, processors=column(PROCESSORS, 1, "price", Shown(7, "[$€-407] 0.00"), Shown(11, "[$£-809]0.00"))
    ),
}
EVERY_SHEET_AS_CSV = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false,false,false,-1"


@pytest.fixture(scope="module")
def libreoffice(tmp_path_factory):
    """A folder with ods/NAME.ods, xlsx/NAME.xlsx, and in csv/ the sheets of "plain"."""
    if not shutil.which("soffice") and not os.environ.get("CI"):
        pytest.skip("LibreOffice is not installed")
    folder = tmp_path_factory.mktemp("libreoffice")
    files = [save(folder).rename(folder / f"{name}.xlsx") for name, save in FOR_LIBREOFFICE.items()]
    command = ["soffice", f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--convert-to"]
    for kind, given in (("ods", files), ("xlsx", files), (EVERY_SHEET_AS_CSV, files[:1])):
        out = folder / kind.partition(":")[0]
        subprocess.run([*command, kind, "--outdir", out, *given], check=True, capture_output=True)
    return folder


def parts(problem):
    return problem.tasks, problem.processors, problem.links


def test_every_sheet_exported_as_csv(libreoffice):
    assert parts(read(libreoffice / "csv")[0]) == parts(PROBLEM)


@pytest.mark.parametrize("suffix", ["ods", "xlsx"])
class TestSavedByLibreOffice:
    @pytest.fixture
    def file(self, libreoffice, suffix):
        return lambda name: libreoffice / suffix / f"{name}.{suffix}"

    @pytest.mark.parametrize("name", ["plain", "zeros"])
    def test_the_same_problem(self, file, name):
        assert parts(jaxalloc.read(file(name))) == parts(PROBLEM)

    def test_it_calculates_as_we_do(self, file):
        assert [task.demand["cpu"] for task in jaxalloc.read(file("formulas")).tasks] == list(FORMULAS.values())[:7]

    def test_formats_totals_and_merged_cells(self, file):
        problem, _ = read(file("rich"))
        assert [list(task.demand.values()) for task in problem.tasks] == [[60, 2000], [30, 3000], [30, 30]]
        assert [(entry.price, entry.count) for entry in problem.processors] == [(7, 3), (1100, 3)]

    def test_hidden_cells(self, file):
        check_hidden(file("hidden"))

    def test_refusals(self, file):
        assert "row 2: cpu is the error #DIV/0!" in refused(file("error"))
        assert "the prices are in EUR and GBP" in refused(file("currencies"))


def test_an_ods_file_that_repeats_a_row_without_end(libreoffice, tmp_path):
    path = saved(tmp_path / "a.ods", (libreoffice / "ods/plain.ods").read_bytes())
    repeated = b'<table:table-row table:number-rows-repeated="999999999" '
    rewritten(path, lambda _, xml: re.sub(rb"<table:table-row (?![^>]*repeated)", repeated, xml))
    assert "rows, and the limit is 1,048,576" in refused(path)
