"""Results as a notebook shows them: short, quick to make, and in the notebook's own colours."""

from typing import TYPE_CHECKING

from jaxalloc.model.errors import counted
from jaxalloc.model.result import Result
from jaxalloc.model.solution import Solution
from jaxalloc.reports.html.page import render
from jaxalloc.reports.terminal import figure
from jaxalloc.reports.wording import Money, percent

if TYPE_CHECKING:
    from jaxalloc.experiments.studies.results import Study
    from jaxalloc.experiments.sweeps.results import Sweep

MOST_ROWS = 20


def summary(result: "Solution | Study | Sweep") -> str:
    if isinstance(result, Solution):
        return design_summary(result)
    from jaxalloc.experiments.studies.results import Study

    return study_summary(result) if isinstance(result, Study) else sweep_summary(result)


def design_summary(solution: Solution) -> str:
    money = Money([solution.cost, *solution.breakdown.values()])
    status = solution.status if isinstance(solution, Result) else "feasible" if solution.feasible else "not feasible"
    sentences = list(solution.violations)
    if solution.feasible:
        sentences = [", ".join(f"{part} {money(amount)}" for part, amount in solution.breakdown.items())]
    if isinstance(solution, Result):
        sentences = [*(remedy.advice for remedy in solution.remedies), *sentences, *solution.reasons]
        if solution.gap:
            sentences.append(f"lower bound {money.at_most(solution.lower_bound or 0)}, gap {percent(solution.gap)}")
    if solution.bus_load is not None:
        sentences.append(f"bus load {Money([solution.bus_load])(solution.bus_load)}")
    if "migration" in solution.breakdown:
        sentences.append(counted(len(solution.moves), "move"))
    sentences += [f"Warning: {warning}" for warning in solution.warnings]
    resources = list(solution.processors[0].load) if solution.processors else []
    rows = [[each.name, *map(figure, each.load.values()), ", ".join(each.tasks)] for each in solution.processors]
    headline = f"Cost {money(solution.cost)} ({status})" if solution.feasible else f"No design ({status})"
    return _summary(headline, sentences, ["processor", *resources, "tasks"], rows)


def study_summary(study: "Study") -> str:
    from jaxalloc.experiments.studies.results import reason_of
    from jaxalloc.reports.findings import Findings, bill, value_text

    findings = Findings(study)
    rows = [
        [
            *(value_text(study, key, value) for key, value in each.values.items()),
            each.result.status,
            findings.money(each.result.cost),
            reason_of(each.result) or bill(each.result),
        ]
        for each in study.scenarios
    ]
    headings = [*study.scenarios[0].values, "status", "cost", "bill of materials"]
    sentences = [f"{topic}: {text}" for topic, text in findings.topics().items()]
    return _summary(_marked(findings.headline(), study.complete), sentences, headings, rows)


def sweep_summary(sweep: "Sweep") -> str:
    from jaxalloc.reports.sweep_findings import SweepFindings, value_text

    findings = SweepFindings(sweep)
    costs = ("cost_min", "cost_median", "cost_max")
    rows = [
        [
            *(value_text(row[key]) for key in ("problem", *sweep.keys)),
            *("" if row[key] is None else value_text(row[key]) for key in costs),
            percent(row["success_rate"]),
        ]
        for row in findings.summary
    ]
    headings = ["problem", *sweep.keys, "least cost", "median", "most", "success"]
    return _summary(_marked(findings.headline(), sweep.complete), list(findings.sentences()), headings, rows)


def _marked(headline: str, complete: bool) -> str:
    return headline if complete else f"Stopped early. {headline}"


def _summary(headline: str, sentences: list[str], headings: list[str], rows: list[list[str]]) -> str:
    return render("notebook.html", headline=headline, sentences=sentences, headings=headings, rows=rows, most=MOST_ROWS)
