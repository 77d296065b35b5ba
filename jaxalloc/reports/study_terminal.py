"""A study's answers as plain text."""

import textwrap

from jaxalloc.experiments.studies.results import Study
from jaxalloc.reports.findings import TIMES, Findings
from jaxalloc.reports.wording import MINUS

WIDTH, INDENT = 100, 11


def study_report(study: Study) -> str:
    findings = Findings(study)
    points = [
        textwrap.fill(f"{topic:{INDENT}}{_ascii(text)}", WIDTH, subsequent_indent=" " * INDENT, break_on_hyphens=False)
        for topic, text in [*findings.topics().items(), *(("Warning", text) for text in findings.warnings)]
    ]
    return "\n".join([findings.headline(), "", *points, ""])


def _ascii(text: str) -> str:
    """Our own signs, so that they survive any locale."""
    return text.replace(f" {TIMES} ", " x ").replace(MINUS, "-")
