"""Under the user's own `jit`, `vmap`, `scan`, `grad` and sharding, and in the form that an accelerator runs."""

import functools
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np

from jaxalloc import batch
from jaxalloc.batch import mapping
from tests.batch import examples
from tests.batch.examples import KEY, assert_same, part

SHARDED = """
import jax, numpy as np
from jaxalloc import batch, ga
from tests.batch import examples

expected = examples.found()
assert expected.cost.tolist() == examples.optima(examples.arrays()).tolist()
mesh = jax.make_mesh((4,), ("problems",))
problems = jax.device_put(examples.problems(), jax.NamedSharding(mesh, jax.P("problems")))
found = jax.jit(jax.vmap(batch.solve, (0, None)))(problems, examples.KEY)
examples.assert_same(found, expected)
assert [len(shard.data) for shard in found.cost.addressable_shards] == [10] * 4
assert jax.eval_shape(ga.init, examples.KEY, problems).generation.sharding.spec == jax.P("problems")
"""


def test_grad_of_a_scan_over_a_vmap_under_jit_and_in_chunks(monkeypatch):
    monkeypatch.setattr(mapping, "ACCELERATOR_CHUNK", 7)
    given = {name: values.reshape(2, 20, *values.shape[1:]) for name, values in examples.arrays().items()}
    money = {name: given.pop(name).astype(np.float32) for name in ("price", "link_cost")}

    def total(money, steps):
        def add(total, arrays):
            found = jax.vmap(lambda one: batch.solve(batch.Problems(**one), KEY, steps=steps, cut=True))(arrays)
            return total + found.cost.sum(), found

        return jax.lax.scan(add, jnp.float32(0), given | money)

    gradient, found = jax.jit(jax.grad(total, has_aux=True))(money, 1400)
    assert_same(found.assignment.reshape(40, 7), examples.found().assignment)
    assert_same(gradient, {"price": found.bought, "link_cost": np.asarray(found.cut) / 2})


def test_without_jit_the_host_searches_under_grad_and_vmap(monkeypatch):
    """So a loop in Python compiles no search again, and has all cores."""
    shapes, on_host = [], mapping.on_host
    monkeypatch.setattr(
        mapping, "on_host", lambda job, run, size: shapes.append(run.arrays.price.shape) or on_host(job, run, size)
    )
    given = {name: values.astype(np.float32) for name, values in examples.arrays().items()}

    def cost(price, others):
        return batch.solve(batch.Problems(**others, price=price), KEY).cost

    gradient = jax.vmap(jax.grad(cost))(given.pop("price"), given)
    assert shapes == [(40, 3)]
    monkeypatch.undo()
    assert_same(gradient, examples.found().bought)


def test_an_accelerators_form_makes_the_same_steps(monkeypatch):
    options = {"steps": np.arange(1, 41) * 100, "settings": {"temperature": 30}}
    expected = batch.solve(examples.problems(), KEY, **options)
    assert expected.cost.sum() > examples.found().cost.sum()
    monkeypatch.setattr(mapping, "on_host", functools.partial(mapping.on_host, lockstep=True))
    assert_same(batch.solve(examples.problems(), KEY, **options), expected)


def test_constants_under_jit_and_64_bit_types():
    with jax.enable_x64(True):
        found = jax.jit(lambda: batch.solve(part(examples.problems(), 0), KEY))()
    assert_same(found, part(examples.found(), 0))


def test_several_devices_share_a_batch():
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=4"
    subprocess.run([sys.executable, "-c", SHARDED], env=os.environ | {"XLA_FLAGS": flags}, check=True)
