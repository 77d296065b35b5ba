"""What to run. Jobs that differ only in their seed share a `Case`, so that work on the host is done once for all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from jaxalloc.exact import cp_sat
from jaxalloc.form.request import Request
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.solve import LARGEST_SEED, checked_options
from jaxalloc.methods.table import METHODS, require_support
from jaxalloc.model.change import current_design
from jaxalloc.model.numbers import boolean, quantity, whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import SolutionLike, processors_of
from jaxalloc.model.tables import Design

if TYPE_CHECKING:
    from jaxalloc.methods.runs import Snapshot


Stage = Literal["search", "close", "balance"]
"""The last two are the steps that follow a search in `solve`. They begin at the job's `start`."""


class Change(NamedTuple):
    """The options of `solve` that, beside the problem, decide which design is best."""

    current: SolutionLike | None = None
    move_cost: Any = None
    max_moves: Any = None
    balance: bool = False

    def checked(self, problem: Problem) -> "Change":
        """In plain form, so that it can be stored and compared."""
        boolean(self.balance, "balance")
        current_design(problem, self.current, self.move_cost, self.max_moves)
        if self.current is None:
            return self
        processors = processors_of(self.current, {entry.name for entry in problem.processors})
        return self._replace(
            current={"processors": [{"name": p.name, "type": p.type, "tasks": list(p.tasks)} for p in processors]},
            move_cost=None if self.move_cost is None else quantity(self.move_cost, "move_cost") or None,
            max_moves=None if self.max_moves is None else whole(self.max_moves, "max_moves", 0),
        )

    def definition(self) -> dict[str, Any]:
        """Those that are not at their default."""
        return {key: value for key, value in self._asdict().items() if value is not self._field_defaults[key]}


NO_CHANGE = Change()


class Subject(Prepared):
    """A problem, and what its runs have learnt about whether it is feasible."""

    screened = examined = False
    """Whether that was asked before a search, and at length after one that found nothing."""
    witness: Design | None = None
    """A feasible design that the asking found."""
    conflict: Sequence[str] = ()
    """Set once it is proved infeasible."""

    def __init__(self, problem: Problem, change: Change = NO_CHANGE) -> None:
        super().__init__(problem, current_design(problem, change.current, change.move_cost, change.max_moves))
        self.change = change


@dataclass(frozen=True, slots=True)
class Job:
    """The arguments of one call of `solve`. Jobs with equal problems or settings should share the objects."""

    problem: Problem
    method: str = "hybrid"
    seed: int = 0
    generations: int | None = None
    settings: Mapping[str, Any] | None = None
    start: SolutionLike | None = None
    change: Change = NO_CHANGE
    stage: Stage = "search"
    subject: Subject | None = field(default=None, compare=False)
    """That of `problem` and `change`, if the caller has made it already."""
    budget_is_free: bool = False
    """Whether `generations` are a study's own choice, and so no promise to the user."""

    def case_key(self) -> tuple:
        """Equal for jobs that differ only in their seed, and share their objects."""
        return (
            id(self.problem),
            self.method,
            self.generations,
            id(self.settings or None),
            id(self.start),
            id(self.change),
            self.stage,
            self.budget_is_free,
        )


@dataclass(frozen=True, eq=False)
class Case:
    """A checked job, less its seed."""

    subject: Subject
    method: str
    generations: int | None
    settings: Mapping[str, Any]
    start: Design | None
    stage: Stage = "search"
    budget_is_free: bool = False

    @property
    def takes_any_design(self) -> bool:
        """A budget in generations promises the same answer on every call, which one found against the clock breaks."""
        return self.generations is None or self.budget_is_free

    @property
    def batched(self) -> bool:
        """Whether its runs can advance side by side with others."""
        return self.stage == "search" and METHODS[self.method].batched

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
    subjects: dict[tuple[int, int], Subject] = {}
    cases: dict[tuple, Case] = {}
    runs = []
    for index, job in enumerate(jobs):
        key = job.case_key()
        if key not in cases:
            if (asked := (id(job.problem), id(job.change))) not in subjects:
                subjects[asked] = job.subject or Subject(job.problem, job.change)
            cases[key] = _case(subjects[asked], job)
        runs.append(Run(index, cases[key], whole(job.seed, "seed", 0, LARGEST_SEED)))
    return runs


def _case(subject: Subject, job: Job) -> Case:
    options = checked_options(job.method, seed=0, runs=1, generations=job.generations, settings=job.settings or {})
    require_support(job.method, subject.form, job.settings)
    if job.method == "cpsat":
        cp_sat.require('the method "cpsat"')
    settings, start = dict(options["settings"]), subject.merged(job.start)
    return Case(subject, job.method, options["generations"], settings, start, job.stage, job.budget_is_free)
