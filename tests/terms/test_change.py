"""From an earlier design to a new one."""

import json

import pytest

import jaxalloc
from jaxalloc import InputError, Link, Problem, Processor, Task
from jaxalloc.cli.main import main
from jaxalloc.form.request import Outcome
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.change import current_design

CURRENT = {"a": "ecu#3", "b": "ecu#1"}


def problem_of(count=4, links=(), **demands):
    tasks = [Task(name, demand) for name, demand in demands.items()]
    return Problem(tasks=tasks, processors=[Processor("ecu", 10, price=5, count=count)], links=links)


def solve(problem, **options):
    return jaxalloc.solve(problem, method="enumerate", **options)


@pytest.mark.parametrize("method", ["first-fit", "enumerate"])
@pytest.mark.parametrize("option", ["start", "current"])
def test_names_stay_and_a_new_processor_gets_a_free_number(method, option):
    result = jaxalloc.solve(problem_of(new=7, b=6, a=6), method=method, **{option: {**CURRENT, "old": "ecu#1"}})
    assert result.assignment == {**CURRENT, "new": "ecu#2"}
    assert result.warnings == (f'The {option} design has tasks that the problem lacks, which are left out: "old".',)
    assert (result.moves, result.to_add) == ((), ("ecu#2",) if option == "current" else ())
    assert ("moves" in result.to_dict()) == (option == "current")


def test_names_go_by_the_greatest_overlap_in_all():
    """Both new processors overlap most with ecu#1. Giving it to the one with three keeps 3 tasks, and not 2 + 2."""
    links = [Link(tuple(pair), 9) for pair in ("ab", "bc", "cd", "de", "fg")]
    current = dict.fromkeys("abcfg", "ecu#1") | dict.fromkeys("de", "ecu#2")
    result = solve(problem_of(links=links, **dict.fromkeys("abcdefg", 2)), current=current)
    assert result.moves == tuple({"task": task, "from": "ecu#1", "to": "ecu#2"} for task in "abc")


@pytest.mark.parametrize(
    ("options", "cost", "moves"),
    [({}, 5, 1), ({"move_cost": 4.5}, 9.5, 1), ({"move_cost": 6}, 10, 0), ({"max_moves": 0}, 10, 0)],
)
def test_a_move_that_saves_a_processor_of_5(options, cost, moves):
    result = solve(problem_of(a=3, b=3), current=CURRENT, **options)
    assert (result.cost, len(result.moves), len(result.to_retire)) == (cost, moves, moves)
    assert result.breakdown["migration"] == moves * options.get("move_cost", 0)


def test_a_move_that_gains_nothing_is_taken_back():
    """Only `c` has to move to save a processor. The start is as cheap, but moves `d` too."""
    current = {"a": "ecu#1", "b": "ecu#2", "c": "ecu#3", "d": "ecu#2"}
    start = {"a": "ecu#1", "b": "ecu#2", "c": "ecu#1", "d": "ecu#1"}
    problem = problem_of(a=6, b=6, c=1, d=1, links=[Link(("a", "c"), 1)])
    assert [move["task"] for move in solve(problem, current=current, start=start).moves] == ["c"]


def test_an_entry_that_is_gone_forces_moves():
    problem, current = problem_of(a=3, b=3), {"a": "old#1", "b": "ecu#2"}
    result = solve(problem, current=current, move_cost=2, time_limit=0)
    assert (result.cost, result.lower_bound, result.to_retire) == (7, 7, ("old#1",))
    (reason,) = solve(problem, current=current, max_moves=0).reasons
    assert reason.startswith("max_moves is 0, but at least 1 must move") and '"a"' in reason


def test_a_lower_count_retires_the_processor_that_is_cheapest_to_empty():
    problem, current = problem_of(count=1, a=1, b=1, c=1), {"a": "ecu#1", "b": "ecu#2", "c": "ecu#2"}
    assert solve(problem, current=current, move_cost=1).moves == ({"task": "a", "from": "ecu#1", "to": "ecu#2"},)
    # A search that cannot make that choice is given one, and what it proves then counts for nothing.
    prepared = Prepared(problem, current_design(problem, current, 1))
    request = prepared.request("hybrid", {}, None)
    assert request.form.count.tolist() == [0, 0, 1]
    assert not prepared.trusted(request, Outcome(None, "proved", infeasible=True)).infeasible


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_moves": 1}, "max_moves needs a current design"),
        ({"current": CURRENT, "max_moves": -1}, "max_moves must be at least 0"),
        ({"current": CURRENT, "move_cost": "dear"}, "move_cost must be a number"),
        ({"current": {"x": "ecu#1"}}, "current: it places none of the problem's tasks"),
        ({"start": {"x": "ecu#1"}}, "start: it places none of the problem's tasks"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(problem_of(a=1, b=1), **options)


def test_the_commands_take_a_current_design(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    jaxalloc.write(problem_of(a=3, b=3, new=1, links=[Link(("a", "new"), 1, load=2)]), "p.toml")
    (tmp_path / "last.csv").write_text("task,processor\na,ecu#3\nb,old#1\ngone,ecu#3\n")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--current", "last.csv"])
        return stop.value.code, "".join(capsys.readouterr())

    status, text = run("solve p.toml --method enumerate --move-cost 2 --out next.json")
    assert status == 0
    assert all(words in text for words in ("move b from old#1 to ecu#3", "retire old#1", "Bus load 0", "migration"))
    assert json.loads(run("check p.toml next.json --move-cost 2 --json")[1])["cost"] == 5 + 2
    status, text = run("check p.toml next.json --max-moves 0")
    assert status == 1 and "1 task moves, but max_moves is 0" in text
    assert run("convert p.toml p.lp --max-moves 1")[0] == 0 and "max_moves" in (tmp_path / "p.lp").read_text()
    assert run("convert p.toml p.json")[0] == 2
