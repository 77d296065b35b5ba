"""Check the keys, budgets and settings of a batch. Each may have batch axes, and may be traced."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalloc.batch.axes import as_array
from jaxalloc.kernels.batch.checking import LARGEST_INTEGER
from jaxalloc.kernels.batch.ga import Hooks
from jaxalloc.methods.ga.elements import default_population_size
from jaxalloc.methods.settings import GaSettings, HybridSettings
from jaxalloc.model.errors import InputError, did_you_mean, shown

RACE_NUMBERS = ("temperature",)
GA_NUMBERS = (
    "crossover_probability",
    "elite_fraction",
    "immigrant_fraction",
    "penalty_period",
    "penalty_increase",
    "penalty_decrease",
    "learning_rate",
)
GA_SHAPES = ("population_size", "multipliers")


class GaOptions(NamedTuple):
    numbers: dict[str, Any]
    population_size: int
    separate: bool
    hooks: Hooks


def key_words(key: Any) -> Any:
    """[..., words] The data of a key, or of an array of keys, in JAX's new style or its old one."""
    if isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        return jax.random.key_data(key)
    if getattr(key, "dtype", None) == np.uint32 and key.shape[-1:] == (2,):
        return key
    raise InputError(
        f"key must be one key of JAX, such as jax.random.key(0), or an array of keys, but is {shown(key)}."
    )


def whole_numbers(given: Any, name: str, least: int) -> Any:
    """An array of them. Its range is checked unless it is traced."""
    values = as_array(given, name)
    if values.dtype.kind not in "iu":
        raise InputError(f"{name} must be whole numbers, but is of the type {values.dtype}.")
    if isinstance(values, jax.core.Tracer):
        return values.astype(np.int32)
    values = np.asarray(values)
    if values.size and not least <= int(values.min()) <= int(values.max()) <= LARGEST_INTEGER:
        wrong = values.min() if values.min() < least else values.max()
        raise InputError(f"{name} must lie between {least} and {LARGEST_INTEGER:,}, but has {wrong}.")
    return values.astype(np.int32)


def race_numbers(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    return _numbers(_known(settings, "hybrid", RACE_NUMBERS), HybridSettings(), RACE_NUMBERS)


def ga_options(settings: Mapping[str, Any] | None, tasks: int) -> GaOptions:
    given = _known(settings, "ga", (*GA_NUMBERS, *GA_SHAPES, *Hooks._fields))
    for name in GA_SHAPES:
        if isinstance(given.get(name), jax.core.Tracer) or np.ndim(given.get(name, 0)):
            raise InputError(f"{name} shapes the program, so it is one plain value for the whole batch.")
    hooks = Hooks(*(given.get(name) for name in Hooks._fields))
    for name, hook in hooks._asdict().items():
        if hook is not None and not callable(hook):
            raise InputError(f"{name} must be a function, but is {shown(hook)}.")
    shapes = GaSettings(**{name: given[name] for name in GA_SHAPES if name in given})
    size = shapes.population_size or default_population_size(tasks)
    return GaOptions(
        _numbers(given, shapes, GA_NUMBERS), size, shapes.multipliers == "separate", _checked(hooks, tasks)
    )


def as_table(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must be a table of names and values, but is {shown(settings)}.")
    return dict(settings or {})


def _known(settings: Mapping[str, Any] | None, method: str, names: tuple[str, ...]) -> dict[str, Any]:
    for name in as_table(settings):
        if name not in names:
            raise InputError(
                f'on a batch, the method "{method}" has no setting {shown(name)}.{did_you_mean(name, names)}'
            )
    return {name: value for name, value in as_table(settings).items() if value is not None}


def _numbers(given: Mapping[str, Any], defaults: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """The class of `defaults` checks the least and the greatest value of each, unless that is traced."""
    chosen = {name: given.get(name, getattr(defaults, name)) for name in names}
    numbers = {name: as_array(value, name) for name, value in chosen.items() if value is not None}
    known = {name: np.asarray(each) for name, each in numbers.items() if not isinstance(each, jax.core.Tracer)}
    # Some settings limit each other, so each greatest value is tried beside the least of the others.
    least = dataclasses.replace(defaults, **{name: each.min().item() for name, each in known.items() if each.size})
    for name, each in known.items():
        if each.size > 1:
            dataclasses.replace(least, **{name: each.max().item()})
    return {name: each.astype(np.float32) for name, each in (numbers | known).items()}


def _checked(hooks: Hooks, tasks: int) -> Hooks:
    """Try each function on placeholders, so that a wrong result is reported by its name."""
    if hooks.mutation is not None:
        key, assignment = jax.eval_shape(jax.random.key, 0), jax.ShapeDtypeStruct((tasks,), np.int32)
        result = jax.eval_shape(hooks.mutation, key, assignment)
        if getattr(result, "shape", None) != (tasks,) or result.dtype.kind not in "iu":
            raise InputError(f"mutation must return {tasks} whole numbers, one for each task, but returns {result}.")
    if hooks.penalty_schedule is not None:
        result = jax.eval_shape(hooks.penalty_schedule, np.float32(1), np.int32(1), np.True_)
        if getattr(result, "shape", None) != ():
            raise InputError(f"penalty_schedule must return one number, but returns {result}.")
    return hooks
