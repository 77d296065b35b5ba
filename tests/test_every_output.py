"""Small problems with any mix of keys and options, sent through the command to every output and back.

The expected costs come from the brute force in tests/oracle.py. Set JAXALLOC_TEST_SEEDS to try more problems.
"""

import csv
import dataclasses
import functools
import html
import json
import os
import random
import re
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import highspy
import openpyxl
import pytest

import jaxalloc
from jaxalloc import Link, Processor, Signal
from jaxalloc.cli.main import main
from tests.oracle import FEATURES, feasible_designs, judge, mixed_case, mixed_optimum

SEEDS = int(os.environ.get("JAXALLOC_TEST_SEEDS", 20))
FIRST_FIT_FEATURES = ("replicas", "pins")
AWKWARD_NAMES = {"t0": "Tür <b>", "t1": "=1+1", "t2": "007", "t3": 'a, "b"; $c$', "p0": "[red] 1.5", "p1": "End"}


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, and fails unless it ends with one of the expected statuses."""
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    monkeypatch.chdir(tmp_path)

    def run(*arguments, statuses=(0,)):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert stop.value.code in statuses, printed.err
        return printed.out

    return run


def drawn_problem(rng, method):
    """A problem that the method takes, and its options about moves."""
    problem, change = mixed_case(
        rng.randrange(10**9),
        features=FIRST_FIT_FEATURES if method == "first-fit" else FEATURES,
        chance=rng.choice([0.3, 0.6, 0.9]),
        max_tasks=4,
        money=rng.choice([1, 1, 0.01, 0.0007, 1250.5]),
    )
    for vary in (with_odd_catalog, with_decimal_demands, with_limit_by_resource, with_one_replica_named):
        if rng.random() < 0.35:
            problem = vary(problem, rng)
    if method == "enumerate" and rng.random() < 0.3:
        problem = with_odd_bus(problem, rng)
    if not change and rng.random() < 0.6:
        problem = with_paired_replicas(problem, rng)
    if rng.random() < 0.6:
        spare = Processor("spare", dict.fromkeys(problem.resources, 30), price=70, count="unlimited", zone="e")
        problem = dataclasses.replace(problem, processors=[*problem.processors, spare])
    if change and rng.random() < 0.2:
        change = {"current": change["current"]}
    if rng.random() < 0.4:
        problem, change = with_awkward_names(problem, change)
    return problem, change


def with_odd_catalog(problem, _):
    """An entry of which none may be bought, and a free one that lacks a resource."""
    sold_out = Processor("sold out", dict.fromkeys(problem.resources, 99), price=1, count=0)
    return dataclasses.replace(problem, processors=[*problem.processors, sold_out, Processor("free", {"cpu": 3})])


def with_decimal_demands(problem, rng):
    tasks = [
        dataclasses.replace(task, demand={name: rng.randint(0, 900) / 100 for name in task.demand})
        for task in problem.tasks
    ]
    return dataclasses.replace(problem, tasks=tasks)


def with_limit_by_resource(problem, rng):
    return dataclasses.replace(problem, max_utilization={"cpu": rng.choice([0.333, 0.75])})


def with_one_replica_named(problem, _):
    """A link between two replicas of a task, if there are any."""
    links = [Link((f"{task.name}#1", f"{task.name}#2"), 4) for task in problem.tasks if task.replicas > 1]
    return dataclasses.replace(problem, links=[*problem.links, *links])


def with_paired_replicas(problem, rng):
    """Two tasks of two replicas each, which go together in pairs. Only where that keeps brute force quick."""
    if problem.together or problem.apart or any(task.replicas > 1 or task.allowed for task in problem.tasks):
        return problem
    pair = rng.sample([task.name for task in problem.tasks], 2)
    tasks = [dataclasses.replace(task, replicas=2 if task.name in pair else 1) for task in problem.tasks]
    return dataclasses.replace(problem, tasks=tasks, together=[pair])


def for_oracle(problem):
    """Brute force takes a group for all the replicas of its tasks, so pairs of replicas are spelled out."""
    replicas = {task.name: task.replicas for task in problem.tasks}
    groups = [
        [f"{name}#{number + 1}" if replicas[name] > 1 else name for name in group]
        for group in problem.together
        for number in range(replicas[group[0]])
    ]
    return dataclasses.replace(problem, together=groups)


def with_odd_bus(problem, rng):
    """A load with no bus, with a bus of no capacity, or with a roomy one."""
    sender, *receivers = rng.sample([task.name for task in problem.tasks], 3)
    signals = [*problem.signals, Signal("odd", sender, receivers, load=rng.choice([0, 0.1, 10]))]
    return dataclasses.replace(problem, signals=signals, bus=rng.choice([None, {"capacity": 0}, {"capacity": 1000}]))


def with_awkward_names(problem, change):
    """Names that some output might take for markup, a formula, a number or a keyword."""

    def renamed(text):
        return re.sub(r'(?<=")[tp]\d(?=["#])', lambda name: json.dumps(AWKWARD_NAMES.get(name[0], name[0]))[1:-1], text)

    jaxalloc.write(problem, path := Path("plain.json"))
    path.write_text(renamed(path.read_text()))
    return jaxalloc.read(path), json.loads(renamed(json.dumps(change, default=float)))


def flags_of(change):
    """The options about moves as the command takes them."""
    if not change:
        return []
    Path("current.json").write_text(json.dumps(change["current"]))
    flags = ["--current", "current.json"]
    if "move_cost" in change:
        flags += ["--move-cost", float(change["move_cost"])]
    if "max_moves" in change:
        flags += ["--max-moves", change["max_moves"]]
    return flags


def assignment_of(document):
    return {task: processor["name"] for processor in document["processors"] for task in processor["tasks"]}


def shows(text, amount):
    """Whether the text is the amount, rounded to the decimals that it has."""
    number = Decimal(text.replace(",", ""))
    return abs(number - Decimal(repr(amount))) <= Decimal("0.5").scaleb(number.as_tuple().exponent)


def page_text(path):
    return html.unescape(Path(path).read_text("utf-8"))


def optimum_of_program(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(path) != highspy.HighsStatus.kError
    solver.run()
    return None if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible else solver.getObjectiveValue()


@functools.cache
def solved(seed):
    """A drawn problem, its options, its least cost and its method, and the state that the random numbers reached."""
    rng, method = random.Random(seed), "first-fit" if seed % 5 == 4 else "enumerate"
    # One problem in three is infeasible. Left to chance, most would be.
    while True:
        problem, change = drawn_problem(rng, method)
        best = mixed_optimum(for_oracle(problem), **change)
        if (best is None) == (seed % 3 == 2):
            return problem, change, best, method, rng.getstate()


@pytest.fixture(params=range(SEEDS))
def case(request, command):
    """A drawn problem, stored in one of the formats, and its least cost."""
    problem, change, best, method, state = solved(request.param)
    rng = random.Random()
    rng.setstate(state)
    jaxalloc.write(problem, "drawn.json")
    file = rng.choice(["problem.toml", "problem.json", "problem.xlsx", "tables"])
    command("convert", "drawn.json", file)
    given = [file, *flags_of(change)]
    return SimpleNamespace(problem=for_oracle(problem), change=change, best=best, method=method, rng=rng, given=given)


def test_every_output_of_solve_agrees_with_brute_force(command, case):
    best = case.best
    extras = [flag for flag in ("--balance", "--time-limit=600") if case.rng.random() < 0.3]
    solve = ["solve", *case.given, "--method", case.method, *extras]

    result = json.loads(command(*solve, "--json", "--out", "design.xlsx", "--report", "design.html", statuses=(0, 1)))
    cost, assignment = result["cost"], assignment_of(result)
    if case.method == "enumerate":
        assert (result["status"], cost) == ("infeasible" if best is None else "optimal", best)
    elif best is not None:
        assert result["lower_bound"] <= best
        assert result["status"] != "optimal" or cost == best

    status = (1 if cost is None else 0,)
    text = command(*solve, "--out", "design.csv", statuses=status)
    assert re.search(r"Status +(\w+)", text)[1] == result["status"]
    with open("design.csv", newline="", encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == len(assignment)
    summary = dict(openpyxl.load_workbook("design.xlsx")["summary"].values)
    assert (summary["status"], summary["cost"]) == (result["status"], pytest.approx(cost))

    if cost is not None:
        exact_cost, feasible, load = judge(case.problem, assignment, **case.change)
        assert (float(exact_cost), feasible, float(load)) == (cost, True, result.get("bus_load", 0))
        assert shows(re.search(r"Cost +(\S+)", text)[1], cost)
        assert shows(re.search(r"total cost of <strong>(.*?)<", page_text("design.html"))[1], cost)
        Path("design.json").write_text(json.dumps(result))
        for design in ("design.json", "design.csv", "design.xlsx"):
            checked = json.loads(command("check", *case.given, design, "--json"))
            assert (checked["cost"], checked["breakdown"]) == (cost, result["breakdown"])
            assert assignment_of(checked) == assignment
        assert json.loads(command(*solve, "--json", "--start", "design.csv"))["cost"] <= cost
    elif result["status"] == "infeasible":
        assert result["reasons"]
        assert all(reason in page_text("design.html") for reason in result["reasons"])
        if "nearest" in result:
            assert not judge(case.problem, assignment_of(result["nearest"]), **case.change)[1]

    if "--balance" in extras and case.method == "enumerate" and cost is not None:
        designs = feasible_designs(case.problem, lambda hosting: float(hosting) <= cost, **case.change)
        least = min(peak_of(case.problem, design) for design, each in designs if float(each) == cost)
        assert peak_of(case.problem, assignment) == pytest.approx(least)
        assert result["stats"]["peak_utilization"] == pytest.approx(least, abs=1e-4)

    program = case.rng.choice(["program.lp", "program.lp", "program.mps"])
    command("convert", *case.given, program)
    assert optimum_of_program(program) == pytest.approx(best, abs=1e-5)


def peak_of(problem, assignment):
    """The largest share of a capacity that any processor uses."""
    tasks, entries = ({each.name: each for each in items} for items in (problem.tasks, problem.processors))
    shares = {}
    for replica, processor in assignment.items():
        task, entry = tasks[replica.partition("#")[0]], entries[processor.partition("#")[0]]
        for resource, demand in (task.demand | task.demand_on.get(entry.name, {})).items():
            if demand:
                shares[processor, resource] = shares.get((processor, resource), 0) + demand / entry.capacity[resource]
    return max(shares.values(), default=0)


def test_check_judges_any_design_as_brute_force_does(command, case):
    processors = [f"{entry.name}#{number}" for entry in case.problem.processors for number in (1, 2)]
    tasks = [
        task.name if task.replicas == 1 else f"{task.name}#{number + 1}"
        for task in case.problem.tasks
        for number in range(task.replicas)
    ]
    design = {task: case.rng.choice(processors) for task in tasks}
    Path("design.json").write_text(json.dumps(design))
    cost, feasible, load = judge(case.problem, design, **case.change)

    check, status = ["check", *case.given, "design.json"], (0 if feasible else 1,)
    checked = json.loads(command(*check, "--json", statuses=status))
    assert (checked["feasible"], checked.get("bus_load", 0)) == (feasible, float(load))
    assert sum(checked["breakdown"].values()) == pytest.approx(float(cost))
    text = command(*check, "--report", "design.html", statuses=status)
    assert shows(re.search(r"^total\D+(\S+)", text, re.MULTILINE)[1], float(cost))
    assert bool(checked["violations"]) != feasible
    assert all(violation in page_text("design.html") for violation in checked["violations"])
