"""Whatever carries load or traffic is counted, or the result warns. 10,000 ticks of a task are 1 MHz."""

import pytest
from scipy.stats import truncnorm

from tests.formats.amalthea_models import (
    HARDWARE,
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
from tests.formats.helpers import refusal

BOUNDS = {"lowerBound": 10_000, "upperBound": 50_000}
GAPS = ms("lowerBound", 1) + ms("upperBound", 19)
LABEL = node("labels", "", size(1000), name="x")
WRITE = item("LabelAccess", data="x", access="write")
READ = item("LabelAccess", data="x", access="read")


def average_and_worst(path, name="t"):
    return tuple(demands(imported(path, amalthea=choice)[0])[name] for choice in (None, "worst-case"))


def stimulus(kind, *children, **attributes):
    return node("stimuli", kind, *children, name="s", **attributes)


def curve(occurrences, span):
    return node("entries", "", ms("lowerTimeBorder", span), numberOfOccurrences=occurrences)


class TestDistributions:
    @pytest.mark.parametrize(
        ("kind", "figures", "expected"),
        [
            ("UniformDistribution", BOUNDS, (3, 5)),
            ("Boundaries", {**BOUNDS, "samplingType": "WorstCase"}, (5, 5)),
            ("Statistics", {**BOUNDS, "average": 20_000}, (2, 5)),
            # A quarter of the way from 1 to 5.
            ("BetaDistribution", {**BOUNDS, "alpha": 1, "beta": 3}, (2, 5)),
            ("GaussDistribution", {**BOUNDS, "mean": 30_000, "sd": 9000}, (3, 5)),
            ("GaussDistribution", {"mean": 30_000, "sd": 9000}, (3, 3)),
            # Of figures that contradict each other, the heavier counts.
            ("GaussDistribution", {**BOUNDS, "mean": 0, "sd": 1}, (1, 5)),
            ("WeibullEstimatorsDistribution", {**BOUNDS, "average": 0}, (1, 5)),
            ("Statistics", {"lowerBound": 0, "upperBound": 0, "average": 20_000}, (2, 2)),
            ("UnheardOfDistribution", BOUNDS, (5, 5)),
        ],
    )
    def test_mean_and_upper_bound(self, tmp_path, kind, figures, expected):
        body = item("Ticks", node("default", f"DiscreteValue{kind}", **figures))
        assert average_and_worst(model(tmp_path, task("t", body))) == expected

    @pytest.mark.parametrize("mean", [0, 15_000, 90_000])
    def test_a_truncated_gaussian_agrees_with_scipy(self, tmp_path, mean):
        body = item("Ticks", node("default", "DiscreteValueGaussDistribution", **BOUNDS, mean=mean, sd=8000))
        expected = truncnorm.mean((10_000 - mean) / 8000, (50_000 - mean) / 8000, loc=mean, scale=8000) / 10_000
        assert average_and_worst(model(tmp_path, task("t", body)))[0] == pytest.approx(expected, abs=0.001)

    def test_a_histogram(self, tmp_path):
        bins = node("entries", upperBound=20_000, occurrences=3) + node("entries", lowerBound=40_000, upperBound=60_000)
        body = item("Ticks", node("default", "DiscreteValueHistogram", bins))
        # The midpoints are 1, three times, and 5.
        assert average_and_worst(model(tmp_path, task("t", body))) == (2, 6)


class TestStimuli:
    @pytest.mark.parametrize(
        ("xml", "per_second"),
        [
            (
                stimulus("RelativePeriodicStimulus", node("nextOccurrence", "TimeUniformDistribution", GAPS)),
                (100, 1000),
            ),
            (
                stimulus(
                    "RelativePeriodicStimulus", node("nextOccurrence", "TimeHistogram", node("entries", "", GAPS))
                ),
                (100, 1000),
            ),
            (stimulus("RelativePeriodicStimulus", node("nextOccurrence", "TimeConstant", ms("value", 5))), (200, 200)),
            (stimulus("Sporadic", node("stimulusDeviation", "", GAPS)), (1000, 1000)),
            (
                stimulus(
                    "VariableRateStimulus",
                    ms("step", 100),
                    node("occurrencesPerStep", "ContinuousValueUniformDistribution", lowerBound=10, upperBound=30),
                ),
                (200, 300),
            ),
            (stimulus("PeriodicSyntheticStimulus", ms("recurrence", 10), ms("occurrenceTimes", 1) * 2), (200, 200)),
            (
                stimulus("PeriodicBurstStimulus", ms("recurrence", 10), ms("burstLength", 9), occurrenceCount=4),
                (400, 400),
            ),
            # Of 20 occurrences 2 ms apart, 3 fit into 7 ms.
            (
                stimulus(
                    "PeriodicBurstStimulus",
                    ms("recurrence", 10) + ms("burstLength", 7) + ms("occurrenceMinDistance", 2),
                    occurrenceCount=20,
                ),
                (300, 300),
            ),
            # Two may be 1 ms apart, but four gaps take at least 20 ms.
            (stimulus("ArrivalCurveStimulus", curve(2, 1), curve(5, 20)), (200, 200)),
        ],
        ids=lambda value: value[22:40] if isinstance(value, str) else None,
    )
    def test_average_and_highest_rate(self, tmp_path, xml, per_second):
        path = model(tmp_path, task("t", ticks(10**6), stimuli="s"), stimuli=xml)
        assert average_and_worst(path) == per_second

    @pytest.mark.parametrize(
        ("kind", "fields", "per_second"),
        [
            ("CustomEvent", {}, 100),
            # x is written once in the task and once in each of the two calls of r, and read once.
            ("LabelEvent", {"entity": "x", "eventType": "write"}, 300),
            ("LabelEvent", {"entity": "x"}, 400),
            ("LabelEvent", {"eventType": "write", "runnable": "r"}, 200),
            ("ChannelEvent", {"entity": "c", "eventType": "send"}, 100),
            ("RunnableEvent", {"entity": "r", "eventType": "terminate", "process": "source"}, 200),
            ("ProcessEvent", {"entity": "source", "eventType": "start"}, 100),
        ],
    )
    def test_events(self, tmp_path, kind, fields, per_second):
        fire = item("CustomEventTrigger", event="e") if kind == "CustomEvent" else ""
        calls = item("RunnableCall", runnable="r") * 2
        source = task("source", ticks(), fire, WRITE, READ, calls, item("ChannelSend", data="c", elements=7))
        path = model(
            tmp_path,
            source + task("t", ticks(2 * 10**6), stimuli="s") + runnable("r", WRITE),
            LABEL + node("channels", name="c"),
            stimuli=stimulus("EventStimulus", node("counter", prescaler=2), triggeringEvents="e"),
            rest=node("eventModel", "", node("events", kind, name="e", **fields)),
        )
        assert demands(counted(path))["t"] == per_second

    @pytest.mark.parametrize(
        "xml",
        [
            stimulus("CustomStimulus"),
            stimulus("UnheardOfStimulus"),
            stimulus("InterProcessStimulus"),
            stimulus("VariableRateStimulus"),
            stimulus("EventStimulus", triggeringEvents="e"),
            stimulus("PeriodicStimulus", ms("recurrence", 5), clock="fast"),
        ],
    )
    def test_an_unknown_rate_warns_even_beside_a_known_one(self, tmp_path, xml):
        events = node("eventModel", "", node("events", "CustomEvent", name="e"))
        path = model(tmp_path, task("t", ticks(), stimuli="p s"), stimuli=xml, rest=events)
        assert "load may be understated" in result_warnings(path)

    def test_runnables_without_tasks_follow_their_activations(self, tmp_path):
        activations = [
            node("activations", "PeriodicActivation", ms("recurrence", 10), name="a"),
            node("activations", "SporadicActivation", node("occurrence", "TimeBoundaries", GAPS), name="b"),
            node("activations", "EventActivation", name="c", triggeringEvents="e"),
        ]
        runnables = [runnable(name.upper(), ticks(), activations=name) for name in "abc"]
        prototype = node("processPrototypes", "", node("runnableCalls", runnable="D"), activation="a")
        events = node("eventModel", "", node("events", "RunnableEvent", name="e", entity="B", eventType="start"))
        path = model(tmp_path, *runnables, runnable("D", ticks()), prototype, *activations, rest=events)
        assert demands(counted(path)) == {"A": 1, "B": 10, "C": 10, "D": 1}

    def test_a_runnable_without_a_rate_is_named(self, tmp_path):
        activation = node("activations", "PeriodicActivation", name="a")
        path = model(tmp_path, runnable("r", ticks(), activations="a"), activation)
        assert 'runnable "r": activation "a": it has no period' in refusal(path)
        assert "so their load is unknown: r." in refusal(model(tmp_path, runnable("r", ticks())))


class TestItems:
    @pytest.mark.parametrize("kind", ["SynchronousServerCall", "AsynchronousServerCall"])
    @pytest.mark.parametrize(("choice", "name"), [(None, "t"), ("runnables", "client")])
    def test_a_server_runs_once_for_each_call(self, tmp_path, kind, choice, name):
        client = runnable("client", ticks(), item(kind, serverRunnable="s"), item("GetResultServerCall"))
        path = model(tmp_path, task("t", item("RunnableCall", runnable="client")), client, runnable("s", ticks(50_000)))
        assert demands(counted(path, amalthea=choice)) == {name: 6}

    def test_a_transmission_policy_takes_ticks_and_moves_a_share(self, tmp_path):
        policy = node(
            "transmissionPolicy", "", size(300, tag="chunkSize"), chunkProcessingTicks=10_000, transmitRatio=0.5
        )
        sender = task("a", item("ChannelSend", policy, data="c", elements=3))
        receiver = task("b", ticks(), item("ChannelReceive", data="c", elements=3))
        problem = counted(model(tmp_path, sender, receiver, node("channels", "", size(1000), name="c")))
        # Each of 3 elements moves 500 bytes, in 2 chunks.
        assert demands(problem) == {"a": 6, "b": 1}
        assert links(problem) == {("a", "b"): 150}

    @pytest.mark.parametrize(
        ("write", "read", "data"),
        [
            (item("SenderReceiverWrite", label="x"), item("SenderReceiverRead", label="x"), LABEL),
            (WRITE, READ, node("labels", name="x", dataType="row")),
            (WRITE, READ, node("labels", "", node("dataType", "TypeRef", typeDef="row"), name="x")),
            (
                item("ChannelSend", data="x"),
                item("ChannelReceive", data="x"),
                node("channels", "", size(1, "MB"), name="x", elementType="row"),
            ),
            (
                item("ModeLabelAccess", data="x", access="set"),
                item("Switch", node("entries", "", node("condition", "", node("entries", label="x")))),
                node("modeLabels", "", size(8, "kbit"), name="x"),
            ),
        ],
    )
    def test_each_way_to_pass_1000_bytes(self, tmp_path, write, read, data):
        word = node("dataType", "TypeRef", typeDef="word")
        members = node("entries", "", word) + node("entries", "", node("dataType", "Array", word, numberElements=249))
        types = node("typeDefinitions", "BaseTypeDefinition", size(32, "bit"), name="word")
        types += node("typeDefinitions", "DataTypeDefinition", node("dataType", "Struct", members), name="row")
        problem = counted(model(tmp_path, task("a", ticks(), write), task("b", ticks(), read), data, types))
        assert links(problem) == {("a", "b"): 100}

    def test_a_type_that_contains_itself_is_refused(self, tmp_path):
        loop = node("typeDefinitions", "DataTypeDefinition", node("dataType", "TypeRef", typeDef="t"), name="t")
        path = model(tmp_path, task("a", WRITE), task("b", READ), node("labels", name="x", dataType="t"), loop)
        assert "levels of data types" in refusal(path)

    def test_a_long_chain_of_calls_is_refused(self, tmp_path):
        chain = [runnable(f"r{n}", item("Group", item("RunnableCall", runnable=f"r{n + 1}"))) for n in range(500)]
        assert "levels of calls" in refusal(model(tmp_path, task("t", item("RunnableCall", runnable="r0")), *chain))


class TestWarnings:
    @pytest.mark.parametrize(
        ("body", "software", "rest", "warning"),
        [
            (item("UnheardOf"), "", "", 'class UnheardOf is not counted: task "t"'),
            (item("WhileLoop", ticks()), "", "", "while loop counts once"),
            (item("WaitEvent", waitingBehaviour="active"), "", "", "active waiting"),
            (item("SynchronousServerCall"), "", "", "names no serverRunnable"),
            (item("EnforcedMigration"), "", "", "enforced migration"),
            (item("LabelAccess", data="x"), LABEL, "", "neither a read nor a write"),
            (WRITE, task("u", ticks(), READ) + node("labels", name="x"), "", "has no size causes none: x"),
            (
                item("SetEvent", node("eventMask", events="e")),
                node("events", name="e", communicationOverheadInBit=8),
                "",
                "overhead of OS events",
            ),
            ("", runnable("r", ticks()), "", "they are left out: r"),
            ("", task("u"), "", 'no ticks are given: task "u"'),
            ("", task("u", ticks(), stimuli=""), "", 'NO load and NO traffic: task "u"'),
            ("", node("unheardOf"), "", "swModel/unheardOf"),
            (
                "",
                "",
                node("osModel", "", node("taskSchedulers", "", ticks().replace("items", "computationItems"))),
                "overheads of the operating system",
            ),
        ],
    )
    def test_the_result_warns_of_what_is_not_counted(self, tmp_path, body, software, rest, warning):
        assert warning in result_warnings(model(tmp_path, task("t", ticks(), body), software, rest=rest))

    @pytest.mark.parametrize(("cycles", "warns"), [(0, False), (8, True)])
    def test_memory_latency(self, tmp_path, cycles, warns):
        memory = node("definitions", "MemoryDefinition", node("accessLatency", value=cycles), name="Cpu")
        path = model(tmp_path, task("t", ticks(), READ, item("SchedulePoint")), LABEL, hardware=HARDWARE + memory)
        assert ("understated" in result_warnings(path)) == warns
