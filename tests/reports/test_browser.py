"""The reports in headless Chromium."""

import dataclasses

import pytest

import jaxalloc
from tests.reports.samples import AWKWARD, NAMES, ring
from tests.studies.reference import PAIR

PATIENCE_MS = 300_000
# A4 less the margins of the page, in CSS pixels.
PRINT_WIDTH = 680


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a file. Returns the page, and a list that gathers all that a report must not do."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(PATIENCE_MS)

    def visit(path):
        page, faults = context.new_page(), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.goto(path.as_uri())
        return page, faults

    yield visit
    context.close()


@pytest.fixture
def show(visit, tmp_path):
    watched = []

    def show(result, problem=None):
        path = tmp_path / f"{len(watched)}.html"
        jaxalloc.report(result, path, problem=problem)
        page, faults = visit(path)
        watched.append(faults)
        assert page.locator("script").count() == 1
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return page

    yield show
    assert not any(watched), watched


def cells(page, table):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.replace(/\\s+/g, ' ').trim()))"
    return page.locator(f"{table} tbody tr:visible").evaluate_all(script)


def drawn(page, label):
    return page.locator(f'svg[aria-label^="{label}"] text').all_text_contents()


def assert_fits_on_paper(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINT_WIDTH, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINT_WIDTH
    assert page.locator(".scroll").evaluate_all("boxes => boxes.every(box => box.scrollHeight <= box.clientHeight + 1)")


def test_the_watch_notices_errors_and_requests(visit, tmp_path):
    (tmp_path / "bad.html").write_text('<img src="absent.png"><script>missing()</script>')
    _, faults = visit(tmp_path / "bad.html")
    assert any("absent.png" in str(fault) for fault in faults)
    assert any("missing" in str(fault) for fault in faults)


def test_a_design_shows_its_figures(show):
    page = show(jaxalloc.solve(PAIR, method="enumerate"), PAIR)
    assert [page.inner_text(f"#{part}") for part in ("cost", "purchase", "communication")] == ["26", "20", "6"]
    assert "proved optimal: no design costs less" in page.inner_text("#answer")
    assert cells(page, "#bill") == [["small", "2", "2", "10", "20"], ["Purchase", "2", "", "", "20"]]
    assert cells(page, "#processors") == [["small#1", "80% 8/10", "a"], ["small#2", "80% 8/10", "b"]]
    assert sorted(drawn(page, "The processors")) == ["6", "a", "b", "load 80%", "load 80%", "small#1", "small#2"]


def test_a_design_that_cannot_be_built_has_no_cost(show):
    tight = dataclasses.replace(PAIR, max_utilization=0.3)
    result = jaxalloc.solve(tight, method="enumerate")
    page = show(result, tight)
    assert page.locator("#reasons li").all_inner_texts() == list(result.reasons) != []
    assert page.locator("#cost").count() == 0
    assert page.locator("#nearest li").all_inner_texts() == list(result.nearest.violations) != []
    page = show(jaxalloc.check(PAIR, {"a": "small", "b": "small"}), PAIR)
    assert "is overloaded: load is 16" in page.inner_text("#answer")
    assert cells(page, "#processors") == [["small", "over 160% 16/10", "a, b"]]
    assert page.locator("#cost").count() == 0


def test_names_stay_text_in_a_design(show, awkward_result):
    page = show(awkward_result, AWKWARD)
    assert page.inner_text("h1") == NAMES[0]
    assert page.title() == f"{NAMES[0]}: design"
    assert set(NAMES) <= set(drawn(page, "The processors"))
    assert all(name in page.inner_text("#processors") for name in NAMES)
    assert "best feasible cost" in drawn(page, "Cost by generation")


def test_a_study_shows_its_answers(show):
    study = jaxalloc.study(PAIR, vary={"demand_scale": [1, 1.5], "price.big": [30, 13]}, method="enumerate")
    page = show(study)
    assert "it is worth buying below 26, and costs 30" in page.inner_text("#answer")
    assert [row[:2] for row in cells(page, "#changes")] == [
        ["as given", "26"],
        ["demand +50%", "infeasible"],
        ["big priced at 13", "13\N{MINUS SIGN}50%"],
    ]
    assert cells(page, ".entries")[0] == ["small", "10", "2", "+4", "certain", "12+20%", "1 of 2"]
    assert [row[3] for row in cells(page, "#scenarios")] == ["26*", "13*", "infeasible", "infeasible"]
    assert cells(page, "#scenarios")[2][-1] == study.scenarios[2].result.reasons[0]
    assert {"26", "13", "infeasible"} <= set(drawn(page, "Cost by"))


def test_names_stay_text_in_a_study(show, awkward_study):
    page = show(awkward_study)
    assert f"The cheapest catalog is $a_b$, at {awkward_study.baseline.result.cost:.2f}." in page.inner_text("#answer")
    assert [row[0] for row in cells(page, "#catalogs")] == [NAMES[2], NAMES[0]]
    for picture in ("Cost against headroom", "Cost by"):
        assert {NAMES[2], NAMES[0]} <= set(drawn(page, picture))
    assert_fits_on_paper(page)


def test_a_sweep_shows_its_figures_and_names_stay_text(show, awkward_sweep):
    page = show(awkward_sweep)
    best = [[name, f"{result.cost:.2f}"] for name, result in awkward_sweep.best().items()]
    assert [[row[0], row[3]] for row in cells(page, "#best")] == best
    assert [float(row[0]) for row in cells(page, "#ranking")] == list(awkward_sweep.ranking().crossover_probability)
    assert [float(row[7]) for row in cells(page, "#summary")] == list(awkward_sweep.summary().cost_max)
    assert set(NAMES[:3]) <= set(drawn(page, "Mean excess"))
    assert_fits_on_paper(page)


def test_200_tasks_can_be_read(show):
    problem = ring(200, 9)
    page = show(jaxalloc.solve(problem, method="first-fit"), problem)
    script = """texts => texts.map(text => {
        const box = text.getBoundingClientRect();
        return [text.textContent, box.left, box.top, box.right, box.bottom];
    })"""
    boxes = page.locator("svg text").evaluate_all(script)
    assert {task.name for task in problem.tasks} <= {box[0] for box in boxes}
    assert round(min(box[4] - box[2] for box in boxes), 2) >= 9
    for index, (name, left, top, right, bottom) in enumerate(boxes):
        assert not [b[0] for b in boxes[:index] if b[1] < right and left < b[3] and b[2] < bottom and top < b[4]], name
    page.fill("input", "component_199")
    assert [row[0] for row in cells(page, "#processors")] == ["ecu#23"]
    assert_fits_on_paper(page)


def test_500_scenarios_can_be_sorted_filtered_and_printed(show):
    vary = {"price.big": range(25, 0, -1), "demand_scale": [0.5 + step / 16 for step in range(20)]}
    study = jaxalloc.study(PAIR, vary=vary, method="first-fit", explore=False)
    costs = sorted(scenario.result.cost for scenario in study.scenarios if scenario.result.feasible)
    page = show(study)
    for expected in (costs, costs[::-1]):
        page.click("#scenarios th:has-text('Cost')")
        column = [row[3].removesuffix("*") for row in cells(page, "#scenarios")]
        assert column == [*map(str, expected), *["infeasible"] * (500 - len(costs))]
    page.fill("input", "infeasible")
    assert 0 < len(cells(page, "#scenarios")) == 500 - len(costs)
    page.fill("input", "")
    assert_fits_on_paper(page)


def test_the_notebook_views_show_figures_and_keep_names_text(
    visit, tmp_path, awkward_result, awkward_study, awkward_sweep
):
    costs = awkward_result.cost, awkward_study.baseline.result.cost, awkward_sweep.best()[NAMES[0]].cost
    for result, cost in zip((awkward_result, awkward_study, awkward_sweep), costs, strict=True):
        (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{result._repr_html_()}', "utf-8")
        page, faults = visit(tmp_path / "cell.html")
        text = page.inner_text(".mathjax_ignore")
        assert f"{cost:g}" in text
        assert all(name in text for name in NAMES[:3])
        assert (page.locator("script, style").count(), faults) == (0, [])
