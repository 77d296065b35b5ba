"""A model's own mapping as a design, to check it or to count moves from it."""

from jaxalloc.formats.amalthea.account import some
from jaxalloc.formats.amalthea.hardware import processors_for_cores
from jaxalloc.formats.amalthea.mapping import own_mapping
from jaxalloc.formats.amalthea.model import Model
from jaxalloc.formats.amalthea.software import software_of
from jaxalloc.formats.source import Source
from jaxalloc.model.errors import InputError, note
from jaxalloc.model.problem import Problem


def read(source: Source, problem: Problem) -> dict[str, str]:
    """The processor of each task that the mapping gives one core. The problem's names show if they are runnables."""
    model = Model(source)
    names = {task.name for task in problem.tasks}
    readings = [software_of(model, runnables=runnables, worst_case=False) for runnables in (False, True)]
    software = max(readings, key=lambda reading: len(names & reading.work.keys()))
    core_of = {task: min(cores) for task, cores in own_mapping(model, software).items() if len(cores) == 1}
    if not core_of:
        raise InputError("the model's mapping puts no task on one particular core, so it is no design.")
    if unplaced := [task for task in software.work if task not in core_of]:
        note(f"{source.path}: the mapping gives no single core to {some(unplaced)}.")
    processors = processors_for_cores(model, {entry.name for entry in problem.processors})
    return {task: processors[core] for task, core in core_of.items()}
