"""Lay a form out as the padded arrays that both JAX engines read."""

from typing import Any, NamedTuple

import numpy as np

from jaxalloc.form import CutPairs, Form, OverNets, OverProcessors, OverTasks, Part, SharingPairs
from jaxalloc.form.part import rounded
from jaxalloc.kernels.problem import Limit, Measure, PackedNets, PackedProblem, PairList
from jaxalloc.kernels.rules import Formula, PackedRule
from jaxalloc.model.integers import ceil_div
from jaxalloc.model.tables import sum_by
from jaxalloc.runtime.padding import bucket, padded
from jaxalloc.runtime.scaling import LARGEST_LOAD

LEAST_PAIRS = 256


class Layout(NamedTuple):
    """The padded sizes, and whether pairs are a list or a matrix."""

    tasks: int
    types: int
    pair_lists: bool = False


class Sum(NamedTuple):
    """A `Measure` before it is padded."""

    constant: int = 0
    unary: np.ndarray | None = None
    """[tasks, types]"""
    pairs: np.ndarray = np.zeros((0, 3), np.int64)
    """[pairs, 3] Both tasks and the weight. A pair may repeat."""
    distance: np.ndarray | None = None
    nets: tuple[tuple[np.ndarray, int], ...] = ()
    """The pins and the weight of each."""
    rule: OverProcessors | None = None


def pack(form: Form, layout: Layout) -> PackedProblem:
    """`form` is scaled for the device, and has no quotas. Allowed sets are left to each engine."""
    demand = form.demand.transpose(1, 2, 0)
    arrays: dict[str, Any] = {
        "tasks": np.int32(form.tasks),
        "price": padded(form.price, layout.types),
        "stock": padded(form.count, layout.types),
        "capacity": padded(form.capacity.T, form.resources, layout.types),
        "demand": padded(demand, layout.types if len(demand) > 1 else 1, form.resources, layout.tasks),
        "mean_demand": form.mean_demand.astype(np.float32),
        "costs": tuple(_measure(each, layout) for each in _costs(form)),
        "limits": tuple(_limit(part, layout) for part in form.limits),
    }
    return PackedProblem(**arrays)


def _costs(form: Form) -> list[Sum]:
    """As few measures as hold all the costs, since a step of a search takes time for each."""
    sums = [Sum(unary=form.placement_cost)] if form.placement_cost is not None else []
    for part in filter(None, (form.links, *form.others)):
        if part.is_limit:
            continue
        new = _sum_of(part)
        if sums and (joined := _joined(sums[-1], new)):
            sums[-1] = joined
        else:
            sums.append(new)
    return sums


def _joined(one: Sum, other: Sum) -> Sum | None:
    """Their sum, if one measure can hold it. That has one table of distances for all its pairs, or one rule."""
    has_distances = one.distance is not None or other.distance is not None
    if one.rule or other.rule or (has_distances and (len(one.pairs) or one.nets)):
        return None
    pairs = np.concatenate([one.pairs, other.pairs])
    return Sum(one.constant + other.constant, one.unary, pairs, other.distance, one.nets + other.nets)


def _sum_of(part: Part) -> Sum:
    match part:
        case OverTasks():
            return Sum(unary=part.weight)
        case CutPairs():
            return Sum(pairs=np.column_stack([part.ends, part.weight]), distance=part.distance)
        case SharingPairs():
            # What sharing pairs add is the weight of all pairs, less that of those that are apart.
            pairs = np.column_stack([part.ends, -part.weight])[~part.joined]
            in_other_zones = None if part.zone_of is None else part.zone_of[:, None] != part.zone_of
            return Sum(part.highest, pairs=pairs, distance=in_other_zones if len(pairs) else None)
        case OverNets():
            # A net of two pins is a pair, which is cheaper to follow.
            nets = list(zip(part.nets.members(), part.weight.tolist(), strict=True))
            pairs = np.array([(*pins, weight) for pins, weight in nets if len(pins) == 2], np.int64).reshape(-1, 3)
            return Sum(pairs=pairs, nets=tuple((np.array(pins), weight) for pins, weight in nets if len(pins) > 2))
    assert isinstance(part, OverProcessors)
    return Sum(rule=part)


def _limit(part: Part, layout: Layout) -> Limit:
    fields: Any = _measure(_sum_of(part), layout), np.int32(part.most or 0), np.float32(1 / part.unit)
    return Limit(*fields)


def _measure(total: Sum, layout: Layout) -> Measure:
    arrays: dict[str, Any] = {
        "constant": np.int32(total.constant),
        "unary": None if total.unary is None else padded(total.unary.T, layout.types, layout.tasks),
        "pairs": _pairs(total.pairs, layout) if len(total.pairs) else None,
        "distance": None if total.distance is None else padded(total.distance, layout.types, layout.types),
        "nets": _nets(total.nets, layout.tasks) if total.nets else None,
        "rule": total.rule and _rule(total.rule, layout),
    }
    return Measure(**arrays)


def _pairs(pairs: np.ndarray, layout: Layout) -> Any:
    if layout.pair_lists:
        fields: Any = np.int32(len(pairs)), padded(pairs, bucket(len(pairs), least=LEAST_PAIRS))
        return PairList(*fields)
    first, second, weight = pairs.T
    half = sum_by(first * layout.tasks + second, weight.astype(np.int32), layout.tasks**2).reshape(layout.tasks, -1)
    return half + half.T


def _nets(nets: tuple[tuple[np.ndarray, int], ...], tasks: int) -> PackedNets:
    count = bucket(len(nets) + 1, least=16)
    pins = np.zeros((count, tasks), bool)
    for net, (members, _) in enumerate(nets):
        pins[net, members] = True
    degree = min(bucket(int(pins.sum(axis=0).max()), least=2, steps_per_doubling=2), count)
    own_first = np.argsort(~pins.T, axis=1, kind="stable")[:, :degree]
    of_task = np.where(np.take_along_axis(pins.T, own_first, axis=1), own_first, count - 1)
    weight = padded([weight for _, weight in nets], count)
    fields: Any = pins, pins.sum(axis=1, dtype=np.int32), weight, of_task.astype(np.int32)
    return PackedNets(*fields)


def _rule(part: OverProcessors, layout: Layout) -> PackedRule:
    steps = [max(1, ceil_div(sum(map(abs, column)), LARGEST_LOAD)) for column in part.features.T.tolist()]
    features = [rounded(column, step) for column, step in zip(part.features.T, steps, strict=True)]
    features.append(np.ones(len(part.features), np.int64))
    arrays: dict[str, Any] = {
        "features": padded(features, len(features), layout.tasks),
        "feature_step": np.array(steps, np.float32),
        "parameters": padded(part.parameters.T, part.parameters.shape[1], layout.types, dtype=np.float32),
        "per_step": np.float32(1 / part.step),
        "highest": np.float32(part.weight[0]),
    }
    return PackedRule(**arrays, formula=Formula(part.formula, len(steps), part.parameters.shape[1]))
