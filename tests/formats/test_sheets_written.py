"""What jaxalloc writes as a spreadsheet, or once wrote, opens whole and equal."""

import dataclasses

import openpyxl
import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning, Link, PreferApart, Problem, Processor, Signal, Task
from jaxalloc.formats.solutions import read_solution, write_solution
from tests.formats.helpers import refusal
from tests.formats.sheet_files import LINKS, PROBLEM, TASK_HEADER, as_csv, save_csv

FORMS = ["car", "car.xlsx"]
EVERY_TERM = Problem(
    name="car",
    tasks=[
        Task("web", {"cpu": 2}, replicas=3, spread="zone"),
        Task("db", {"cpu": 3}, allowed=["ecu#2", "spare"]),
        Task("a, b", {"cpu": 1}, replicas=2),
    ],
    processors=[Processor("ecu", {"cpu": 9}, price=5, count=3, zone="front"), Processor("spare", {"cpu": 4}, price=2)],
    links=[Link(("web", "db"), 4, load=1.5), Link(("web#2", "a, b"), 1)],
    signals=[Signal("speed", "db", ["web#1", "a, b"], cost=2, load=12), Signal("idle", "web", ["db"])],
    prefer_apart=[PreferApart(["db", "web"], 2.5), PreferApart(["a, b"], 1)],
    apart_zones=[["db", "a, b#1"]],
    bus={"capacity": 500},
)


def again(problem, path):
    jaxalloc.write(problem, path)
    return jaxalloc.read(path)


@pytest.mark.parametrize("form", FORMS)
def test_a_resource_may_have_a_name_that_means_something_else_in_a_typed_sheet(tmp_path, form):
    names = ["id", "No.", "index", "sku", "Notiz", "price\uff08x\uff09", "qty", "replicas", "spread", "zone", "ecu"]
    # "Total" is also the sum of the other columns.
    demand = dict.fromkeys(names, 1) | {"Total": len(names)}
    problem = Problem(
        name="car", tasks=[Task("a", demand), Task("b", demand)], processors=[Processor("ecu", demand, price=1)]
    )
    assert again(problem, tmp_path / form) == problem


def test_an_id_that_is_added_to_a_written_file_is_no_resource(tmp_path):
    jaxalloc.write(PROBLEM, tmp_path / "car")
    for file in (tmp_path / "car" / "tasks.csv", tmp_path / "car" / "processors.csv"):
        file.write_text("".join(f"{n or 'ID'},{line}\n" for n, line in enumerate(file.read_text().splitlines())))
    with pytest.warns(InputWarning, match="only labels the rows"):
        assert jaxalloc.read(tmp_path / "car") == PROBLEM


@pytest.mark.parametrize("name", ["all", "Chassis total", "Summe 1"])
def test_a_task_that_the_first_release_wrote_is_kept_though_it_equals_the_sums(tmp_path, name):
    # That release marked only a few such names under `allowed`, and not these.
    jaxalloc.write(PROBLEM, tmp_path / "car")
    with open(tmp_path / "car" / "tasks.csv", "a") as file:
        file.write(f"{name},120,35,\n")
    with pytest.warns(InputWarning, match="but is read like them"):
        assert jaxalloc.read(tmp_path / "car").tasks[-1] == Task(name, {"cpu": 120, "ram": 35})


def test_a_written_entry_named_total_is_kept(tmp_path):
    total = Processor("Total", {"cpu": 160, "ram": 96}, price=18, count=5)
    problem = dataclasses.replace(PROBLEM, processors=[*PROBLEM.processors, total])
    with pytest.warns(InputWarning, match="Delete it if it is a total"):
        assert again(problem, tmp_path / "car") == problem


@pytest.mark.parametrize("form", FORMS)
def test_every_term_comes_back(tmp_path, form):
    assert again(EVERY_TERM, tmp_path / form) == EVERY_TERM


def test_nothing_is_written_at_its_default_and_no_old_table_stays(tmp_path):
    jaxalloc.write(PROBLEM, tmp_path / "new")
    assert len(list((tmp_path / "new").iterdir())) == 9
    headers = [(tmp_path / "new" / f"{name}.csv").read_text().split()[0] for name in ("tasks", "processors", "links")]
    assert headers == ["name,cpu,ram,allowed", "name,price,count,cpu,ram", "from,to,cost"]
    jaxalloc.write(EVERY_TERM, tmp_path / "used")
    assert again(PROBLEM, tmp_path / "used") == PROBLEM


def test_a_resource_cannot_share_a_heading_with_a_column_in_use(tmp_path):
    problem = Problem(tasks=[Task("a", {"Zone": 1})], processors=[Processor("p", {"Zone": 1}, zone="front")])
    with pytest.raises(InputError, match='the resource "Zone" would be taken for another column'):
        jaxalloc.write(problem, tmp_path / "car")


def test_typed_tables_of_the_new_terms(tmp_path):
    folder = as_csv(
        tmp_path,
        tasks=[[*TASK_HEADER, "Replicas", "Spread"], ["camera", 5, 1, 2, "Zone"], ["radar", 3, 2, 2], ["fusion", 4, 5]],
        links=[["Source", "Target", "Cost", "Bus load"], ["camera", "fusion", "", 7]],
        signals=[["Signal", "From", "To", "Load"], ["objects", "fusion", "camera; radar#2", 3]],
        prefer_apart=[["group", "task", "cost"], ["g", "radar", ""], ["g", "fusion", 4]],
        allowed=[["task", "processor"], ["fusion", "pro#2"]],
        settings=[["setting", "value"], ["Bus capacity", 50]],
    )
    problem = jaxalloc.read(folder)
    assert [(t.replicas, t.spread) for t in problem.tasks] == [(2, "zone"), (2, "processor"), (1, "processor")]
    assert problem.links == (Link(("camera", "fusion"), 0, load=7),)
    assert problem.signals == (Signal("objects", "fusion", ["camera", "radar#2"], load=3),)
    assert problem.prefer_apart == (PreferApart(["radar", "fusion"], 4),)
    assert (problem.tasks[2].allowed, problem.bus) == (("pro#2",), {"capacity": 50})


SIGNAL = ["name", "sender", "receivers", "load (kbit/s)"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"signals": [SIGNAL, ["s", "camera", "radr", 1]]}, 'signals.csv, row 2: signal "s" goes to "radr"'),
        ({"signals": [SIGNAL, ["s", "camera", "", 1]]}, 'row 2: signal "s" has no receivers'),
        ({"signals": [SIGNAL, ["s", "camera", "radar"]]}, 'neither a "cost" nor a "load"'),
        ({"signals": [SIGNAL], "links": [[*LINKS[0], "load (bit/s)"]]}, "loads are in bit/s and kbit/s"),
        ({"prefer_apart": [["group", "task", "cost"], [1, "radar", 1], [1, "fusion", 2]]}, "cost 2 here, and 1 above"),
        ({"prefer_apart": [["group", "task", "cost"], [1, "radar"], [1, "fusion"]]}, "has no cost"),
        ({"tasks": [[*TASK_HEADER, "spread"], ["a", 1, 1, "zones"]], "links": None}, 'Did you mean "zone"'),
    ],
)
def test_mistakes_in_the_new_tables(tmp_path, tables, message):
    assert message in refusal(as_csv(tmp_path, **tables))


@pytest.mark.parametrize("title", ["signals", "signal list"])
def test_a_list_of_signals_for_another_purpose_is_ignored(tmp_path, title):
    save_csv(tmp_path / "car" / f"{title}.csv", [["pin", "voltage"], [1, 5]])
    with pytest.warns(InputWarning, match="so it is ignored"):
        assert jaxalloc.read(as_csv(tmp_path)) == PROBLEM


@pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")
def test_a_workbook_lists_the_moves_from_a_table_with_tasks_missing_and_gone(tmp_path):
    # radar is new and lidar is gone. 50 + 40 does not fit on lite, so one task must leave.
    rows = [["task", "processor"], ["camera", "lite#2"], ["fusion", "lite#2"], ["lidar", "pro#1"]]
    problem = dataclasses.replace(PROBLEM, bus={"capacity": 9}, links=[Link(("radar", "camera"), 0, load=20)])
    current = read_solution(save_csv(tmp_path / "old.csv", rows), problem, earlier=True)
    write_solution(jaxalloc.solve(problem, method="enumerate", current=current, max_moves=1), tmp_path / "new.xlsx")
    book = openpyxl.load_workbook(tmp_path / "new.xlsx")
    # The bus keeps radar with camera, and only pro holds both.
    assert list(book["moves"].values) == [("task", "from", "to"), ("camera", "lite#2", "pro#1")]
    assert {("moves", 1), ("bus_load", 0)} <= set(book["summary"].values)
