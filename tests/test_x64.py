"""A host program may turn on JAX's 64-bit types. That changes no answer."""

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc import ga, hybrid
from jaxalloc.runtime import batch


@pytest.fixture
def turn_on_x64(monkeypatch):
    def turn_on():
        jax.config.update("jax_enable_x64", True)
        monkeypatch.setattr(batch, "_programs", {})

    yield turn_on
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("method", ["hybrid", "ga"])
def test_a_search_makes_the_same_steps(method, turn_on_x64):
    problem = jaxalloc.read("configs/car.toml")
    usual = jaxalloc.solve(problem, method=method, generations=6)
    turn_on_x64()
    wide = jaxalloc.solve(problem, method=method, generations=6)
    assert wide.assignment == usual.assignment
    np.testing.assert_equal(wide.history, usual.history)


@pytest.mark.parametrize(("engine", "options"), [(hybrid, {}), (ga, {"population_size": 120})])
def test_the_pure_functions_keep_their_types(engine, options, turn_on_x64):
    arrays, settings = engine.prepare(jaxalloc.read("configs/car.toml"))

    def types():
        def search(seed):
            return engine.run(engine.init(seed, arrays, settings, **options), arrays, settings, 2)

        return [leaf.dtype for leaf in jax.tree.leaves(jax.eval_shape(jax.vmap(search), np.arange(2)))]

    usual = types()
    turn_on_x64()
    assert types() == usual
