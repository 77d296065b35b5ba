"""What can be checked of a GPU without one: the programs that would be sent to it, and the check of its costs."""

import functools
import re
import runpy

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params

from jaxalloc import generate
from jaxalloc.kernels.ga import cost, genetic, measures, recording
from jaxalloc.methods.auto.benchmark import demanding_problem
from jaxalloc.methods.ga import trials
from jaxalloc.methods.ga.packing import KERNELS
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime.batch import Shared, over_batch
from scripts.accelerator_programs import accelerator_program
from tests.sweeps.helpers import ROOT

MODEL = runpy.run_path(str(ROOT / "scripts" / "a100_model.py"))
DEMANDING = Prepared(demanding_problem())


def lowered(function, *arguments, platform="cuda"):
    """The text of the program. This needs none of the CUDA packages."""
    return jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()


def for_cuda(kernel, *element):
    """The text of the program for a batch of four such elements."""
    batch = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((4, *leaf.shape), leaf.dtype), element)
    return lowered(over_batch(kernel, serial=False), *batch)


def control_flow(function, *arguments):
    """Each loop and branch with those around it, such as "while/scan". Only a scan needs no word from the host."""

    def within(jaxpr, path):
        for equation in jaxpr.eqns:
            inner = path
            if equation.primitive.name in ("while", "cond", "scan"):
                inner = (*path, equation.primitive.name)
                yield "/".join(inner)
            for part in jaxprs_in_params(equation.params):
                yield from within(part, inner)

    return set(within(jax.make_jaxpr(function)(*arguments).jaxpr, ()))


def products(program):
    return re.findall(r"stablehlo\.(?:dot|convolution).*", program)


def of_bytes(product):
    return bool(re.search(r"\(tensor<[\dx]+xi8>, tensor<[\dx]+xi8>\) -> tensor<[\dx]+xi32>", product))


def faults(program):
    """Matrix products that TF32 may round, calls back to the host, and marks that only a CPU understands."""
    inexact = [line for line in products(program) if not of_bytes(line) and "[HIGHEST, HIGHEST]" not in line]
    return inexact + re.findall(r"custom_call\S*|stablehlo\.(?:send|recv|infeed|outfeed)|xla_cpu\w*", program)


@pytest.mark.parametrize(("kernel", "multipliers"), [("one-hot", "separate"), ("link-list", "shared")])
def test_the_genetic_algorithm_lowers_for_cuda_exactly_and_without_the_host(kernel, multipliers):
    request = DEMANDING.request("ga", {"settings": {"kernel": kernel, "multipliers": multipliers}}, None)
    function, arguments = accelerator_program("ga", [request] * 4)
    program = lowered(function, *arguments)
    assert faults(program) == []
    assert all(map(of_bytes, products(program)))
    assert bool(products(program)) == (kernel == "one-hot")
    # Four runs of 24 tasks by 120 designs, a byte a gene, and as much for their 240 offspring.
    states, problem, *_ = arguments
    assert (states.state.genes.shape, states.state.genes.dtype) == ((4, 24, 120), np.int8)
    assert "tensor<4x24x240xi8>" in program
    assert isinstance(problem, Shared)

    # One run's program, since vmap hides a branch by taking both sides. The host decides only between blocks.
    state, settings, due = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), (states, *arguments[2:])
    )
    assert control_flow(recording.run, state, problem.value, settings, due) == {
        "while",
        "while/scan",
        "while/scan/scan",
    }
    assert control_flow(genetic.step, state.state, problem.value, settings) == {"scan"}
    init = functools.partial(recording.init, population_size=120)
    assert faults(for_cuda(init, np.uint32(0), problem.value, settings)) == []


def test_different_problems_are_not_shared():
    requests = [Prepared(generate(20, 6, seed=seed)).request("ga", {}, None) for seed in (0, 1)]
    assert accelerator_program("ga", requests)[1][1].packed.price.shape == (2, 8)


def test_a_loop_or_branch_within_a_scan_is_noticed():
    def body(x, _):
        return jax.lax.cond(x > 0, jnp.negative, jnp.abs, jax.lax.while_loop(lambda x: x < 9, jnp.square, x)), None

    assert control_flow(lambda x: jax.lax.scan(body, x, length=3), 2) == {"scan", "scan/while", "scan/cond"}


@pytest.mark.parametrize(
    "kernel", [lambda x: x @ x, lambda x: jax.pure_callback(np.sin, x, x, vmap_method="expand_dims")]
)
def test_a_faulty_kernel_is_noticed(kernel):
    # Without a GPU, JAX refuses to lower a callback for CUDA at all.
    assert faults(lowered(kernel, np.ones((3, 3), np.float32), platform="cpu"))


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_device_check_passes_on_the_accelerators_kernels(kernel):
    assert trials.wrong_designs(DEMANDING.form, kernel, jax.devices()[0], serial=False) == 0


def test_the_device_check_notices_a_rounded_product(monkeypatch):
    exact = measures.digit_product

    def rounded(digits, placed, serial):
        return exact(digits, placed, serial=serial).astype(jnp.bfloat16).astype(jnp.int32)

    monkeypatch.setattr(measures, "digit_product", rounded)
    # Another function object, or JAX would reuse the exact program.
    monkeypatch.setattr(trials, "evaluate", functools.partial(cost.evaluate))
    assert trials.wrong_designs(DEMANDING.form, "one-hot", jax.devices()[0], serial=False) > 200


MADE_UP_HLO = """
%add (x: f32[325000000]) -> f32[325000000] {
  %x = f32[325000000]{0} parameter(0)
  ROOT %y = f32[325000000]{0} add(%x, %x)
}
%body (p: f32[325000000]) -> f32[325000000] {
  %p = f32[325000000]{0} parameter(0)
  ROOT %q = f32[325000000]{0} fusion(%p), kind=kLoop, calls=%add
}
%test (r: f32[325000000]) -> pred[] {
  %s = s32[] constant(1)
  ROOT %t = pred[] compare(%s, %s), direction=LT
}
ENTRY %main (a: f32[325000000]) -> f32[325000000] {
  %a = f32[325000000]{0} parameter(0)
  %b = f32[325000000]{0} while(%a), condition=%test, body=%body, backend_config={"known_trip_count":{"n":"5"}}
  ROOT %c = f32[325000000]{0} while(%b), condition=%test, body=%body
}
"""


def test_the_cost_model_against_a_hand_calculation():
    # A trip reads and writes 1.3 GB, which takes 2 ms. Five are known. The sixth launches its test, and asks the host.
    assert MODEL["estimate"](MADE_UP_HLO).seconds == pytest.approx(6 * 2e-3 + 3e-6 + 10e-6)
