"""Let the machine choose the device, the cost kernel and the width of a batch. docs/gpu.md has the rules."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxalloc.form.request import Request
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice


class Decision(NamedTuple):
    choice: Choice | None = None
    """`None` if there is nothing to choose."""
    warnings: tuple[str, ...] = ()


def decide(
    method: str, requests: Sequence[Request], control: Control, places: Sequence[Choice], memory: float | None = None
) -> Decision:
    """How to run these requests, one for each run and all of one shape.

    Args:
        places: From `devices.places`. Without any, this imports, reads and times nothing.
        memory: The bytes that a sweep's batch may take on a device. `None` for `solve`, which has one batch.
    """
    if not places:
        return Decision()
    from jaxalloc.methods.auto.choosing import choose

    return Decision(*choose(method, requests, control, places, memory))
