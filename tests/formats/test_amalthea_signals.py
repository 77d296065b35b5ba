"""Labels as signals, and a model's own mapping as a design."""

import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning, Signal
from jaxalloc.formats.solutions import read_solution
from tests.formats.amalthea_models import imported, item, links, model, node, runnable, size, task, ticks
from tests.formats.helpers import saved

pytestmark = pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")


def broadcast(folder, **cores):
    """The task a writes 50 bytes that b and c read, each 100 times a second, in the runnables ra, rb and rc."""
    software = [node("labels", "", size(50), name="speed")]
    for name, access in zip("abc", ("write", "read", "read"), strict=True):
        software.append(runnable(f"r{name}", ticks(), item("LabelAccess", data="speed?type=Label", access=access)))
        software.append(task(name, item("RunnableCall", runnable=f"r{name}?type=Runnable")))
    allocations = (
        node("taskAllocation", task=f"{name}?type=Task", affinity=f"{core}?type=ProcessingUnit")
        for name, core in cores.items()
    )
    return model(folder, *software, rest=node("mappingModel", "", *allocations))


def test_a_label_is_paid_once_as_a_signal_and_for_each_reader_as_links(tmp_path):
    path = broadcast(tmp_path)
    as_signals, _ = imported(path, amalthea="signals")
    assert (as_signals.signals, as_signals.links) == ((Signal("speed", "a", ["b", "c"], cost=5),), ())
    as_links, _ = imported(path)
    assert (as_links.signals, links(as_links)) == ((), {("a", "b"): 5, ("a", "c"): 5})


def test_each_writer_of_a_label_sends_a_signal(tmp_path):
    write, read = (item("LabelAccess", data="x?type=Label", access=access) for access in ("write", "read"))
    label = node("labels", "", size(10), name="x")
    path = model(tmp_path, label, task("a", ticks(), write, write, write), task("b", ticks(), write, read, read))
    # b reads only 200 of a's 300 values a second, and nobody else reads b's.
    assert imported(path, amalthea="signals")[0].signals == (Signal("x from a", "a", ["b"], cost=2),)


@pytest.mark.parametrize(("choice", "prefix"), [("", ""), ("runnables", "r")])
def test_the_model_is_a_design_for_itself(tmp_path, choice, prefix):
    path = broadcast(tmp_path, a="c0", b="c1", c="d0")
    problem = jaxalloc.read(path, amalthea=f"signals,ignore-affinities,{choice}")
    solution = jaxalloc.check(problem, read_solution(path, problem))
    assert solution.assignment == {f"{prefix}a": "c0#1", f"{prefix}b": "c1#1", f"{prefix}c": "d0#1"}
    assert solution.cost == 5


def test_cores_are_numbered_within_an_entry_named_after_their_definition(tmp_path):
    path = broadcast(tmp_path, a="c1", b="c0")
    problem = jaxalloc.read(path, catalog=saved(tmp_path / "offer.csv", "name,price,count\nCpu,5,2\n"))
    with pytest.warns(InputWarning, match="gives no single core to c"):
        assert read_solution(path, problem) == {"a": "Cpu#2", "b": "Cpu#1"}
    with pytest.raises(InputError, match="so it is no design"):
        read_solution(broadcast(tmp_path), problem)
