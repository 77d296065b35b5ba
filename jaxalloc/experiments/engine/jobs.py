"""What to run. Jobs that differ only in their seed share a `Case`, so that work on the host is done once for all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxalloc.exact import cp_sat
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.solve import LARGEST_SEED, checked_options
from jaxalloc.methods.table import require_terms
from jaxalloc.model.numbers import whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.request import Request
from jaxalloc.model.solution import SolutionLike
from jaxalloc.model.tables import Design

if TYPE_CHECKING:
    from jaxalloc.methods.runs import Snapshot


@dataclass(frozen=True, slots=True)
class Job:
    """The arguments of one call of `solve`. Jobs with equal problems or settings should share the objects."""

    problem: Problem
    method: str = "hybrid"
    seed: int = 0
    generations: int | None = None
    settings: Mapping[str, Any] | None = None
    start: SolutionLike | None = None

    def case_key(self) -> tuple:
        """Equal for jobs that differ only in their seed, and share their objects."""
        return id(self.problem), self.method, self.generations, id(self.settings or None), id(self.start)


class Subject(Prepared):
    """A problem, and what its runs have learnt about whether it is feasible."""

    screened = False
    conflict: Sequence[str] = ()
    """Set once it is proved infeasible."""


@dataclass(frozen=True, eq=False)
class Case:
    """A checked job, less its seed."""

    subject: Subject
    method: str
    generations: int | None
    settings: Mapping[str, Any]
    start: Design | None

    @cached_property
    def request(self) -> Request:
        options = {"generations": self.generations, "settings": self.settings}
        return self.subject.request(self.method, options, self.start)


class Saved(NamedTuple):
    """An unfinished run's state."""

    snapshot: "Snapshot"
    group: str
    """Names the moment at which a batch was paused. Only runs of one group can go on side by side."""
    platform: str
    """Arrays are laid out differently on another."""


@dataclass(slots=True)
class Run:
    """A checked job. `index` is its place among the jobs, and `saved` its checkpoint, if it has one."""

    index: int
    case: Case
    seed: int
    saved: Saved | None = field(default=None, repr=False)


def runs_of(jobs: Sequence[Job]) -> list[Run]:
    """Check every job, before any starts."""
    subjects: dict[int, Subject] = {}
    cases: dict[tuple, Case] = {}
    runs = []
    for index, job in enumerate(jobs):
        key = job.case_key()
        if key not in cases:
            if id(job.problem) not in subjects:
                subjects[id(job.problem)] = Subject(job.problem)
            cases[key] = _case(subjects[id(job.problem)], job)
        runs.append(Run(index, cases[key], whole(job.seed, "seed", 0, LARGEST_SEED)))
    return runs


def _case(subject: Subject, job: Job) -> Case:
    options = checked_options(job.method, seed=0, runs=1, generations=job.generations, settings=job.settings or {})
    require_terms(job.method, subject.tables)
    if job.method == "cpsat":
        cp_sat.require('the method "cpsat"')
    return Case(subject, job.method, options["generations"], dict(options["settings"]), subject.merged(job.start))
