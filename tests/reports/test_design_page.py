"""What the page on one design says of a bus, signals, zones, moves and long catalogs, and how money is printed."""

import dataclasses
import re

import pytest

import jaxalloc
from jaxalloc import Link, Problem, Processor, Signal, Task
from jaxalloc.reports.traffic import between_processors, crossings
from jaxalloc.reports.wording import Money

PROBLEM = Problem(
    tasks=[Task("web", 1, replicas=3), Task("db", 2), Task("log", 1)],
    processors=[Processor("a", 3, price=0.091680436, count=3, zone="front"), Processor("b", 3, price=2, zone="rear")],
    links=[Link(("web", "db"), 1, load=10)],
    signals=[Signal("tick", "db", ["web#2", "log"], cost=6, load=30)],
    bus={"capacity": 50},
)
DESIGN = {"web#1": "a#1", "db": "a#1", "web#2": "a#2", "web#3": "b#1", "log": "b#1"}


def sections(tmp_path, problem, solution):
    """The text of each section and table that has an id."""
    jaxalloc.report(solution, tmp_path / "page.html", problem=problem)
    page = (tmp_path / "page.html").read_text("utf-8")
    found = re.findall(r'(?s)(?=<(section|table)[^>]* id="([\w-]+)"[^>]*>(.*?)</\1>)', page)
    return {name: " ".join(re.sub("<[^>]+>", " ", html).split()) for _, name, html in found}


def test_the_bus_signals_zones_and_moves(tmp_path):
    solution = jaxalloc.check(PROBLEM, DESIGN, current=DESIGN | {"web#3": "a#3", "log": "a#1"}, move_cost=1)
    page = sections(tmp_path, PROBLEM, solution)
    # The signal, and two of the link's three shares.
    assert "It carries 36.67 of at most 50" in page["bus"] and "tick 30.00 81.8%" in page["bus"]
    assert "tick : db → web#2 and log a#1 → a#2 and b#1 6.000 90.0%" in page["links"]
    assert "b#1 rear" in page["processors"]
    assert "Add b#1 Retire a#3" in page["changes"] and "log a#1 b#1" in page["moves"]
    # 2 × 0.091680436 + 2, 6 + 2 / 3, and two moves.
    assert "total cost of 10.8500" in page["answer"]


def test_a_signal_is_split_among_the_lines_of_the_diagram():
    lines = between_processors(crossings(PROBLEM, jaxalloc.check(PROBLEM, DESIGN)))
    assert lines == pytest.approx({(0, 1): 3 + 1 / 3, (0, 2): 3 + 1 / 3})


def test_what_would_do_comes_before_the_reasons(tmp_path):
    problem = Problem(tasks=[Task("a", 6), Task("b", 6)], processors=[Processor("ecu", 10)])
    result = jaxalloc.solve(problem, method="enumerate")
    jaxalloc.report(result, tmp_path / "design.html", problem=problem)
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert page.index("allowing 1 more processor") < page.index("load is short")


def test_the_nearest_design_and_the_telling_part_of_a_long_catalog(tmp_path):
    catalog = [Processor(f"m{size}", size, price=size) for size in range(1, 31)]
    problem = Problem(tasks=[Task("big", 32)], processors=catalog)
    result = jaxalloc.solve(problem, method="enumerate")
    page = sections(tmp_path, problem, result)
    size = int(result.nearest.processors[0].type[1:])
    assert f"m{size}#1 load {32 - size}" in page["lacks"]
    named = re.findall(r'"(m\d+)"', " ".join(result.reasons))
    assert set(re.findall(r"m\d+", page["catalog"])) == {"m1", "m30", *named} != {entry.name for entry in catalog}


def test_a_design_is_not_reported_against_a_bus_that_it_overloads(tmp_path):
    with pytest.raises(jaxalloc.InputError, match="not one of this problem"):
        sections(tmp_path, dataclasses.replace(PROBLEM, bus={"capacity": 5}), jaxalloc.check(PROBLEM, DESIGN))


@pytest.mark.parametrize(
    ("amounts", "texts"),
    [
        ([18.629354117, 0.032182367], ["18.6294", "0.0322"]),
        ([13599.43117, 66.92671828], ["13,599.43", "66.93"]),
        ([130 / 3, 40], ["43.33", "40.00"]),
        ([12.125, 3], ["12.125", "3.000"]),
        ([1e12 / 3, 1e-5], ["333,333,333,333.33", "0.000010"]),
    ],
)
def test_money_has_sensible_decimals(amounts, texts):
    assert list(map(Money(amounts), amounts)) == texts


def test_rounding_never_raises_a_lower_bound():
    money = Money([200 / 3])
    assert (money.bound(200 / 3, 70), money.bound(200 / 3, 200 / 3)) == ("66.66", "66.67")
