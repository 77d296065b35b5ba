"""The commands, called in this process. What needs a process of its own is in test_cli_process.py."""

import json
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

import jaxalloc
from jaxalloc.cli.main import app, main
from jaxalloc.model.errors import note
from tests.oracle import cost_of, optimum

ROOT = Path(__file__).parent.parent
CAR = ROOT / "configs" / "car.toml"
TINY = """
processors = [{ name = "ecu", capacity = 10, price = 100, count = 2 }]
tasks = [{ name = "a", demand = 6 }, { name = "b", demand = 6 }]
links = [{ between = ["a", "b"], cost = 7 }]
"""


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    # The cache is a setting of the whole process, which other tests share.
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    Path("tiny.toml").write_text(TINY)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def searches(monkeypatch):
    """The options of each call of `solve`, which is then answered by first-fit."""
    calls, solve = [], jaxalloc.solve

    def record(problem, **options):
        calls.append(options)
        return solve(problem, method="first-fit")

    monkeypatch.setattr(jaxalloc, "solve", record)
    return calls


def test_solve_prints_and_writes_one_result_that_check_and_start_read(cli):
    solved = cli("solve", "tiny.toml", "--method", "first-fit", "--json", "--out", "new/result.json")
    assert (solved.status, solved.err) == (0, "")
    assert json.loads(solved.out) == json.loads(Path("new/result.json").read_text())
    # The tasks do not fit together: two processors and the link.
    assert json.loads(solved.out)["cost"] == 207
    checked = cli("check", "tiny.toml", "new/result.json", "--json")
    assert (checked.status, json.loads(checked.out)["cost"]) == (0, 207)
    again = cli("solve", "tiny.toml", "--method=first-fit", "--start=new/result.json", "--out=new/result.json")
    assert re.search(r"Cost +207\n", again.out)


@pytest.mark.parametrize("error", [TypeError, EOFError, BrokenPipeError, MemoryError])
def test_a_crash_has_a_status_of_its_own(cli, monkeypatch, error):
    def crash(*_, **__):
        raise error("made up")

    monkeypatch.setattr(jaxalloc, "solve", crash)
    crashed = cli("solve", "tiny.toml")
    assert (crashed.status, crashed.out) == (70, "")
    assert f"{error.__name__}: made up" in crashed.err


@pytest.mark.parametrize("target", ["tiny.toml", "design.json", "now.json"])
def test_the_report_of_check_may_not_replace_an_input(cli, target):
    for name in ("design.json", "now.json"):
        Path(name).write_text('{"a": "ecu#1", "b": "ecu#2"}')
    before = Path(target).read_text()
    refused = cli("check", "tiny.toml", "design.json", "--current", "now.json", "--report", target)
    assert (refused.status, Path(target).read_text()) == (2, before)
    assert "would be lost" in refused.err


def test_a_load_that_replicas_share_is_reported(cli):
    tasks = [jaxalloc.Task("radar", 3, replicas=2), jaxalloc.Task("tracker", 3)]
    link = jaxalloc.Link(("radar", "tracker"), 3, load=7)
    ecu = jaxalloc.Processor("ecu", 6, price=10, count=3)
    jaxalloc.write(jaxalloc.Problem(tasks=tasks, processors=[ecu], links=[link]), "shared.toml")
    solved = cli("solve", "shared.toml", "--method", "enumerate")
    # Two processors, and half of the link.
    assert re.search(r"Cost +21.50\n", solved.out)
    assert re.search(r"radar#\d - tracker +3.5 +100%", solved.out)


def test_the_car_example_has_a_design_that_the_oracle_accepts(cli):
    solved = cli("solve", CAR, "--method", "ga", "--generations", 300, "--json")
    result, problem = json.loads(solved.out), jaxalloc.read(CAR)
    slot_of = {task: slot for slot, processor in enumerate(result["processors"]) for task in processor["tasks"]}
    catalog = [entry.name for entry in problem.processors]
    type_of = [catalog.index(processor["type"]) for processor in result["processors"]]
    cost, feasible = cost_of(problem, [slot_of[task.name] for task in problem.tasks], type_of)
    assert (solved.status, feasible, float(cost)) == (0, True, result["cost"])


def test_every_flag_reaches_the_search(cli, searches):
    flags = "--method ga --time-limit 2.5 --seed 3 --runs 4 --generations 5 --population-size 6 --prove --balance"
    Path("now.json").write_text('{"a": "ecu#1"}')
    flags += " --current now.json --move-cost 1.5 --max-moves 7"
    cli("solve", "tiny.toml", *flags.split(), "--set", "a=1", "--set", "b-c = .5", "--set=d=True", "--set", "e=x=y")
    (options,) = searches
    assert not options.pop("stop").is_set()
    assert options == {
        "method": "ga",
        "time_limit": 2.5,
        "seed": 3,
        "runs": 4,
        "generations": 5,
        "population_size": 6,
        "prove": True,
        "settings": {"a": 1, "b_c": 0.5, "d": True, "e": "x=y"},
        "start": None,
        "current": {"a": "ecu#1"},
        "move_cost": 1.5,
        "max_moves": 7,
        "balance": True,
        "progress": None,
    }


def test_an_infeasible_problem_exits_with_1_and_a_reason(cli):
    Path("tiny.toml").write_text(TINY.replace("count = 2", "count = 1"))
    solved = cli("solve", "tiny.toml", "--method", "first-fit")
    assert solved.status == 1
    assert "infeasible (proved)" in solved.out
    assert "Why no design exists" in solved.out


def test_check_trusts_no_stored_figure(cli):
    stored = {"status": "optimal", "cost": 1, "processors": [{"type": "ecu", "tasks": ["a", "b"]}]}
    Path("design.json").write_text(json.dumps(stored))
    checked = cli("check", "tiny.toml", "design.json")
    assert checked.status == 1
    assert "load is 12, and the limit is 10" in checked.out
    document = json.loads(cli("check", "tiny.toml", "design.json", "--json").out)
    assert (document["feasible"], document["cost"], len(document["violations"])) == (False, None, 1)


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("tiny.toml", "input file"),
        ("link.toml", "input file"),
        (".", "folder"),
        ("new/", "folder"),
        ("tiny.toml/x", "cannot write"),
    ],
)
def test_a_bad_out_is_refused_before_the_search(cli, searches, out, message):
    Path("link.toml").symlink_to("tiny.toml")
    refused = cli("solve", "tiny.toml", "--out", out)
    assert (refused.status, searches) == (2, [])
    assert message in refused.err
    assert Path("tiny.toml").read_text() == TINY


def test_the_design_is_printed_even_if_out_fails_after_the_search(cli, monkeypatch):
    solve = jaxalloc.solve

    def block_the_file(problem, **options):
        Path("result.json").mkdir()
        return solve(problem, **options)

    monkeypatch.setattr(jaxalloc, "solve", block_the_file)
    solved = cli("solve", "tiny.toml", "--method", "first-fit", "--json", "--out", "result.json")
    assert (solved.status, json.loads(solved.out)["cost"]) == (2, 207)
    assert "result.json" in solved.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve absent.toml", "absent.toml"),
        ("solve tiny.toml --format tmol", 'Did you mean "toml"'),
        ("solve tiny.toml --method gaa", 'Did you mean "ga"'),
        ("solve tiny.toml --method ga --runs 0", "runs"),
        ("solve tiny.toml --method ga --time-limit nan", "nan"),
        ("solve tiny.toml --method ga --set crossover_probabilty=0.5", "crossover_probability"),
        ("solve tiny.toml --seed x", "--seed"),
        ("solve tiny.toml --set 0.5", "KEY=VALUE"),
        ("solve tiny.toml --set a=1 --set a=2", "twice"),
        ("solve tiny.toml --start absent.json", "absent.json"),
        ("check tiny.toml", "SOLUTION"),
        ("check tiny.toml tiny.toml", "tiny.toml"),
        ("convert tiny.toml tiny.toml", "input file"),
        ("convert tiny.toml tiny.xyz", "toml, json"),
        ("generate 0 3", "at least 1"),
        ("generate 5 3 --shape round", "automotive"),
        ("doctor absent.toml", "absent.toml"),
        ("doctor --runs 8", "Add --benchmark"),
        ("doctor --benchmark --runs 0", "--runs"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, command, message):
    refused = cli(*command.split())
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err


def test_generate_and_convert_keep_the_problem(cli):
    arguments = ("generate", 41, 4, "--shape", "pinned", "--seed", 2, "--density", 0.2)
    Path("printed.toml").write_text(cli(*arguments).out)
    assert cli(*arguments, "--out", "written.json").status == 0
    assert cli("convert", "written.json", "converted.toml").status == 0
    for name in ("printed.toml", "written.json", "converted.toml"):
        assert jaxalloc.read(name) == jaxalloc.generate(41, 4, shape="pinned", seed=2, density=0.2)


def test_format_and_parts_reach_the_reader(cli):
    Path("path.txt").write_text("4 3\n2\n1 3\n2 4\n3\n")
    Path("halves.ptn").write_text("0\n0\n1\n1\n")
    checked = cli("check", "path.txt", "halves.ptn", "--format", "metis", "--parts", 2, "--json")
    assert json.loads(checked.out)["cost"] == 1


@pytest.mark.parametrize(
    "command",
    [
        "check offer.toml design.json",
        "convert offer.toml out.json",
        "solve offer.toml --method first-fit",
        "doctor offer.toml",
    ],
)
def test_the_flags_that_messages_recommend_reach_the_reader(cli, monkeypatch, command):
    calls, problem = [], jaxalloc.read("tiny.toml")
    monkeypatch.setattr(jaxalloc, "read", lambda path, **options: calls.append(options) or problem)
    Path("design.json").write_text('{"a": "ecu#1", "b": "ecu#2"}')
    flags = "--format csv --catalog c.csv --encoding cp1250 --decimal comma --matrix sum --amalthea runnables --parts 2"
    flags += " --imbalance 5% --instance 3 --objective max"
    assert cli(*command.split(), *flags.split()).status == 0
    given = {f"--{name}": str(value) for name, value in calls[0].items() if value is not None}
    assert given == dict(re.findall(r"(\S+) (\S+)", flags))


@pytest.mark.parametrize("out", ["tables", "tables.v2/", "tables.xlsx"])
def test_convert_writes_spreadsheets_and_replaces_them(cli, out):
    assert cli("generate", 5, 2, "--out", out).status == 0
    assert cli("convert", "tiny.toml", out).status == 0
    assert jaxalloc.read(out) == jaxalloc.read("tiny.toml")


@pytest.mark.parametrize(
    "command",
    [
        "convert tables tables/",
        "convert tiny.toml tables --catalog tables/processors.csv",
        "solve tables --out tables/Links.csv",
    ],
)
def test_the_tables_of_a_problem_are_not_overwritten(cli, command):
    cli("convert", "tiny.toml", "tables")
    refused = cli(*command.split())
    assert (refused.status, "input file" in refused.err) == (2, True)


def test_a_note_on_a_file_is_one_plain_line(cli, monkeypatch):
    read = jaxalloc.read

    def read_with_a_note(path, **options):
        note("something was assumed")
        return read(path, **options)

    monkeypatch.setattr(jaxalloc, "read", read_with_a_note)
    assert cli("convert", "tiny.toml", "tiny.json").err == "Note: something was assumed\n"


def test_doctor_names_versions_devices_and_the_kernel(cli):
    import jax

    report = cli("doctor", CAR)
    assert report.status == 0
    assert re.search(rf"(?m)^jax +{re.escape(jax.__version__)}$", report.out)
    assert jax.default_backend() in report.out
    assert re.search(r"(?m)^cost kernel +\S.*car\.toml$", report.out)


def test_version_is_the_packages(cli):
    source = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["version"]["path"]
    version = re.search(r'VERSION = "(.+)"', (ROOT / source).read_text())[1]
    assert cli("--version").out == f"jaxalloc {version}\n"


def test_the_manual_names_every_command_and_flag():
    manual = (ROOT / "docs" / "cli.md").read_text()
    for name, command in typer.main.get_command(app).commands.items():
        assert f"jaxalloc {name}" in manual
        # A command may have a page of its own, which its section links to.
        section = manual.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
        text = manual + "".join((ROOT / "docs" / page).read_text() for page in re.findall(r"\((\S+\.md)\)", section))
        assert not [flag for option in command.params for flag in option.opts if flag[0] == "-" and flag not in text]


def test_the_example_of_the_model_page_costs_what_the_page_says(cli):
    page = (ROOT / "docs" / "model.md").read_text()
    Path("page.toml").write_text(re.search(r"```toml[^\n]*\n(.*?)```", page, re.DOTALL)[1])
    assert f"= {optimum(jaxalloc.read('page.toml')):,}." in page
