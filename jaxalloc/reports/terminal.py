"""A design as text for a terminal. The layout is plain ASCII, so that it survives any locale and any log."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal

from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from jaxalloc.model.errors import counted
from jaxalloc.model.numbers import Number, exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Lack, Result
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import by_resource
from jaxalloc.reports.loads import Use, bill_of_materials, on_bus, uses
from jaxalloc.reports.wording import Money, remedies_title

Escape = Callable[..., Text]

MOST_SENTENCES = 20
MOST_ON_BUS = 5
SHARE_DECIMALS = 4
"""For an amount that is shared among replicas and does not come out even."""

_STATUS = {
    "optimal": ("optimal (proved)", "bold green"),
    "feasible": ("feasible", "bold green"),
    "infeasible": ("infeasible (proved)", "bold red"),
    "unknown": ("unknown: no feasible design was found, but one may exist", "bold yellow"),
}
_STOP_REASON = {
    "proved": "ended with a proof",
    "converged": "stopped improving",
    "generations": "ran all its generations",
    "time_limit": "reached the time limit",
}


def design_report(problem: Problem, solution: Solution, *, encoding: str = "utf-8") -> RenderableType:
    """The verdict, what to buy, what runs where, and what it costs. Names are escaped where `encoding` lacks them."""

    def text(content: str, style: str = "") -> Text:
        # Escaped before the layout is measured, and as Text, which Rich does not read as markup.
        return Text(content.encode(encoding, "backslashreplace").decode(encoding), style)

    bill = bill_of_materials(problem, solution)
    money = Money([*solution.breakdown.values(), *(entry.price for entry, _, _ in bill)])
    sections = [_summary(problem, solution, money, text)]
    if isinstance(solution, Result) and solution.remedies:
        sections.append(_sentences(remedies_title(solution), [each.advice for each in solution.remedies], text))
    if solution.warnings:
        sections.append(_sentences("Warnings", solution.warnings, text))
    if isinstance(solution, Result) and solution.reasons:
        sections.append(_sentences("Why no design exists", solution.reasons, text))
    elif solution.violations:
        sections.append(_sentences("Violations", solution.violations, text))
    if solution.processors and not (isinstance(solution, Result) and solution.reasons):
        rows = [(text(entry.name), f"{count:,}", money(entry.price), money(total)) for entry, count, total in bill]
        sections += [
            _figures(("Bill of materials", "Count", "Price", "Subtotal"), rows),
            _allocation(problem, solution, text),
            *_bus(problem, solution, text),
            *_changes(solution, text),
            _breakdown(solution, money),
        ]
    if isinstance(solution, Result) and (nearest := solution.nearest) is not None:
        lacks = [f"{lack['processor'] or 'the bus'} lacks {_lacking(problem, lack)}" for lack in nearest.lacks]
        sections += [
            _sentences("The nearest design found", [*nearest.violations, *lacks], text),
            _allocation(problem, nearest, text),
            *_bus(problem, nearest, text),
            *_changes(nearest, text),
        ]
    return Group(*[part for section in sections for part in (Text(), section)][1:])


def figure(number: Number, places: int | None = None) -> str:
    """Every digit of a number, with separators between thousands, and padded to `places` decimals."""
    return format(Decimal(repr(number)), ",f" if places is None else f",.{places}f")


def _short(problem: Problem, amount: Number) -> Number:
    """A third has no last digit to show."""
    endless = len(repr(amount)) > sys.float_info.dig and any(task.replicas > 1 for task in problem.tasks)
    return (round(amount, SHARE_DECIMALS) or amount) if endless else amount


def _summary(problem: Problem, solution: Solution, money: Money, text: Escape) -> RenderableType:
    sizes = [
        counted(sum(task.replicas for task in problem.tasks), "task"),
        counted(len(problem.processors), "catalog entry", "catalog entries"),
        counted(len(problem.links), "link"),
        *([counted(len(problem.signals), "signal")] if problem.signals else []),
    ]
    rows = {"Problem": text(f"{problem.name} ({', '.join(sizes)})")}
    if isinstance(solution, Result):
        rows["Status"] = text(*_STATUS[solution.status])
    else:
        rows["Status"] = text(*(_STATUS["feasible"] if solution.feasible else ("not feasible", "bold red")))
    if solution.cost is not None:
        rows["Cost"] = text(money(solution.cost), "bold")
    if isinstance(solution, Result):
        if solution.lower_bound is not None:
            gap = solution.gap
            note = "" if gap is None else " (gap under 0.01%)" if 0 < gap < 1e-4 else f" (gap {gap:.2%})"
            rows["Lower bound"] = text(money.bound(solution.lower_bound, solution.cost) + note)
        if "peak_utilization" in solution.stats:
            rows["Balance"] = text(f"peak utilisation {solution.stats['peak_utilization']:.1%}")
        ending = _STOP_REASON.get(solution.stop_reason, solution.stop_reason)
        rows["Search"] = text(f"{solution.method}, seed {solution.seed}, {ending}")
    table = Table.grid(Column(no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for label, value in rows.items():
        table.add_row(label, value)
    return table


def _sentences(title: str, sentences: Sequence[str], text: Escape) -> RenderableType:
    table = Table.grid(Column(no_wrap=True), Column(overflow="fold"), padding=(0, 1))
    for sentence in sentences[:MOST_SENTENCES]:
        table.add_row("-", text(sentence))
    if len(sentences) > MOST_SENTENCES:
        table.add_row("-", f"and {len(sentences) - MOST_SENTENCES:,} more, which --json lists")
    return Group(Text(title, "bold"), table)


def _figures(headers: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """A column of names, then columns of numbers."""
    columns = [
        Column(header, justify="right" if index else "left", overflow="fold") for index, header in enumerate(headers)
    ]
    table = Table(*columns, box=None, pad_edge=False, header_style="bold")
    for row in rows:
        table.add_row(*row)
    return table


def _allocation(problem: Problem, solution: Solution, text: Escape) -> RenderableType:
    shares = by_resource(problem.max_utilization, problem.resources, default=1)
    limits = [
        f"{name} {plain(share * 100)}%" for name, share in zip(problem.resources, shares, strict=True) if share < 1
    ]
    title = Text("Processors", "bold") + text(f" (limits: {', '.join(limits)})" if limits else "", "not bold")
    table = Table.grid(Column(overflow="fold", max_width=24), Column(overflow="fold"), padding=(0, 2))
    zones = {entry.name: [text(f"zone {entry.zone}")] if entry.zone else [] for entry in problem.processors}
    for processor, row in zip(solution.processors, uses(problem, solution), strict=True):
        use = Columns([*_utilization(problem, row, text), *zones[processor.type]], padding=(0, 2))
        table.add_row(text(processor.name, "cyan"), use)
        table.add_row("", text(", ".join(processor.tasks)))
    return Group(title, table)


def _utilization(problem: Problem, row: Sequence[Use], text: Escape) -> Iterator[Text]:
    for resource, use in zip(problem.resources, row, strict=True):
        if use.load or use.capacity:
            share = "" if use.share is None else f" ({use.share:.0%})"
            yield text(
                f"{resource} {figure(use.load)}/{figure(use.capacity)}{share}", "bold red" if use.over else "dim"
            )


def _bus(problem: Problem, solution: Solution, text: Escape) -> Iterator[RenderableType]:
    """The load, and the signals and links that make up most of it."""
    if (total := solution.bus_load) is None:
        return
    title = f"Bus load {figure(_short(problem, total))}"
    if problem.bus is not None:
        capacity = problem.bus["capacity"]
        title += f"/{figure(capacity)}" + (f" ({total / capacity:.0%})" if capacity else "")
    loads = on_bus(problem, solution, MOST_ON_BUS)
    rows = [(text(name), figure(_short(problem, load)), f"{load / total:.0%}") for name, load in loads]
    yield _figures((title, "Load", "Share"), rows) if rows else Text(title, "bold")


def _changes(solution: Solution, text: Escape) -> Iterator[RenderableType]:
    if "migration" not in solution.breakdown:
        return
    lines = [
        *([f"add {', '.join(solution.to_add)}"] if solution.to_add else []),
        *([f"retire {', '.join(solution.to_retire)}"] if solution.to_retire else []),
        *(f"move {move['task']} from {move['from']} to {move['to']}" for move in solution.moves),
    ]
    title = f"Changes to the current design: {counted(len(solution.moves), 'move')}"
    yield _sentences(title, lines, text) if lines else Text(title, "bold")


def _lacking(problem: Problem, lack: Lack) -> str:
    return f"{figure(_short(problem, lack['amount']))} of {lack['resource'] if lack['processor'] else 'capacity'}"


def _breakdown(solution: Solution, money: Money) -> Table:
    total = plain(sum(map(exact, solution.breakdown.values()))) if solution.cost is None else solution.cost
    rows = [
        (part, money(amount), f"{amount / total:.0%}" if total else "") for part, amount in solution.breakdown.items()
    ]
    label = "total" if solution.feasible else "total, were it feasible"
    return _figures(("Cost breakdown", "Amount", "Share"), [*rows, (label, money(total), "")])
