"""What the device's search needs of a problem, worked out once: its arrays, its slots, and its natural scales."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxalloc.form import Form, OverNets, OverTasks, SharingPairs, of_kind
from jaxalloc.form.memory import remembered
from jaxalloc.kernels.problem import PackedProblem
from jaxalloc.kernels.search.state import WHOLE_NEED, Candidate, Market, SearchProblem
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid.covers import COVERS, MARGINS, PLENTY, Covers
from jaxalloc.model.errors import InputError
from jaxalloc.model.tables import Design, sum_by
from jaxalloc.runtime.packing import Layout, pack
from jaxalloc.runtime.padding import bucket, padded
from jaxalloc.runtime.scaling import for_device

LARGEST_TABLE = 40_000_000
NOISE_DRAWS = 4096
NEEDS = 8
"""A purchase must supply each resource, and also this many of the strongest needs that the purchase bound knows."""
LEAST_MEAN_DEMAND = 0.25
PROHIBITIVE = 5
"""In setting the temperatures, no cost counts for more than this multiple of the usual ones."""
FILL_PROBABILITY, TYPED_FILL_PROBABILITY = 0.08, 0.3
"""How often an immigrant is offered a processor in every slot, so that its local search chooses which to use.

That pays where prices are low, and where types differ in more than size.
"""


@dataclass(frozen=True, eq=False)
class Instance:
    exact: Form
    scaled: Form
    arrays: SearchProblem
    """For the device. Their start is the quick packing."""

    @property
    def slots(self) -> int:
        return len(self.arrays.start.type_of)

    def starting_from(self, start: Design | None) -> SearchProblem:
        if start is None or start is constructive(self.exact) or len(np.unique(start.slot_of)) > self.slots:
            return self.arrays
        return self.arrays._replace(start=_candidate(self.scaled, start, len(self.arrays.start.slot_of), self.slots))

    def target(self, lower_bound: int) -> int:
        """The cost on the device that proves a design optimal. Rounded money proves nothing."""
        return lower_bound if self.scaled.money_unit == self.exact.money_unit and lower_bound < 2**31 else -1


def instance_for(form: Form, start: Design | None, *, market: bool = True) -> Instance:
    """With slots enough for `start`. A race lists its purchases on the device, and so needs no `market`."""
    instance = _instance(form, 0, market)
    used = 0 if start is None else len(np.unique(start.slot_of))
    return instance if used <= instance.slots else _instance(form, used, market)


@remembered
def _instance(form: Form, least_slots: int, market: bool) -> Instance:
    packing = constructive(form)
    scaled = for_device(form, packing)
    typed = form.types_matter
    slots = bucket(max(least_slots, _slots_needed(scaled, packing, typed)), least=16, steps_per_doubling=2)
    tasks = bucket(form.tasks, least=16, steps_per_doubling=4 if form.tasks > 64 else 2)
    width = max(slots, tasks if form.links or form.conflicts or form.others else 0)
    if tasks * width > LARGEST_TABLE:
        raise InputError(
            f"{form.tasks:,} tasks need tables of {tasks * width:,} entries on the device, "
            f"and the limit is {LARGEST_TABLE:,}."
        )
    searched = _allowed_as_resource(scaled)
    packed = pack(searched, Layout(tasks, bucket(form.types, least=16)))
    stock = np.minimum(form.count * form.fits.any(axis=0), slots)
    mean_demand = np.maximum(searched.mean_demand, LEAST_MEAN_DEMAND)
    changes: Any = {"stock": padded(stock, len(packed.price)), "mean_demand": mean_demand.astype(np.float32)}
    has_choice = market and _has_choice(form.price, stock, slots)
    money_scale = _money_scale(scaled, len(packing.type_of))
    arrays: dict[str, Any] = {
        "packed": packed._replace(**changes),
        "start": _candidate(scaled, packing, tasks, slots),
        "market": _market(form, slots, len(packed.price), typed) if has_choice else None,
        "by_price": _by_price(packed, form.types) if has_choice and _can_retype(packed) else None,
        "typed": np.True_ if typed else None,
        "money_scale": np.float32(money_scale),
        "per_demand": (1 / mean_demand).astype(np.float32),
        "unit_weight": (money_scale / mean_demand).astype(np.float32),
        "per_weight": (mean_demand / money_scale).astype(np.float32),
        "noise": _noise(NOISE_DRAWS + 2 * slots),
    }
    return Instance(form, scaled, SearchProblem(**arrays))


def _has_choice(price: np.ndarray, stock: np.ndarray, slots: int) -> bool:
    """False if all that is for sale is free, and has a slot."""
    return bool((price * stock).any() or stock.sum() > slots)


def _candidate(scaled: Form, design: Design, tasks: int, slots: int) -> Candidate:
    used, slot_of = np.unique(design.slot_of, return_inverse=True)
    violation, cost = scaled.merit(design)
    merit = np.int32(min(cost, 2**30)), np.float32(violation)
    return Candidate._make([padded(slot_of, tasks), padded(design.type_of[used], slots), *merit])


def _market(form: Form, slots: int, types: int, typed: bool) -> Market:
    covers, needs = Covers(form, slots), form.resources + NEEDS
    # Rounding up lets every true cover through.
    supply = np.ceil(np.minimum(covers.supply[:, :needs], PLENTY) * WHOLE_NEED)
    cheapest = covers.cheapest()
    arrays: dict[str, Any] = {
        "supply": padded(padded(supply, form.types, needs, fill=WHOLE_NEED), types),
        "is_resource": np.arange(needs) < form.resources,
        "covers": np.array([padded(each, COVERS, types, dtype=np.int16) for each in cheapest]),
        "cover_count": padded([len(each) for each in cheapest], len(MARGINS)),
        "fill_probability": np.float32(TYPED_FILL_PROBABILITY if typed else FILL_PROBABILITY),
    }
    return Market(**arrays)


def _can_retype(packed: PackedProblem) -> bool:
    """A change of type is priced from the slot's own sums, which know neither distances nor limits."""
    limited = [limit.measure for limit in packed.limits]
    return all(each.distance is None for each in (*packed.costs, *limited)) and all(m.unary is None for m in limited)


def _by_price(packed: PackedProblem, types: int) -> np.ndarray:
    order = np.append(np.argsort(packed.price[:types], kind="stable"), np.arange(types, len(packed.price)))
    return np.array([order, np.argsort(order)], np.int32)


@functools.cache
def _noise(draws: int) -> np.ndarray:
    """Evenly spaced quantiles, so that every problem and seed sees the same distribution."""
    return np.log(-np.log((np.random.default_rng(0).permutation(draws) + 0.5) / draws)).astype(np.float32)


def _slots_needed(form: Form, packing: Design, typed: bool) -> int:
    """A quarter more than the quick packing uses, and where types matter one more of each."""
    needed = len(packing.type_of) * 5 // 4 + 3
    if typed:
        needed += form.types
    if form.placement_cost is not None:
        # Enough for every task to run where it is cheapest, however small those processors are.
        favourite = np.where(form.fits, form.placement_cost, form.placement_cost.max() + 1).argmin(axis=1)
        load = sum_by(favourite, form.typed_demand[np.arange(form.tasks), favourite], form.types)
        needed += int(2 * (load / np.maximum(form.capacity, 1)).max(axis=1).sum())
    return min(needed, int(form.count.sum()), form.tasks + form.types * typed)


def _allowed_as_resource(form: Form) -> Form:
    """With one more resource, of which no type has any, and which a task needs wherever it is not allowed."""
    if form.allowed.all():
        return form
    return form.changed(
        demand=np.concatenate([form.typed_demand, ~form.allowed[:, :, None]], axis=2),
        capacity=np.pad(form.capacity, ((0, 0), (0, 1))),
    )


def _money_scale(form: Form, processors: int) -> float:
    """The standard deviation of what a task pays between one processor and another. Temperatures are multiples of it.

    The variances of the parts add up. A few prohibitive costs, which stand for constraints, are capped first.
    """
    variance, ties = 0.0, [*of_kind(form.costs, OverNets), *of_kind(form.costs, SharingPairs)]
    weights = [form.link_cost, *(part.weight for part in ties)]
    if len(pairwise := np.concatenate(weights)):
        links_to_a_slot = 2 * len(pairwise) / form.tasks / (processors if form.distance is None else 1)
        usual = np.minimum(pairwise, PROHIBITIVE * np.quantile(pairwise, 0.9, method="lower"))
        variance = np.square(usual, dtype=float).mean() * max(1, links_to_a_slot)
        if form.distance is not None:
            variance *= np.var(form.distance * ~np.eye(form.types, dtype=bool)) / 16 + 1e-3
    price_a_task = float(form.price.mean()) * processors / form.tasks
    for part in of_kind(form.costs, OverTasks):
        # A task's regret is what it would pay more on its second choice of type.
        above_least = np.sort(part.weight, axis=1) - part.weight.min(axis=1, keepdims=True)
        regret = above_least[np.arange(form.tasks), (above_least > 0).argmax(axis=1)]
        if not regret.any():
            continue
        typical = float(np.median(regret[regret > 0]))
        if (regret == above_least[:, -1]).all():
            # Each task pays either its least or one fixed amount more, as for a move. That amount may be prohibitive.
            variance += min(typical, max(price_a_task, PROHIBITIVE * np.sqrt(variance)) or typical) ** 2 / 4
        else:
            variance += min(part.weight.var(axis=1).mean() / 64, typical**2)
    return float(np.sqrt(variance)) or max(price_a_task / 20, 0.1)
