"""From `Problem`s to arrays, and from an assignment back to names."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxalloc.batch import options
from jaxalloc.batch.problems import Problems
from jaxalloc.form import CutPairs, Form, OverNets, OverTasks, Part, SharingPairs
from jaxalloc.kernels.batch.arrays import Nets, Sharing, Terms
from jaxalloc.kernels.batch.checking import LARGEST_INTEGER
from jaxalloc.model.change import named_design
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.expansion import expanded
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design, by_resource
from jaxalloc.terms import capacity
from jaxalloc.terms.evaluation import evaluate
from jaxalloc.terms.lowering import lower, lowered
from jaxalloc.terms.tabulation import tables_of


def stack(problems: Problem | Iterable[Problem]) -> Problems:
    """Problems of any sizes and terms as one batch, in their own units. A lone `Problem` gives no batch axis.

    Tasks, entries and resources keep their order, and are padded to the largest number of each. A task's replicas
    follow each other, and a processor that a task is pinned to is one more entry, after those of the catalog.
    """
    is_lone = isinstance(problems, Problem)
    listed = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, str) else [problems]
    if not listed:
        raise InputError("stack needs at least one Problem.")
    for place, problem in enumerate(listed):
        if not isinstance(problem, Problem):
            raise InputError(f"stack takes Problems, but number {place} is {shown(problem)}. Use jaxalloc.read.")
    tables = [_arrays(expanded(problem)) for problem in listed]
    tasks, entries, resources = (max(each["typed_demand"].shape[axis] for each in tables) for axis in range(3))

    def stacked(name: str, shape: tuple[int, ...], fill: Any = 0, *, usual: Any = None) -> Any:
        """`None` if no problem has the array, or if it holds the `usual` value throughout."""
        if all(name not in each or (usual is not None and (each[name] == usual).all()) for each in tables):
            return None
        whole = _numbers([each.get(name, np.full((0,) * len(shape), fill)) for each in tables], shape, fill)
        return whole[0] if is_lone else whole

    def part(name: str, kind: type[Part], is_limit: bool) -> Sharing | Nets:
        most = stacked(f"{name} most", ()) if is_limit else None
        if kind is SharingPairs:
            return Sharing(stacked(f"{name} weight", (tasks, tasks)), stacked(f"{name} zone", (entries,)), most)
        nets, degree = (max(each.get(f"{name} {figure}", 1) for each in tables) for figure in ("nets", "degree"))
        return Nets(stacked(f"{name} pins", (nets, tasks), False), stacked(f"{name} weight", (nets,)), most, degree)

    count = stacked("count", (entries,))
    parts = sorted({kind for each in tables for kind in each["parts"]}, key=lambda kind: kind[0])
    return Problems(
        demand=stacked("demand", (tasks, resources)),
        capacity=stacked("capacity", (entries, resources)),
        price=stacked("price", (entries,)),
        link_cost=stacked("link_cost", (tasks, tasks)),
        count=None if (count == 1).all() else count,
        execution_cost=stacked("execution_cost", (tasks, entries)),
        allowed=stacked("allowed", (tasks, entries), True, usual=True),
        distance=stacked("distance", (entries, entries), 1),
        mask=None if all(len(each["mask"]) == tasks for each in tables) else stacked("mask", (tasks,), False),
        terms=Terms(
            demand_on=stacked("demand_on", (tasks, entries, resources), -1, usual=-1),
            together=stacked("together", (tasks,)) if any(each["has_groups"] for each in tables) else None,
            parts=tuple(part(*kind) for kind in parts),
        ),
    )


def solution(problem: Problem, assignment: ArrayLike, entry: ArrayLike | None = None) -> Solution:
    """One design of a batch in the problem's names, evaluated exactly.

    Args:
        assignment: [tasks] As in `Found`. Padding is passed over.
        entry: [tasks] As in `Found`. It is needed if `stack` has padded this problem's catalog.
    """
    whole = expanded(problem)
    tasks, entries = len(whole.tasks), len(whole.processors)
    processor = np.asarray(options.whole_numbers(assignment, "assignment", -1))
    kind = processor % entries if entry is None else np.asarray(options.whole_numbers(entry, "entry", -1))
    if processor.ndim != 1 or len(processor) < tasks or kind.shape != processor.shape:
        raise InputError(
            f"a design has one number for each of {tasks} tasks, but this has the shape {processor.shape}."
        )
    if (processor[:tasks] < 0).any() or not 0 <= kind[:tasks].min() <= kind[:tasks].max() < entries:
        raise InputError(f"this design does not put each of the {tasks} tasks on one of the {entries} entries.")
    _, first, slot_of = np.unique(processor[:tasks], return_index=True, return_inverse=True)
    return evaluate(whole, *named_design(whole, Design(slot_of, kind[first].astype(int)), None))


def _arrays(problem: Problem) -> dict[str, Any]:
    """Of an expanded problem, by the names of the fields. Amounts are exact numbers, as objects."""
    tables, merged_of = tables_of(problem), lowered(problem).merged_of
    form = lower(tables.changed(together=())).form
    typed_demand = form.typed_demand * np.array(form.resource_unit, object)
    demand = np.array([by_resource(task.demand, problem.resources) for task in problem.tasks], object)
    arrays = {
        "typed_demand": typed_demand,
        "demand": demand,
        "demand_on": np.where(typed_demand == demand[:, None], -1, typed_demand),
        # The form's capacities are cut down to what its own demands can use, and the user may replace those.
        "capacity": capacity.usable(problem),
        "price": _money(form.price, form),
        "count": form.count,
        "allowed": form.allowed,
        "mask": np.ones(form.tasks, bool),
        "together": merged_of,
        "has_groups": bool(tables.together),
        "parts": [],
    }
    if form.placement_cost is not None:
        arrays["execution_cost"] = _money(form.placement_cost, form)
    for part in form.parts:
        if part is form.links:
            arrays |= _links(part, form)
        elif isinstance(part, SharingPairs | OverNets):
            arrays["parts"].append((part.name, OverNets if isinstance(part, OverNets) else SharingPairs, part.is_limit))
            arrays |= {f"{part.name} {name}": values for name, values in _part(part, form, merged_of).items()}
        elif part.is_limit or not isinstance(part, OverTasks):
            raise InputError(f"a batch cannot hold {part.name}, which {problem.name or 'a problem'} has.")
    return arrays


def _links(links: CutPairs, form: Form) -> dict[str, np.ndarray]:
    """The form counts a link's cost times its distance in money, so the distances are given as whole numbers."""
    cost = _matrix(links.ends, _money(links.weight, form), form.tasks)
    return {"link_cost": cost + cost.T} | ({} if links.distance is None else {"distance": links.distance})


def _part(part: SharingPairs | OverNets, form: Form, merged_of: np.ndarray) -> dict[str, Any]:
    weight = part.weight if part.is_limit else _money(part.weight, form)
    arrays: dict[str, Any] = {} if part.most is None else {"most": np.array(part.most, object)}
    if isinstance(part, SharingPairs):
        zone = {} if part.zone_of is None else {"zone": part.zone_of}
        return arrays | zone | {"weight": _matrix(part.ends, weight, form.tasks)}
    pins, merged = (np.zeros((len(weight), form.tasks), bool) for _ in range(2))
    pins[part.nets.net_of_pin, part.pins] = merged[part.nets.net_of_pin, merged_of[part.pins]] = True
    return arrays | {"pins": pins, "weight": weight, "nets": len(weight), "degree": max(1, int(merged.sum(0).max()))}


def _money(amounts: np.ndarray, form: Form) -> np.ndarray:
    return amounts.astype(object) * form.money_unit


def _matrix(ends: np.ndarray, weight: np.ndarray, tasks: int) -> np.ndarray:
    matrix = np.zeros((tasks, tasks), weight.dtype)
    matrix[tuple(ends.T)] = weight
    return matrix


def _numbers(arrays: Sequence[np.ndarray], shape: tuple[int, ...], fill: Any) -> np.ndarray:
    """The arrays padded and stacked: as integers if all are whole, and otherwise as floats."""
    if isinstance(fill, bool):
        dtype: Any = bool
    else:
        distinct = {value for each in arrays for value in each.ravel().tolist()}
        is_whole = all(Fraction(value).denominator == 1 and abs(value) < 2**63 for value in distinct)
        dtype = float if not is_whole else np.int32 if max(distinct, default=0) <= LARGEST_INTEGER else np.int64
    whole = np.full((len(arrays), *shape), fill, dtype)
    for place, each in enumerate(arrays):
        whole[place, ...][tuple(map(slice, each.shape))] = each
    return whole
