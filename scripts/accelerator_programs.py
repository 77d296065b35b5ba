"""The program that a sweep would send to an accelerator. It is taken from a real search, and nothing is compiled."""

from collections.abc import Sequence
from typing import Any
from unittest import mock

import jax
import numpy as np

from jaxalloc.form.request import Request
from jaxalloc.methods.ga.search import GaSearch
from jaxalloc.methods.hybrid.device import DeviceSearch
from jaxalloc.methods.hybrid.presolving import presolved
from jaxalloc.runtime.batch import Batch, Groups, Kernel, over_batch
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice


def accelerator_program(method: str, requests: Sequence[Request]) -> tuple[Kernel, tuple]:
    """What advances all these runs in lockstep on one device, and the shapes of its arguments."""
    calls = []

    def record(batch: Batch, kernel: Kernel, *arguments: Groups) -> Groups:
        """Stands in for `Batch.call`, and answers with zeros."""
        function = over_batch(kernel, serial=False)
        shapes = jax.tree.map(_shape, tuple(groups[0] for groups in arguments))
        calls.append((function, shapes))
        zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), jax.eval_shape(function, *shapes))
        return [zeros] * len(arguments[0])

    engine, requests = (GaSearch, requests) if method == "ga" else (DeviceSearch, list(map(presolved, requests)))
    with mock.patch.object(Batch, "call", record):
        engine(requests, Control(), width=len(requests), choice=Choice("cpu", lockstep=True)).advance()
    return calls[-1]


def _shape(leaf: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype)
