"""Reading time and memory by format, at a usual size and at 10 and 100 times that."""

import random
import tempfile
import time
import tracemalloc
import warnings
from argparse import ArgumentParser
from pathlib import Path

import jaxalloc
from benchmark.running import timed
from benchmark.tables import heading, row

USUAL_TASKS = 200
LINKS_PER_TASK = 10
RESOURCES = ("r1", "r2", "r3")


def made_up(tasks: int) -> jaxalloc.Problem:
    rng = random.Random(0)
    names = [str(t + 1) for t in range(tasks)]
    return jaxalloc.Problem(
        tasks=[jaxalloc.Task(name, {r: rng.randint(1, 99) for r in RESOURCES}) for name in names],
        processors=[
            jaxalloc.Processor(str(p), dict.fromkeys(RESOURCES, 100 * p), price=90 * p, count="unlimited")
            for p in range(1, 11)
        ],
        links=[jaxalloc.Link(rng.sample(names, 2), rng.randint(1, 999) / 10) for _ in range(tasks * LINKS_PER_TASK)],
    )


def as_qmc(problem: jaxalloc.Problem) -> str:
    def block(head: str, amounts: dict[str, int]) -> str:
        return head + "".join(f"\n\tno={r}, value={value}" for r, value in enumerate(amounts.values(), start=1))

    lines = [f"instance=1,n={len(problem.tasks)},m={len(problem.processors)},d={len(RESOURCES)}"]
    lines += [block(f"BinType:{entry.name} cost={entry.price}", entry.capacity) for entry in problem.processors]
    lines += [block(f"Item: no={task.name}", task.demand) for task in problem.tasks]
    lines += ["Link: itemNo1={}, itemNo2={}, cost={}".format(*link.between, link.cost) for link in problem.links]
    return "\n".join(lines)


def as_amalthea(problem: jaxalloc.Problem) -> str:
    """A task for each task, and a label for each link."""
    bodies = {
        task.name: ['<items x:type="Ticks"><default x:type="Constant" value="900"/></items>'] for task in problem.tasks
    }
    for label, link in enumerate(problem.links):
        for task, access in zip(link.between, ("write", "read"), strict=True):
            bodies[task].append(f'<items x:type="LabelAccess" data="{label}" access="{access}"/>')
    tasks = (
        f'<tasks name="{n}" stimuli="s"><activityGraph>{"".join(b)}</activityGraph></tasks>' for n, b in bodies.items()
    )
    labels = (f'<labels name="{label}"><size value="4" unit="B"/></labels>' for label in range(len(problem.links)))
    return f"""<a:Amalthea xmlns:a="http://app4mc.eclipse.org/amalthea/1.0.0"
        xmlns:x="http://www.w3.org/2001/XMLSchema-instance"><swModel>{"".join((*tasks, *labels))}</swModel>
        <hwModel><structures><modules x:type="ProcessingUnit" name="core" frequencyDomain="f"/></structures>
        <domains name="f"><defaultValue value="1" unit="GHz"/></domains></hwModel>
        <stimuliModel><stimuli x:type="PeriodicStimulus" name="s"><recurrence value="5" unit="ms"/></stimuli>
        </stimuliModel></a:Amalthea>"""


def measured(path: Path, format: str) -> str:
    """The least processor time of three readings, and the peak of Python's allocations in a fourth."""
    seconds = [timed(jaxalloc.read, path, format=format, clock=time.process_time)[1] for _ in range(3)]
    tracemalloc.start()
    jaxalloc.read(path, format=format)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{min(seconds):.2f} s, {peak / 2**20:.0f} MiB"


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="leave out the largest size, which takes minutes")
    problems = [made_up(USUAL_TASKS * scale) for scale in ((1, 10) if parser.parse_args().quick else (1, 10, 100))]
    warnings.simplefilter("ignore", jaxalloc.InputWarning)
    heading("format", *(f"{len(problem.tasks):,} tasks, {len(problem.links):,} links" for problem in problems))
    with tempfile.TemporaryDirectory() as folder:
        for format in ("toml", "json", "csv", "xlsx", "qmc", "amalthea"):
            path, cells = Path(folder, format), []
            for problem in problems:
                if render := {"qmc": as_qmc, "amalthea": as_amalthea}.get(format):
                    path.write_text(render(problem))
                else:
                    jaxalloc.write(problem, path, format=format)
                cells.append(measured(path, format))
            row(format, *cells)
