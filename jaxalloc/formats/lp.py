"""The LP format of CPLEX, which most solvers read. Written only."""

import textwrap

from jaxalloc.formats.program import LINE_WIDTH, Export


def to_lp(program: Export) -> str:
    """The text of the file."""
    name, notes, variables, constraints = program

    def summed(label: str, terms: list[tuple[int, str]], ending: str = "") -> str:
        parts = [f"{'-' if text[0] == '-' else '+'} {text.lstrip('-')} {variables[v].name}" for v, text in terms]
        lines = [f" {label}:"]
        for part in filter(None, [*parts, ending]):
            if len(lines[-1]) + len(part) > LINE_WIDTH:
                lines.append("  ")
            lines[-1] += f" {part}"
        return "\n".join(lines)

    def section(title: str, names: list[str]) -> list[str]:
        lines = textwrap.wrap(" ".join(names), LINE_WIDTH, break_long_words=False)
        return [title, *(f" {line}" for line in lines)] if names else []

    costs = [(v, variable.cost) for v, variable in enumerate(variables) if variable.cost != "0"]
    general = [variable for variable in variables if variable.upper != 1]
    lines = [
        *(f"\\ {note}" for note in (name, *notes)),
        "Minimize",
        summed("cost", costs or [(0, "0")]),
        "Subject To",
        *(summed(row.name, row.terms, f"{'=' if row.equal else '<='} {row.limit}") for row in constraints),
        *(["Bounds"] if general else []),
        *(f" 0 <= {variable.name} <= {variable.upper}" for variable in general),
        *section("Binary", [variable.name for variable in variables if variable.upper == 1]),
        *section("General", [variable.name for variable in general]),
        "End",
    ]
    return "\n".join(lines) + "\n"
