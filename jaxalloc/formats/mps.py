"""Free-format MPS. Written only."""

from jaxalloc.formats.program import Export


def to_mps(program: Export) -> str:
    """The text of the file."""
    name, notes, variables, constraints = program
    columns = [[f" {variable.name} cost {variable.cost}"] for variable in variables]
    for row in constraints:
        for v, weight in row.terms:
            columns[v].append(f" {variables[v].name} {row.name} {weight}")
    lines = [
        *(f"* {note}" for note in notes),
        # Without the last word, CBC guesses from each line's layout whether its fields have fixed columns.
        f"NAME {name} FREE",
        "ROWS",
        " N cost",
        *(f" {'E' if row.equal else 'L'} {row.name}" for row in constraints),
        "COLUMNS",
        " MARKER 'MARKER' 'INTORG'",
        *(line for column in columns for line in column),
        " MARKER 'MARKER' 'INTEND'",
        "RHS",
        *(f" RHS {row.name} {row.limit}" for row in constraints if row.limit != "0"),
        "BOUNDS",
        *(f" UP BOUND {variable.name} {variable.upper}" for variable in variables),
        "ENDATA",
    ]
    return "\n".join(lines) + "\n"
