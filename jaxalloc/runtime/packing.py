"""Lay a problem out as the padded arrays that both engines read. This is where a term meets the kernels."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxalloc import terms
from jaxalloc.kernels.problem import Limit, Measure, PackedNets, PackedProblem, PairList
from jaxalloc.model.tables import Tables, sum_by
from jaxalloc.runtime.padding import bucket, padded
from jaxalloc.terms.nets import Nets

PACKED_TERMS = terms.BASIC | {"signals", "prefer_apart", "moves", "bus", "apart_zones"}
LEAST_PAIRS = 256


class Layout(NamedTuple):
    """The padded sizes, and whether pairs are a list or a matrix."""

    tasks: int
    types: int
    pair_lists: bool = False


class Parts(NamedTuple):
    """A `Measure` before it is padded."""

    constant: int = 0
    unary: np.ndarray | None = None
    """[tasks, types]"""
    pairs: np.ndarray = np.zeros((0, 3), np.int64)
    """[pairs, 3] Both tasks and the weight. A pair may repeat."""
    distance: np.ndarray | None = None
    nets: tuple[tuple[np.ndarray, int], ...] = ()
    """The pins and the weight of each."""

    def __bool__(self) -> bool:
        return bool(self.constant or self.unary is not None or len(self.pairs) or self.nets)


def pack(tables: Tables, layout: Layout) -> PackedProblem:
    """`tables` are merged, and scaled for the device. Allowed sets are left to each engine."""
    assert terms.only(tables, PACKED_TERMS)
    demand = tables.demand.transpose(1, 2, 0)
    arrays: dict[str, Any] = {
        "tasks": np.int32(tables.tasks),
        "price": padded(tables.price, layout.types),
        "stock": padded(tables.count, layout.types),
        "capacity": padded(tables.capacity.T, tables.resources, layout.types),
        "demand": padded(demand, layout.types if len(demand) > 1 else 1, tables.resources, layout.tasks),
        "mean_demand": tables.mean_demand.astype(np.float32),
        "costs": tuple(_measure(parts, layout) for parts in _costs(tables) if parts),
        "limits": tuple(_limit(*limit, layout) for limit in _limits(tables)),
    }
    return PackedProblem(**arrays)


def _costs(tables: Tables) -> list[Parts]:
    """Distances apply to links alone, so with them the other pairs and nets are a measure of their own."""
    links = np.column_stack([tables.link_ends, tables.link_cost])
    first, rest = Parts(0, tables.execution, links, tables.distance if len(links) else None), Parts()
    if (moves := tables.data.get("moves")) is not None and moves.cost:
        first = first._replace(unary=moves.count * moves.cost + (0 if first.unary is None else first.unary))
    if (wishes := tables.data.get("prefer_apart")) is not None:
        rest = _sharing(wishes.ends, wishes.cost, wishes.constant)
    if (signals := tables.data.get("signals")) is not None:
        rest = _joined(rest, _cutting(signals))
    return [_joined(first, rest)] if first.distance is None else [first, rest]


def _limits(tables: Tables) -> list[tuple[Parts, int, float]]:
    """Each with its most, and the amount that a typical task adds."""
    limits = []
    if tables.apart:
        limits.append((_sharing(tables.apart_pairs, 1, tables.apart_repeats), 0, 1.0))
    if groups := tables.data.get("apart_zones"):
        zone_of, ends = tables.data["zone_of"], np.array([p for g in groups for p in itertools.combinations(g, 2)])
        joined = ends[:, 0] == ends[:, 1]
        in_one_zone = _sharing(ends[~joined], 1, int(joined.sum()))
        limits.append((in_one_zone._replace(distance=zone_of[:, None] != zone_of), 0, 1.0))
    if (bus := tables.data.get("bus")) is not None:
        limits.append((_cutting(bus.nets), bus.capacity, float(bus.nets.weight.mean())))
    if (moves := tables.data.get("moves")) is not None and moves.most is not None:
        limits.append((Parts(unary=moves.count), moves.most, 1.0))
    return limits


def _cutting(nets: Nets) -> Parts:
    """A net of two pins is a pair, which is cheaper to follow."""
    weighted = list(zip(nets.members(), nets.weight.tolist(), strict=True))
    pairs = np.array([(*pins, weight) for pins, weight in weighted if len(pins) == 2], np.int64).reshape(-1, 3)
    return Parts(pairs=pairs, nets=tuple((np.array(pins), weight) for pins, weight in weighted if len(pins) > 2))


def _joined(one: Parts, other: Parts) -> Parts:
    """Their sum. The second has no unary part, and neither has distances."""
    pairs = np.concatenate([one.pairs, other.pairs])
    return one._replace(constant=one.constant + other.constant, pairs=pairs, nets=one.nets + other.nets)


def _sharing(ends: np.ndarray, weight: np.ndarray | int, unavoidable: int) -> Parts:
    """What counts `weight` for each pair that shares a processor."""
    weights = np.broadcast_to(weight, len(ends))
    return Parts(unavoidable + int(weights.sum()), pairs=np.column_stack([ends, -weights]))


def _limit(parts: Parts, most: int, unit: float, layout: Layout) -> Limit:
    fields: Any = _measure(parts, layout), np.int32(most), np.float32(1 / unit)
    return Limit(*fields)


def _measure(parts: Parts, layout: Layout) -> Measure:
    arrays: dict[str, Any] = {
        "constant": np.int32(parts.constant),
        "unary": None if parts.unary is None else padded(parts.unary.T, layout.types, layout.tasks),
        "pairs": _pairs(parts.pairs, layout) if len(parts.pairs) else None,
        "distance": None if parts.distance is None else padded(parts.distance, layout.types, layout.types),
        "nets": _nets(parts.nets, layout.tasks) if parts.nets else None,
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
