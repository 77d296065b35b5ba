"""Costs of the form: the sum over ordered pairs of flow[i, j] * distance[place of i, place of j]."""

from fractions import Fraction

import numpy as np

from jaxalloc.model.errors import InputError


def undirected(flow: np.ndarray, distance: np.ndarray, *, shared: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Link costs, distances and execution costs that give every assignment exactly the same total.

    Args:
        shared: Whether two tasks can be in one place. If not, the distances' diagonal meets only that of the flows.
    """
    own_distance = distance.diagonal()
    execution = np.outer(flow.diagonal(), own_distance)
    flow = flow - np.diag(flow.diagonal())
    if shared and own_distance.any():
        # A link within a processor is free in the model. So each end pays half the distance of its place to itself,
        # wherever the other end is, and the distances between places shrink by what has been paid.
        half = own_distance * Fraction(1, 2)
        execution = execution + np.outer((flow + flow.T).sum(axis=1), half)
        distance = distance - half[:, None] - half[None, :]
    if (distance == distance.T).all():
        flow = flow + flow.T
    elif (flow == flow.T).all():
        distance = distance + distance.T
    else:
        (i, j), (p, q) = np.argwhere(flow != flow.T)[0] + 1, np.argwhere(distance != distance.T)[0] + 1
        raise InputError(
            f"both matrices are asymmetric (the flows at row {i}, column {j}; the distances at row {p}, column {q}). "
            "Links have no direction in jaxalloc, so at least one of the two must be symmetric."
        )
    if (distance < 0).any():
        p, q = np.argwhere(distance < 0)[0] + 1
        raise InputError(f"sites {p} and {q} are nearer to each other than to themselves, which jaxalloc cannot model.")
    return flow, distance, execution
