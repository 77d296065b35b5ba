"""Round shapes up to a few sizes, so that similar problems share one compiled program."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from jaxalloc.model.integers import ceil_div, floor_power_of_two


def bucket(size: int, *, least: int, steps_per_doubling: int = 1) -> int:
    """Round `size` up. From one power of two to the next there are so many even steps, none shorter than `least`.

    With `least=8` and two steps, the sizes are 8, 16, 24, 32, 48, 64, 96, and so on.
    """
    power_below = floor_power_of_two(max(size - 1, 1))
    step = max(least, power_below // steps_per_doubling)
    return max(1, ceil_div(size, step)) * step


def padded(values: ArrayLike, *shape: int, fill: float = 0, dtype: DTypeLike = np.int32) -> np.ndarray:
    """`values` in the corner of a larger array. Axes beyond `shape` keep their size."""
    values = np.asarray(values)
    array = np.full((*shape, *values.shape[len(shape) :]), fill, dtype)
    array[tuple(map(slice, values.shape))] = values
    return array
