"""What can be checked of a GPU without one: the programs that would be sent to it, and the script that checks it."""

import functools
import re
import runpy

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxalloc.kernels.ga import cost, recording
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga import search as ga
from jaxalloc.methods.ga.packing import pack
from jaxalloc.methods.settings import GaSettings
from jaxalloc.runtime.batch import over_lanes
from jaxalloc.terms.tabulation import tables_of
from tests.sweeps.helpers import ROOT

CHECK = runpy.run_path(str(ROOT / "scripts" / "check_device.py"))


def for_cuda(kernel, *lane, platform="cuda"):
    """The text of the program for four such lanes."""
    lanes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((4, *leaf.shape), leaf.dtype), lane)
    return jax.jit(over_lanes(kernel, serial=False)).trace(*lanes).lower(lowering_platforms=(platform,)).as_text()


def products(program):
    return re.findall(r"stablehlo\.(?:dot|convolution).*", program)


def faults(program):
    """Matrix products that TF32 may round, calls back to the host, and marks that only a CPU understands."""
    inexact = [line for line in products(program) if "precision = [HIGHEST, HIGHEST]" not in line]
    return inexact + re.findall(r"custom_call\S*|stablehlo\.(?:send|recv|infeed|outfeed)|xla_cpu\w*", program)


@pytest.mark.parametrize(("kernel", "multipliers"), [("one-hot", "separate"), ("link-list", "shared")])
def test_the_genetic_algorithm_lowers_for_cuda_exactly_and_without_the_host(kernel, multipliers):
    tables = tables_of(CHECK["demanding_problem"]())
    problem = pack(tables, first_fit(tables), kernel=kernel, serial=False)
    settings = ga.kernel_settings(tables, GaSettings(multipliers=multipliers))
    # These two call genetic.init and genetic.run.
    init = functools.partial(recording.init, population_size=100)
    state = jax.eval_shape(init, np.uint32(0), problem, settings)
    programs = (
        for_cuda(init, np.uint32(0), problem, settings),
        for_cuda(recording.run, state, problem, settings, np.int32(1)),
    )
    for program in programs:
        assert faults(program) == []
        assert bool(products(program)) == (kernel == "one-hot")


@pytest.mark.parametrize(
    "kernel", [lambda x: x @ x, lambda x: jax.pure_callback(np.sin, x, x, vmap_method="expand_dims")]
)
def test_a_faulty_kernel_is_noticed(kernel):
    # Without a GPU, JAX refuses to lower a callback for CUDA at all.
    assert faults(for_cuda(kernel, np.ones((3, 3), np.float32), platform="cpu"))


@pytest.mark.parametrize("kernel", ["one-hot", "link-list"])
def test_the_device_check_passes_on_the_accelerators_kernels(kernel):
    assert CHECK["wrong_designs"](CHECK["demanding_problem"](), kernel, jax.devices()[0], serial=False) == 0


def test_the_device_check_notices_tf32(monkeypatch):
    def rounded(left, right):
        left, right = (jax.lax.reduce_precision(side.astype(jnp.float32), 8, 10) for side in (left, right))
        return (left @ right).astype(jnp.int32)

    monkeypatch.setattr(cost, "exact_matmul", rounded)
    # Another function object, or JAX would reuse the exact program.
    check = CHECK["wrong_designs"]
    monkeypatch.setitem(check.__globals__, "evaluate", functools.partial(cost.evaluate))
    assert check(CHECK["demanding_problem"](), "one-hot", jax.devices()[0], serial=False) > 200
