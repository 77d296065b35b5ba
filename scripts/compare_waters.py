"""The mapping that an Amalthea model comes with, beside jaxalloc's design for the same cores. Prints Markdown."""

import argparse
import warnings

import jaxalloc


def main() -> None:
    """Solve the model at average and at worst-case ticks, and print the table of docs/amalthea.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a model that maps each task to one core, such as waters2019_mobstr_mapped.amxmi")
    parser.add_argument("--method", default="enumerate")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxalloc.InputWarning)

    own_mapping = pinned_cores(jaxalloc.read(arguments.model, amalthea="keep-affinities"))
    if own_mapping is None:
        parser.error("the model does not map each task to one core")
    average = jaxalloc.read(arguments.model, amalthea="ignore-affinities")
    worst = jaxalloc.read(arguments.model, amalthea="ignore-affinities,worst-case")
    result = jaxalloc.solve(average, method=arguments.method, prove=True)
    cautious = jaxalloc.solve(worst, method=arguments.method, prove=True)

    designs = [jaxalloc.check(average, own_mapping), result]
    print_row("core", ["the model's mapping", "jaxalloc"])
    print("|---|---|---|")
    for entry in average.processors:
        print_row(entry.name, [described(design, entry) for design in designs])
    print_row("traffic, kB/s", [f"{design.breakdown['communication']:,.0f}" for design in designs])
    overloads = [len(jaxalloc.check(worst, design).violations) for design in designs]
    print_row("cores overloaded at worst-case ticks", [str(count) for count in overloads])
    print(f"\nStatus: {result.status}. Designed for worst-case ticks: {cautious.cost} kB/s, {cautious.status}.")


def pinned_cores(problem: jaxalloc.Problem) -> dict[str, str] | None:
    """The one core on which each task is allowed, or None if some task has a choice."""
    all_cores = [entry.name for entry in problem.processors]
    allowed = {task.name: task.allowed or all_cores for task in problem.tasks}
    if any(len(cores) != 1 for cores in allowed.values()):
        return None
    return {task: cores[0] for task, cores in allowed.items()}


def described(design: jaxalloc.Solution, entry: jaxalloc.Processor) -> str:
    """How full a design makes one core, and with which tasks."""
    for core in design.processors:
        if core.type == entry.name:
            return f"{core.load['mhz'] / entry.capacity['mhz']:.0%}: {', '.join(core.tasks)}"
    return "unused"


def print_row(heading: str, cells: list[str]) -> None:
    """One row of a Markdown table."""
    print(f"| {' | '.join([heading, *cells])} |")


if __name__ == "__main__":
    main()
