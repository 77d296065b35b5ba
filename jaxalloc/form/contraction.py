"""Helpers for contracting a part. Task `t` becomes task `label[t]`, or is dropped if that is -1."""

import numpy as np

from jaxalloc.model.tables import sum_by

Groups = tuple[tuple[int, ...], ...]


def summed(values: np.ndarray, label: np.ndarray) -> np.ndarray:
    """A table by task, with the rows of each new task added up."""
    kept = label >= 0
    return sum_by(label[kept], values[kept], label.max() + 1)


def relabelled(groups: Groups, label: np.ndarray) -> Groups:
    """Groups of tasks that still have two members. A group lists a new task once for each old one."""
    new = label.tolist()
    members = (tuple(new[t] for t in group if new[t] >= 0) for group in groups)
    return tuple(group for group in members if len(group) > 1)


def distinct_pairs(ends: np.ndarray, weight: np.ndarray, *, loops: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each pair once, the lower index first, with its weights added up. None has the weight 0.

    A task that is paired with itself is kept only with `loops`.
    """
    keep = (loops | (ends[:, 0] != ends[:, 1])) & (ends.min(axis=1) >= 0) & (weight > 0)
    ends = np.sort(ends[keep], axis=1)
    codes, index = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)
    return np.stack([codes >> 32, codes & 0xFFFFFFFF], axis=1), sum_by(index, weight[keep], len(codes))
