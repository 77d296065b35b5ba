"""Between designs on the host and lanes on the device."""

from typing import Any, NamedTuple

import numpy as np

from jaxalloc.kernels.search.lane import NOT_FOUND, Lane, Plan
from jaxalloc.kernels.search.placement import Toll
from jaxalloc.methods.hybrid.instance import Instance
from jaxalloc.methods.hybrid.recipe import Recipe
from jaxalloc.model.tables import Design

SETTLING_SWEEPS = 2
"""For so long only the tasks that lost their processor may move, so that they find a place before others give way."""


class Child(NamedTuple):
    """A design to improve, and how. Temperatures are in the instance's money scale, and rates are per sweep."""

    design: Design
    first_temperature: float
    last_temperature: float
    firmness: float
    """The first penalty weights, as a multiple of the run's usual ones."""
    rise: float
    fall: float
    toll: float
    """A multiple of the usual charge for any overload at all."""
    tenure: float
    """The most sweeps for which a task that moved is tabu."""
    retype: bool


def lanes_of(
    children: list[Child], instance: Instance, weight: np.ndarray, sweeps: int, recipe: Recipe, rng: np.random.Generator
) -> tuple[Lane, Plan]:
    """NumPy arrays with the children on the first axis. `weight` [resources] is the run's usual one."""
    tasks, count, scale = instance.exact.tasks, len(children), instance.money_scale
    designs, *columns = zip(*children, strict=True)
    first, last, firmness, rise, fall, toll, tenure, retype = map(np.array, columns)
    toll = toll * recipe.toll
    slots = np.array([len(design.type_of) for design in designs])
    given = np.array([design.slot_of for design in designs])
    slot_of, tabu_until = np.zeros((2, count, instance.arrays.demand.shape[2]), np.int32)
    slot_of[:, :tasks] = np.where(given >= 0, given, rng.integers(slots[:, None], size=given.shape))
    tabu_until[:, :tasks] = (given >= 0) * (given < 0).any(axis=1, keepdims=True) * SETTLING_SWEEPS * tasks
    type_of = np.zeros((count, instance.slots), np.int32)
    type_of[np.arange(instance.slots) < slots[:, None]] = np.concatenate([design.type_of for design in designs])
    # The weights must have time to find their level, however brief the search.
    haste = max(1.0, 300 / sweeps)

    def each(value: Any, dtype: type = np.float32) -> Any:
        return np.full(count, value, dtype)

    def by_resource(values: np.ndarray) -> Any:
        return np.full((count, len(weight)), values, np.float32)

    lane: dict[str, Any] = {
        "sweep": each(0, np.int32),
        "heat": each(1),
        "slot_of": slot_of,
        "type_of": type_of,
        "weight": np.repeat((firmness[:, None] * weight).astype(np.float32)[:, :, None], instance.slots, axis=2),
        "clash_weight": each(2 * scale * firmness),
        "tabu_until": tabu_until,
        "best_slot_of": slot_of,
        "best_type_of": type_of,
        "best_gain": each(NOT_FOUND, np.int32),
    }
    plan: dict[str, Any] = {
        "key": rng.integers(2**32, size=count, dtype=np.uint32),
        "slots": each(slots, np.int32),
        "retype": retype,
        "sweeps": each(sweeps, np.int32),
        "record_from": each(sweeps // 4, np.int32),
        "temperature": each(first * scale),
        "cooling": each((last / first) ** (1 / sweeps)),
        "tenure": each(tenure * tasks, np.int32),
        "rise": each(rise * haste),
        "fall": each(1 / (1 + fall * haste)),
        "mean_demand": by_resource(instance.mean_demand),
        "toll": Toll(each(0.4 * scale * toll), by_resource(0.08 * toll[:, None] * instance.mean_demand)),
    }
    return Lane(**lane), Plan(**plan)


def designs_of(lanes: Lane, tasks: int) -> list[Design]:
    """Each lane's best feasible design, or else the one that it has reached."""
    found = np.asarray(lanes.best_gain != NOT_FOUND)[:, None]
    slot_of = np.where(found, lanes.best_slot_of, lanes.slot_of)[:, :tasks]
    return list(map(Design, slot_of, np.where(found, lanes.best_type_of, lanes.type_of)))
