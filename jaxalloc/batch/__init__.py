"""Many problems in one call: arrays in, designs out, under your own `jit`, `vmap` and `grad`.

Importing this package imports JAX. docs/batch.md has examples.
"""

from jaxalloc.batch.loops import State
from jaxalloc.batch.problems import Problems
from jaxalloc.batch.solving import evaluate, solve
from jaxalloc.batch.stacking import solution, stack
from jaxalloc.kernels.batch.arrays import Fault, Found

__all__ = ["Fault", "Found", "Problems", "State", "evaluate", "solution", "solve", "stack"]
