"""In made_up.amxmi, Fast runs 500 times a second, Slow 100 times, and Vision on every second run of Fast."""

import re
from pathlib import Path

import pytest

import jaxalloc
from tests.formats.amalthea_models import demands, imported, links
from tests.formats.helpers import refusal, saved

MODEL = Path(__file__).with_name("made_up.amxmi").read_text()


def constrained(tmp_path, kind, target, *groups):
    tag, feature = "group" if "Pairing" in kind else "groups", "runnables" if "Runnable" in kind else "processes"
    xml = f'<affinityConstraints xsi:type="am:{kind}Constraint" name="rule"><target xsi:type="am:TargetCore" {target}/>'
    xml += "".join(f'<{tag} {feature}="{group}"/>' for group in groups) + "</affinityConstraints>"
    return saved(tmp_path / "a.amxmi", MODEL.replace("<constraintsModel>", "<constraintsModel>" + xml))


def test_figures_worked_by_hand(tmp_path):
    problem, account = imported(saved(tmp_path / "no_suffix", MODEL))
    assert [(entry.name, entry.capacity["mhz"]) for entry in problem.processors] == [("c0", 60), ("c1", 60), ("d0", 60)]
    # Fast: 500 * (20,000 + 10,000 / 5). Slow: 100 * (0.75 * 100,000 + 0.25 * 500,000).
    assert demands(problem, "c0") == {"Fast": 11}
    assert demands(problem, "c1") == {"Fast": 11, "Slow": 20}
    # Fast: 500 * (8,000 + 2,000). Slow: two instructions a tick. Vision: 250 * 200,000.
    assert demands(problem, "d0") == {"Fast": 5, "Slow": 13.75, "Vision": 50}
    # 2 and 1,024 bytes, each read 100 times a second.
    assert links(problem) == {("Fast", "Slow"): 0.2, ("Fast", "Vision"): 102.4}
    assert "It ignored: WaitEvent (1)." in account


def test_the_choices(tmp_path):
    path = saved(tmp_path / "a.amxmi", MODEL)
    problem, _ = imported(path, amalthea="worst-case, ignore-affinities")
    assert demands(problem, "c0") == {"Fast": 16, "Slow": 60}
    problem, _ = imported(path, amalthea="runnables")
    assert demands(problem, "d0") == {"read sensor": 4, "log": 1, "control": 13.75, "detect": 50}
    assert links(problem) == {("control", "read sensor"): 0.2, ("detect", "log"): 102.4}
    assert 'Did you mean "runnables"?' in refusal(path, amalthea="runables")


def test_a_catalog_prices_the_models_definitions_and_adds_others(tmp_path):
    catalog = saved(tmp_path / "offer.csv", "name,price,count,MHz\nCpu,7,unlimited,\nDsp,20,1,80\nnew,3,1,15\n")
    problem, _ = imported(saved(tmp_path / "a.amxmi", MODEL), catalog=catalog)
    assert [entry.capacity["mhz"] for entry in problem.processors] == [60, 80, 15]
    assert demands(problem, "new") == {"Fast": 11}
    assert jaxalloc.check(problem, {"Fast": "Dsp", "Vision": "Dsp", "Slow": "Cpu"}).cost == 27.2
    saved(catalog, "name,price,count,mhz\nnew,1,1,100\n")
    assert "definition for which it has: Dsp" in refusal(tmp_path / "a.amxmi", catalog=catalog)


def test_a_mapping_that_overloads_a_core_is_set_aside_aloud(tmp_path):
    pins = '<taskAllocation task="Vision" affinity="d0"/><taskAllocation task="Slow" affinity="d0"/>'
    path = saved(tmp_path / "a.amxmi", re.sub("<taskAllocation.*", pins, MODEL))
    problem, account = imported(path)
    assert 'puts 63.75 MHz on "d0", which has 60' in account
    assert problem.tasks[1].allowed is None
    assert imported(path, amalthea="keep-affinities")[0].tasks[1].allowed == ("d0",)


def test_affinity_constraints(tmp_path):
    problem, _ = imported(constrained(tmp_path, "ProcessSeparation", "", "Fast", "Slow Vision"))
    assert problem.apart == (("Fast", "Slow"), ("Fast", "Vision"))
    problem, _ = imported(constrained(tmp_path, "RunnableSeparation", 'cores="c1"', "log"))
    assert problem.tasks[0].allowed == ("c0", "d0")
    problem, _ = imported(constrained(tmp_path, "RunnablePairing", 'cores="c1"', "log control"))
    assert (problem.together, problem.tasks[0].allowed) == ((("Fast", "Slow"),), ("c1",))
    assert "--amalthea runnables" in refusal(constrained(tmp_path, "RunnableSeparation", "", "log", "read+sensor"))


def test_a_model_split_over_files(tmp_path):
    whole, _ = imported(saved(tmp_path / "a.amxmi", MODEL))
    start, software, rest = re.split("(?s)(<swModel>.*</swModel>)", MODEL)
    link = '><stimuli xsi:type="am:PeriodicStimulus" href="amlt:/#t2?type=PeriodicStimulus"/>'
    software = software.replace(' stimuli="t2?type=PeriodicStimulus">', link)
    saved(tmp_path / "a" / "rest.amxmi", start + rest)
    assert "give their folder" in refusal(saved(tmp_path / "a" / "sw.amxmi", start + software + "</am:Amalthea>"))
    assert imported(tmp_path / "a")[0] == whole


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('data="speed?', 'data="sped?', 'runnable "read sensor": it refers to "sped", which is not among the labels'),
        ('value="10" unit="ms"', 'value="0" unit="ms"', 'task "Slow": stimulus "t10": it has no period'),
        ('unit="KiB"', 'unit="KB"', 'label "objects": size has the unit "KB"'),
        ('value="10000"', 'value="-1"', "must not be negative"),
        ('name="Slow"', 'name="Fast"', 'two tasks have the name "Fast"'),
        ('stimuli="t2?', 'stimuli="kick?', "tasks trigger each other in a circle"),
        ('LabelAccess" data="objects?type=Label"', 'RunnableCall" runnable="log"', 'runnable "log" calls itself'),
        ('ProcessingUnit" name', 'Memory" name', "the model has no processors. Give --catalog"),
        ("amalthea/1.0.0", "amalthea/0.7.1", "Migrate it with APP4MC"),
        ("</swModel>", "", "not valid XML"),
    ],
)
def test_mistakes_are_located(tmp_path, old, new, message):
    assert message in refusal(saved(tmp_path / "a.amxmi", MODEL.replace(old, new)))


def test_figures_of_the_public_brake_by_wire_model(data):
    problem, _ = imported(data / "amalthea/brake_by_wire.amxmi")
    # Each task has 3,000 ticks for each millisecond of its period.
    assert list(demands(problem, "e200z4").values()) == [3] * 11
    # Labels of 2 bytes, whose readers have periods of 3, 4, 5 (four of them) and 6 ms (four of them).
    assert sorted(links(problem).values()) == [0.334] * 4 + [0.4] * 4 + [0.5, 0.667]


@pytest.mark.parametrize(
    ("name", "tasks", "needs_catalog"),
    [
        ("brake_by_wire", 11, False),
        ("democar", 3, True),
        ("democar_mapping_example", 10, True),
        ("waters2019_mobstr", 14, False),
        ("waters2019_mobstr_mapped", 14, False),
    ],
)
def test_the_public_models_import_and_solve(data, tmp_path, name, tasks, needs_catalog):
    catalog = saved(tmp_path / "offer.csv", "name,price,count,mhz\nsmall,20,unlimited,200\nbig,45,2,400\n")
    problem, _ = imported(data / f"amalthea/{name}.amxmi", catalog=catalog if needs_catalog else None)
    assert len(problem.tasks) == tasks
    assert jaxalloc.solve(problem, method="enumerate").status == "optimal"


def test_the_loads_of_the_public_engine_model(data):
    """The figures are those of an independent reading of the model: each core's share at mean instructions."""
    path = data / "large/amalthea/waters2017_engine.amxmi"
    if not path.exists():
        pytest.skip("the engine model is not among the data")
    problem, _ = imported(path)
    loads = dict.fromkeys((entry.name for entry in problem.processors), 0)
    for task in problem.tasks:
        (core,) = task.allowed
        loads[core] += task.demand["mhz"]
    assert len(problem.tasks) == 21
    assert [entry.capacity["mhz"] for entry in problem.processors] == [200] * 4
    assert [round(load / 200, 2) for load in loads.values()] == [0.71, 0.88, 0.71, 0.77]

    problem, _ = imported(path, amalthea="runnables,worst-case")
    assert len(problem.tasks) == 1250
    assert sum(task.demand["mhz"] for task in problem.tasks) / 200 == pytest.approx(4.55, abs=0.01)
