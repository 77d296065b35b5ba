"""What was assumed in reading a sweep's problems. It is kept beside their copies, whose hashes it must not change."""

import json
from collections.abc import Mapping
from pathlib import Path

from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.model.caveats import Caveat
from jaxalloc.model.entities import names_of, store
from jaxalloc.model.errors import InputError, note
from jaxalloc.model.problem import Problem

FILE = "problems/warnings.json"
FORMAT = 1


def files_of(problems: Mapping[str, Problem]) -> dict[str, str]:
    """The file's text by its path in the folder. Problems without caveats need no file."""
    return {FILE: _text(problems)} if any(problem.caveats for problem in problems.values()) else {}


def update(folder: Path, problems: Mapping[str, Problem]) -> None:
    """The latest reading holds: the sweep may have grown, or a file may now state what had to be assumed before."""
    if files_of(problems) or (folder / FILE).exists():
        write_atomically(folder / FILE, _text(problems))


def restore(folder: Path, problems: Mapping[str, Problem]) -> None:
    """Give the copies that were just read from the folder their caveats back."""
    if not (folder / FILE).exists():
        return
    try:
        stored = without_version(load_document(folder / FILE), FORMAT)["problems"]
        for name, problem in problems.items():
            caveats = [
                Caveat(str(each["message"]), *(names_of(each[key], key) for key in ("unpriced", "uncounted")))
                for each in stored.get(name, ())
            ]
            store(problem, caveats=tuple(caveats))
    except (InputError, KeyError, TypeError, AttributeError):
        note(f"{folder / FILE} cannot be read, so the results lack its warnings. Run the sweep again to make it anew.")


def _text(problems: Mapping[str, Problem]) -> str:
    stored = {name: [each._asdict() for each in problem.caveats] for name, problem in problems.items()}
    return json.dumps({"format": FORMAT, "problems": stored}, indent=2) + "\n"
