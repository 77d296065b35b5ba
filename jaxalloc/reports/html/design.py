"""The report on one design."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from jaxalloc.model.entities import Processor
from jaxalloc.model.numbers import exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import by_resource
from jaxalloc.reports.html.page import render
from jaxalloc.reports.html.pictures import svg
from jaxalloc.reports.loads import bill_of_materials, on_bus, uses
from jaxalloc.reports.plots.architecture import Diagram
from jaxalloc.reports.plots.convergence import run_convergence
from jaxalloc.reports.traffic import crossings
from jaxalloc.reports.wording import Money, remedies_title

MOST_LINKS = 10
MOST_ON_BUS = 10
MOST_ENTRIES = 20


def design_page(problem: Problem, solution: Solution) -> str:
    result = solution if isinstance(solution, Result) else None
    nearest = result.nearest if result else None
    design = nearest or solution
    links = crossings(problem, design) if design.processors else []
    bill = bill_of_materials(problem, design)
    rows = uses(problem, design)
    traffic = on_bus(problem, design, MOST_ON_BUS) if design.bus_load else []
    entries = _telling_entries(problem, result.reasons if result else ())
    has_history = result is not None and result.history is not None and len(result.history["generation"]) > 1
    return render(
        "design.html",
        problem=problem,
        solution=solution,
        result=result,
        design=design,
        nearest=nearest,
        remedies_title=result and remedies_title(result),
        money=Money([design.cost, *design.breakdown.values(), *(entry.price for entry, _, _ in bill)]),
        bill=bill,
        total=plain(sum(map(exact, design.breakdown.values()))),
        uses=rows,
        tightest=_tightest(problem, design, rows),
        zones=_zones(problem, design),
        links=links,
        link_money=Money(link.cost for link in links[:MOST_LINKS]),
        most_links=MOST_LINKS,
        on_bus=traffic,
        load=Money([design.bus_load, *(load for _, load in traffic)]),
        entries=entries,
        price=Money(entry.price for entry in entries),
        diagram=diagram(problem, design) if design.processors else None,
        convergence=result and has_history and svg(lambda ax: run_convergence(result, ax), "Cost by generation"),
    )


def diagram(problem: Problem, solution: Solution) -> Markup:
    drawing = Diagram(problem, solution)
    return svg(drawing.draw, "The processors, their tasks, and the links between them", drawing.size())


def _zones(problem: Problem, design: Solution) -> list[str]:
    """The zone of each processor, or nothing if none has one."""
    by_entry = {entry.name: entry.zone or "" for entry in problem.processors}
    zones = [by_entry[processor.type] for processor in design.processors]
    return zones if any(zones) else []


def _telling_entries(problem: Problem, reasons: Sequence[str]) -> Sequence[Processor]:
    """Of a long catalog: the largest in each resource, the cheapest, and those that the reasons name."""
    if len(problem.processors) <= MOST_ENTRIES:
        return problem.processors
    offered = [entry for entry in problem.processors if entry.count] or problem.processors
    capacities = {entry.name: by_resource(entry.capacity, problem.resources) for entry in offered}
    largest = [max(capacities, key=lambda name: capacities[name][r]) for r in range(len(problem.resources))]
    named = [entry.name for entry in problem.processors if any(f'"{entry.name}"' in reason for reason in reasons)]
    names = list(dict.fromkeys([*largest, min(offered, key=lambda entry: entry.price).name, *named]))[:MOST_ENTRIES]
    return [entry for entry in problem.processors if entry.name in names]


def _tightest(problem: Problem, solution: Solution, rows: list[Any]) -> tuple[str, str, Any] | None:
    """The processor and resource nearest their limit."""
    cells = [
        (processor.name, resource, use)
        for processor, row in zip(solution.processors, rows, strict=True)
        for resource, use in zip(problem.resources, row, strict=True)
        if use.share
    ]
    return max(cells, key=lambda cell: cell[2].share / cell[2].limit, default=None)
