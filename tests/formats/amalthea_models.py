"""Small made-up Amalthea models. A task runs 100 times a second by default, so 10,000 ticks are 1 MHz."""

import pytest

import jaxalloc
from tests.formats.helpers import saved

HARDWARE = """
<definitions xsi:type="am:ProcessingUnitDefinition" name="Cpu"/>
<definitions xsi:type="am:ProcessingUnitDefinition" name="Dsp" classifiers="fpu?type=CoreClassifier"/>
<structures name="board">
  <modules xsi:type="am:ProcessingUnit" name="c0" definition="Cpu" frequencyDomain="f"/>
  <modules xsi:type="am:ProcessingUnit" name="c1" definition="Cpu" frequencyDomain="f"/>
  <modules xsi:type="am:ProcessingUnit" name="d0" definition="Dsp" frequencyDomain="f"/>
</structures>
<domains xsi:type="am:FrequencyDomain" name="f"><defaultValue value="1" unit="GHz"/></domains>"""


def node(tag, kind="", *children, **attributes):
    """The XML of one element of the class `kind`."""
    fields = "".join(f' {name}="{value}"' for name, value in attributes.items())
    typed = f' xsi:type="am:{kind}"' if kind else ""
    return f"<{tag}{typed}{fields}>{''.join(children)}</{tag}>"


def item(kind, *children, **attributes):
    return node("items", kind, *children, **attributes)


def ms(tag, value):
    return node(tag, value=value, unit="ms")


def size(value, unit="B", tag="size"):
    return node(tag, value=value, unit=unit)


def ticks(value=10_000):
    return item("Ticks", node("default", "DiscreteValueConstant", value=value))


def task(name, *items, stimuli="p?type=PeriodicStimulus", **attributes):
    return node("tasks", "", node("activityGraph", "", *items), name=name, stimuli=stimuli, **attributes)


def runnable(name, *items, **attributes):
    return node("runnables", "", node("activityGraph", "", *items), name=name, **attributes)


def model(folder, *software, stimuli="", hardware=HARDWARE, rest="", schema="3.3.0"):
    """The path of a model of this software, whose stimulus "p" has a period of 10 ms."""
    periodic = node("stimuli", "PeriodicStimulus", ms("recurrence", 10), name="p")
    text = f"""<am:Amalthea xmlns:am="http://app4mc.eclipse.org/amalthea/{schema}" xmlns:xmi="http://www.omg.org/XMI"
        xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><swModel>{"".join(software)}</swModel>
        <hwModel>{hardware}</hwModel><stimuliModel>{periodic}{stimuli}</stimuliModel>{rest}</am:Amalthea>"""
    return saved(folder / "a.amxmi", text)


def imported(path, **options):
    """The problem, and all that the import said."""
    with pytest.warns(jaxalloc.InputWarning) as notes:
        problem = jaxalloc.read(path, **options)
    return problem, "\n".join(str(note.message) for note in notes)


def counted(path, **options):
    """The problem, of a model in which everything must have been counted."""
    problem, said = imported(path, **options)
    assert "understated" not in said
    return problem


def result_warnings(path, **options):
    """What a result of the model warns of."""
    problem, _ = imported(path, **options)
    return "\n".join(jaxalloc.solve(problem, method="first-fit").warnings)


def demands(problem, entry="c0"):
    able = (task for task in problem.tasks if task.allowed is None or entry in task.allowed)
    return {task.name: task.demand_on.get(entry, task.demand)["mhz"] for task in able}


def links(problem):
    return {link.between: link.cost for link in problem.links}
