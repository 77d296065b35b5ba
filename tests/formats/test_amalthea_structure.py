"""References, older schemas, the mapping and constraints. 10,000 ticks of a task are 1 MHz."""

import pytest

from jaxalloc.formats.amalthea.mapping import own_mapping
from jaxalloc.formats.amalthea.model import Model
from jaxalloc.formats.amalthea.software import software_of
from jaxalloc.formats.amalthea.traffic import Flow, flows_of
from jaxalloc.formats.source import Source
from tests.formats.amalthea_models import (
    counted,
    demands,
    imported,
    item,
    links,
    model,
    ms,
    node,
    result_warnings,
    runnable,
    size,
    task,
    ticks,
)

SCHEDULERS = """<osModel><operatingSystems><taskSchedulers name="pair"/><taskSchedulers name="single"/>
    <taskSchedulers name="child"><parentAssociation parent="pair?type=TaskScheduler"/></taskSchedulers>
    <interruptControllers name="pair"/></operatingSystems></osModel><mappingModel>
    <schedulerAllocation scheduler="pair?type=TaskScheduler" responsibility="c0 c1"/>
    <schedulerAllocation scheduler="single?type=TaskScheduler" responsibility="c1"/>
    <schedulerAllocation scheduler="pair?type=InterruptController" responsibility="d0"/></mappingModel>"""


def allowed(problem):
    return {task.name: task.allowed for task in problem.tasks}


class TestReferences:
    @pytest.mark.parametrize(
        "call",
        [
            item("RunnableCall", runnable="A/B/my+run?type=Runnable"),
            item("RunnableCall", runnable="A.B.my%20run?type=Runnable"),
            item("RunnableCall", runnable="_id7"),
            item("RunnableCall", runnable="//@swModel/@runnables.1"),
            item("RunnableCall", runnable="am:Runnable sw.amxmi#A/B/my+run?type=Runnable"),
            item("RunnableCall", node("runnable", href="amlt:/#A/B/my+run?type=Runnable")),
            item("RunnableCall", node("runnable", href="amlt:/#A%2FB%2Fmy%2Brun%3Ftype%3DRunnable")),
        ],
    )
    def test_each_style_finds_the_right_one_of_two_namesakes(self, tmp_path, call):
        other = runnable("my run", ticks())
        wanted = runnable("my run", ticks(70_000), namespace="A/B?type=Namespace", **{"xmi:id": "_id7"})
        path = model(tmp_path, task("t", call), other, wanted)
        assert demands(imported(path, amalthea="runnables")[0]) == {"A/B/my run": 7}

    def test_namesakes_of_different_classes(self, tmp_path):
        routine = task("t", ticks(), stimuli="p?type=PeriodicBurstStimulus").replace("tasks", "isrs")
        burst = node("stimuli", "PeriodicBurstStimulus", ms("recurrence", 10), name="p", occurrenceCount=4)
        problem = counted(model(tmp_path, task("t", ticks()), routine, stimuli=burst))
        assert demands(problem) == {"t (Task)": 1, "t (ISR)": 4}


class TestOlderSchemas:
    def test_0_7_2(self, tmp_path):
        software = """
        <tasks name="a" stimuli="s?type=Periodic"><callGraph><graphEntries xsi:type="am:CallSequence">
          <calls xsi:type="am:TaskRunnableCall" runnable="w"><counter prescaler="2"/></calls>
          <calls xsi:type="am:InterProcessActivation" stimulus="kick?type=InterProcess"/>
        </graphEntries></callGraph></tasks>
        <tasks name="b" stimuli="kick?type=InterProcess"><callGraph><graphEntries xsi:type="am:ProbabiltitySwitch">
          <entries probability="1"><items xsi:type="am:CallSequence">
            <calls xsi:type="am:TaskRunnableCall" runnable="r"/></items></entries><entries probability="3"/>
        </graphEntries></callGraph></tasks>
        <runnables name="w"><runnableItems xsi:type="am:LabelAccess" data="x" access="write"/>
          <runnableItems xsi:type="am:RunnableInstructions"><default xsi:type="am:InstructionsConstant" value="80000"/>
            <extended key="Fast+Core?type=CoreType"><value xsi:type="am:InstructionsConstant" value="40000"/></extended>
        </runnableItems></runnables>
        <runnables name="r"><runnableItems xsi:type="am:LabelAccess" data="x" access="read"/>
          <runnableItems xsi:type="am:RunnableInstructions"><default xsi:type="am:InstructionsDeviation"><deviation>
            <lowerBound value="1"/><upperBound value="900000"/>
            <distribution xsi:type="am:WeibullEstimators"><mean value="240000"/></distribution>
        </deviation></default></runnableItems></runnables>
        <labels name="x"><size value="40" unit="byte"/></labels>"""
        hardware = """
        <coreTypes name="Slow" instructionsPerCycle="1"/><coreTypes name="Fast Core" instructionsPerCycle="2"/>
        <system><ecus><microcontrollers><quartzes name="q"><frequency value="2.0E8"/></quartzes>
          <cores name="c0" coreType="Slow"><prescaler clockRatio="0.5" quartz="q?type=Quartz"/></cores>
          <cores name="c1" coreType="Fast+Core"><prescaler clockRatio="1.0" quartz="q?type=Quartz"/></cores>
        </microcontrollers></ecus></system>"""
        stimuli = node("stimuli", "Periodic", ms("recurrence", 10), name="s")
        stimuli += node("stimuli", "InterProcess", name="kick")
        mapping = '<coreAllocation scheduler="os" core="c1"/><taskAllocation task="b" scheduler="os"/>'
        rest = node("mappingModel", "", mapping)
        problem = counted(model(tmp_path, software, stimuli=stimuli, hardware=hardware, rest=rest, schema="0.7.2"))
        assert [entry.capacity["mhz"] for entry in problem.processors] == [100, 200]
        # w runs 50 times a second, and r 25 times. c1 does two instructions a cycle.
        assert demands(problem, "c0") == {"a": 4}
        assert demands(problem, "c1") == {"a": 1, "b": 3}
        assert links(problem) == {("a", "b"): 1}

    def test_needs_of_0_9_0_may_differ_by_definition(self, tmp_path):
        def need(tag, amount):
            return node(tag, "", node("value", "NeedConstant", value=amount), key="Instructions")

        needs = item("ExecutionNeed", need("default", 30_000), node("extended", "", need("value", 20_000), key="Dsp"))
        problem = counted(model(tmp_path, task("t", needs), schema="0.9.0"))
        assert (demands(problem, "c0"), demands(problem, "d0")) == ({"t": 3}, {"t": 2})


class TestPlacement:
    def placed(self, tmp_path, section, *entries):
        first = task("a", item("RunnableCall", runnable="r")) + runnable("r", ticks())
        others = task("b", ticks()) + task("i", ticks()).replace("tasks", "isrs")
        return model(tmp_path, first, others, rest=SCHEDULERS + node(section, "", *entries))

    @pytest.mark.parametrize(
        ("allocation", "expected"),
        [
            (node("taskAllocation", task="a", scheduler="pair?type=TaskScheduler", affinity="c1 d0"), {"a": ("c1",)}),
            (node("taskAllocation", task="a", scheduler="child"), {"a": ("c0", "c1")}),
            (node("isrAllocation", isr="i", controller="pair?type=InterruptController"), {"i": ("d0",)}),
            (node("runnableAllocation", entity="r", scheduler="single"), {"a": ("c1",)}),
            (node("taskAllocation", affinity="c0") + node("schedulerAllocation", responsibility="c0"), {}),
        ],
    )
    def test_allocations(self, tmp_path, allocation, expected):
        problem = counted(self.placed(tmp_path, "mappingModel", allocation))
        assert allowed(problem) == {"a": None, "b": None, "i": None} | expected

    def test_an_affinity_outside_the_schedulers_cores_holds_with_a_warning(self, tmp_path):
        path = self.placed(
            tmp_path, "mappingModel", node("taskAllocation", task="a", scheduler="single", affinity="d0")
        )
        assert allowed(imported(path)[0])["a"] == ("d0",)
        assert "the mapping contradicts itself" in result_warnings(path)
        assert "mapping" not in result_warnings(path, amalthea="ignore-affinities")

    @pytest.mark.parametrize(
        ("kind", "scheduler", "cores", "together"),
        [
            ("Pairing", "single", ("c1",), (("a", "b"),)),
            ("Pairing", "child", ("c0", "c1"), ()),
            ("Separation", "child", ("d0",), ()),
        ],
    )
    def test_constraints_on_schedulers(self, tmp_path, kind, scheduler, cores, together):
        parts = node("target", "TargetScheduler", schedulers=scheduler) + node("group", processes="a b")
        constraint = node("affinityConstraints", f"Process{kind}Constraint", parts)
        problem = counted(self.placed(tmp_path, "constraintsModel", constraint))
        assert (allowed(problem), problem.together) == ({"a": cores, "b": cores, "i": None}, together)

    @pytest.mark.parametrize(("condition", "cores"), [("requires", ("d0",)), ("excludes", ("c0", "c1"))])
    def test_a_runnable_may_need_a_kind_of_core(self, tmp_path, condition, cores):
        rule = node("coreClassification", condition=condition, classifiers="fpu?type=CoreClassifier")
        constraint = node("allocationConstraints", "RunnableAllocationConstraint", rule, runnable="r")
        assert allowed(counted(self.placed(tmp_path, "propertyConstraintsModel", constraint)))["a"] == cores

    def test_an_unknown_constraint_warns(self, tmp_path):
        path = self.placed(tmp_path, "constraintsModel", node("affinityConstraints", "UnheardOf", name="rule"))
        assert 'NOT followed: constraint "rule"' in result_warnings(path)


def test_flows_and_the_own_mapping_are_known_before_the_problem_is_built(tmp_path):
    write, read = (item("LabelAccess", data="x", access=access) for access in ("write", "read"))
    tasks = task("a", write), task("b", read), task("c", read, read)
    mapping = node("mappingModel", "", node("taskAllocation", task="b", affinity="c1"))
    parsed = Model(Source(model(tmp_path, *tasks, node("labels", "", size(4), name="x"), rest=mapping)))
    software = software_of(parsed, runnables=False, worst_case=False)
    assert flows_of(parsed, software.work) == [Flow("label", "x", 4, {"a": 100}, {"b": 100, "c": 200})]
    assert own_mapping(parsed, software) == {"b": {"c1"}}
