"""A sweep's summary as plain text."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from rich.cells import cell_len

from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.reports.sweep_findings import SweepFindings
from jaxalloc.reports.terminal import figure
from jaxalloc.reports.wording import Money

MOST_ROWS = 24
WIDTH = 100


def sweep_report(sweep: Sweep) -> str:
    """The paper's table if it is short, and the ranking of the settings if there is a grid."""
    findings = SweepFindings(sweep)
    summary, ranking = findings.summary, findings.ranking
    keys = {key: _setting(key) for key in sweep.keys}
    money = Money(result.cost for result in findings.best.values())
    sections = []
    if len(summary) <= MOST_ROWS or len(ranking) < 2:
        columns = {
            "problem": lambda row: row["problem"],
            **keys,
            "feasible": _cell("feasible_rate", "{:.0%}".format),
            "success": _cell("success_rate", "{:.0%}".format),
            "least cost": _cell("cost_min", money),
            "median": _cell("cost_median", money),
            "most": _cell("cost_max", money),
            "best at": _cell("generations_to_best_median", "{:,.0f}".format),
            "after (s)": _cell("seconds_to_best_median", "{:.3f}".format),
        }
        note = "Success: reaches the least cost found on its problem. Best at, after: the median generation and time."
        sections.append(f"{_table(columns, summary, 'summary.csv')}{note}\n")
    if len(ranking) > 1:
        columns = {
            **keys,
            **({"round": _cell("round", str)} if "round" in ranking[0] else {}),
            "mean rank": _cell("mean_rank", "{:.2f}".format),
            "wins": _cell("wins", "{:,.0f}".format),
            "feasible": _cell("feasible_rate", "{:.0%}".format),
            "success": _cell("success_rate", "{:.0%}".format),
            "above least cost": _cell("mean_excess", "{:.2%}".format),
            "95% interval": _interval,
            "p": _cell("p_value", "{:.3f}".format),
        }
        sections.append(f"Settings over all problems, the best first\n{_table(columns, ranking, 'ranking.csv')}")
        verdict = textwrap.fill(" ".join([findings.headline(), *findings.comparisons()]), WIDTH, break_on_hyphens=False)
        sections.append(f"{verdict}\n")
    for name, result in list(findings.best.items())[:MOST_ROWS]:
        if result.reasons:
            sections.append(f"{name} has no feasible design: {'; '.join(result.reasons[:3])}.\n")
    sections += [f"Warning: {text}\n" for text in findings.warnings[:MOST_ROWS]]
    if (hidden := len(findings.warnings) - MOST_ROWS) > 0:
        sections.append(f"The HTML report has these warnings and {hidden:,} more.\n")
    if mixture := findings.versions():
        sections.append(f"{mixture}\n")
    return "\n".join(sections)


def _interval(row: Any) -> str:
    return "-" if row["excess_low"] is None else f"{max(0, row['excess_low']):.2%} to {row['excess_high']:.2%}"


def _setting(key: str) -> Callable[[Any], str]:
    return _cell(key, lambda value: _number(value) if type(value) in (int, float) else str(value))


def _cell(column: str, show: Callable[[Any], str]) -> Callable[[Any], str]:
    return lambda row: "-" if row[column] is None else show(row[column])


def _number(value: float) -> str:
    return figure(int(value) if value == int(value) else value)


def _table(columns: dict[str, Callable[[Any], str]], rows: Sequence[Any], file: str) -> str:
    """Never wrapped to the terminal's width, which would cut figures in two."""
    lines = [list(columns), *([text(row) for text in columns.values()] for row in rows[:MOST_ROWS])]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    text = ""
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        text += "  ".join([line[0] + gaps[0], *map(str.__add__, gaps[1:], line[1:])]) + "\n"
    return text + (f"and {len(rows) - MOST_ROWS:,} more rows, in {file}\n" if len(rows) > MOST_ROWS else "")
