"""The solution files of the benchmark sets. Their layouts differ enough for the problem's size to tell them apart."""

import re
from fractions import Fraction

from jaxalloc.formats.research.stream import number_of, whole_of
from jaxalloc.formats.source import Source
from jaxalloc.model.caveats import AssumedDesign, caveat, collecting_caveats
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import plain
from jaxalloc.model.problem import Problem
from jaxalloc.terms.evaluation import check

Assignment = dict[str, str]
Stated = int | Fraction | None
"""The cost that a file states, if it does."""

# QAPLIB separates some permutations with commas, and its pages put them in brackets.
_PUNCTUATION = re.compile(r"[,()\[\]]")


def read(source: Source, problem: Problem) -> Assignment:
    """Each task's processor, with what had to be assumed in reading it."""
    with collecting_caveats() as caveats:
        return AssumedDesign(_compared_with_its_cost(source, problem), caveats)


def _compared_with_its_cost(source: Source, problem: Problem) -> Assignment:
    """A caveat tells if the file states a cost that its design does not have."""
    is_qmc = source.nonempty_text.lstrip().startswith("Items:")
    assignment, stated = _qmc(source.text, problem) if is_qmc else _numbers(source, problem)
    if stated is not None:
        cost = check(problem, assignment).cost
        if cost is not None and cost != plain(stated):
            caveat(f"{source.path}: it states a cost of {plain(stated)}, but its design costs {cost}.")
    return assignment


def _numbers(source: Source, problem: Problem) -> tuple[Assignment, Stated]:
    """A file of nothing but numbers, in whichever layout has their count."""
    words = _PUNCTUATION.sub(" ", source.text).split()
    tasks = len(problem.tasks)
    if len(words) == tasks:
        return _plain_list(source, problem, words), None
    is_pairs = len(words) in (2 * tasks, 2 * tasks + 1) and _counts_from(words[: 2 * tasks : 2], 1)
    is_qaplib = len(words) in (tasks + 1, tasks + 2) and words[0] == str(tasks) and _is_permutation(words[-tasks:])
    if is_pairs and is_qaplib and tasks > 1:
        raise InputError("this could be pairs of task and processor, or a QAPLIB solution. Write it as JSON or CSV.")
    if is_pairs:
        place = dict(zip(words[::2], words[1::2], strict=False))
        stated = number_of(words[-1], "the cost") if len(words) % 2 else None
        return _assignment(problem, [place[str(t + 1)] for t in range(tasks)], first=1), stated
    if is_qaplib:
        stated = number_of(words[1], "the cost") if len(words) == tasks + 2 else None
        return _permutation(source, problem, words[-tasks:], stated), stated
    if len(words) == tasks + 2 and words[0] == str(tasks):
        raise InputError(f"it begins as a QAPLIB solution, but what follows is no permutation of 1 to {tasks}.")
    raise InputError(
        f"its {len(words):,} values are no solution for {tasks:,} tasks. Expected a result as JSON, CSV or .xlsx, a "
        "processor for each task (from 0), pairs of task and processor (from 1), or a QAPLIB or QMC solution."
    )


def _counts_from(words: list[str], first: int) -> bool:
    """Whether the words are first, first + 1, ... in some order."""
    return set(words) == {str(first + offset) for offset in range(len(words))}


def _is_permutation(words: list[str]) -> bool:
    return _counts_from(words, 0) or _counts_from(words, 1)


def _plain_list(source: Source, problem: Problem, words: list[str]) -> Assignment:
    """A processor for each task, from 0. A permutation of all the processors shows by itself that it counts from 1."""
    if len(words) == len(problem.processors) > 1 and _counts_from(words, 1):
        return _assignment(problem, words, first=1)
    assignment = _assignment(problem, words, first=0)
    if len(problem.processors) > 1 and "0" not in words:
        caveat(f"{source.path}: its processors are counted from 0, though it holds no 0 and could count from 1.")
    return assignment


def _permutation(source: Source, problem: Problem, words: list[str], stated: Stated) -> Assignment:
    """Each task's site. Some of QAPLIB's files list each site's task instead, which only the stated cost shows."""
    first = 0 if "0" in words else 1
    assignment = _assignment(problem, words, first)
    if stated is None or check(problem, assignment).cost == plain(stated):
        return assignment
    site_of_task = {int(task): site for site, task in enumerate(words, start=first)}
    inverse = _assignment(problem, [str(site_of_task[task]) for task in sorted(site_of_task)], first)
    if check(problem, inverse).cost != plain(stated):
        return assignment
    caveat(
        f"{source.path}: read as the inverse permutation, each site's task, "
        f"because only that has the stated cost of {plain(stated)}."
    )
    return inverse


def _assignment(problem: Problem, words: list[str], first: int) -> Assignment:
    """A number counts the processors of the only catalog entry, or else the entries."""
    entries = problem.processors
    if len(entries) > 1 and any(entry.count not in (0, 1) for entry in entries):
        raise InputError(
            "a number could mean a catalog entry or one of several processors of an entry. Write it as JSON or CSV."
        )
    last = None if len(entries) == 1 else len(entries) - 1 + first
    assignment = {}
    for task, word in zip(problem.tasks, words, strict=True):
        index = whole_of(word, f'the processor of task "{task.name}", counted from {first},', first, last) - first
        assignment[task.name] = f"{entries[0].name}#{index + 1}" if last is None else f"{entries[index].name}#1"
    return assignment


def _qmc(text: str, problem: Problem) -> tuple[Assignment, Stated]:
    """Each item's bin and each bin's type, both from 0."""
    if not (match := re.fullmatch(r"Items:([^B]*)Bins:([^C]*)(?:Cost:\s*(\S+))?", text.strip())):
        raise InputError('expected the lines "Items:", "Bins:" and "Cost:".')
    items, bins = (part.replace(",", " ").split() for part in match.groups()[:2])
    if len(items) != len(problem.tasks):
        raise InputError(f"it places {len(items)} items, but the problem has {len(problem.tasks)} tasks.")
    entries = [problem.processors[whole_of(word, "a bin's type", 0, len(problem.processors) - 1)].name for word in bins]
    names = [f"{entry}#{entries[: b + 1].count(entry)}" for b, entry in enumerate(entries)]
    places = [names[whole_of(word, "an item's bin", 0, len(bins) - 1)] for word in items]
    assignment = {task.name: place for task, place in zip(problem.tasks, places, strict=True)}
    return assignment, number_of(match[3], "the cost") if match[3] else None
