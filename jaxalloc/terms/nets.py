"""Nets: weighted sets of tasks, the edges of a hypergraph. A net is cut unless all its pins share a processor."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxalloc.terms.program import TIGHT_SIZE, Program
from jaxalloc.terms.term import Indices, Reduction

LABELS = {"net": "n", "net_split": "ntts"}
KEEPS = frozenset(Reduction) - {Reduction.EQUAL_TASKS}


class Nets(NamedTuple):
    """In compressed sparse rows: the tasks of net `n` are `pins[first[n] : first[n + 1]]`."""

    first: np.ndarray
    """[nets + 1]"""
    pins: np.ndarray
    """[pins] At least two for each net, distinct and rising."""
    weight: np.ndarray
    """[nets] Positive."""

    @property
    def net_of_pin(self) -> np.ndarray:
        """[pins]"""
        return np.repeat(np.arange(len(self.weight)), np.diff(self.first))

    def members(self) -> list[tuple[int, ...]]:
        pins = self.pins.tolist()
        return [tuple(pins[begin:end]) for begin, end in itertools.pairwise(self.first.tolist())]

    def cut(self, slot_of: np.ndarray) -> np.ndarray:
        """[nets] Whether each is cut."""
        slots, begins = slot_of[self.pins], self.first[:-1]
        return np.minimum.reduceat(slots, begins) != np.maximum.reduceat(slots, begins)

    def cut_weight(self, slot_of: np.ndarray) -> int:
        return int(self.weight[self.cut(slot_of)].sum())

    def contracted(self, label: np.ndarray) -> "Nets | None":
        return nets_of(self.net_of_pin, label[self.pins], self.weight)

    def reweighted(self, weight: np.ndarray) -> "Nets | None":
        return self._replace(weight=weight) if weight.all() else nets_of(self.net_of_pin, self.pins, weight)


def nets_of(net_of_pin: np.ndarray, pins: np.ndarray, weight: np.ndarray) -> Nets | None:
    """The nets that have a weight and can be cut, or `None` if there are none. A pin of -1 is dropped."""
    codes = np.unique((net_of_pin << 32 | pins)[pins >= 0])
    net_of_pin, pins = codes >> 32, codes & 0xFFFFFFFF
    sizes = np.bincount(net_of_pin, minlength=len(weight))
    kept = (sizes > 1) & (weight > 0)
    return Nets(np.append(0, np.cumsum(sizes[kept])), pins[kept[net_of_pin]], weight[kept]) if kept.any() else None


def by_name(members: Sequence[Sequence[str]], indices: Indices, weight: np.ndarray) -> Nets | None:
    pins = np.array([indices.task[name] for names in members for name in names], np.int64)
    sizes = np.array([len(names) for names in members], np.int64)
    return nets_of(np.repeat(np.arange(len(members)), sizes), pins, weight)


def cut_variables(program: Program, nets: Nets) -> list[int]:
    """For each net, a variable that must be 1 if it is cut. Nets and links with the same tasks share one.

    Each pin is compared with the first: slot by slot in the tight form, and by the slots' numbers in the compact one.
    """
    model, put, known = program.model, program.put, program.net_cuts
    known.update(zip(map(tuple, program.tables.link_ends.tolist()), program.cuts, strict=False))
    tight, last = len(nets.pins) * len(program.buy) <= 2 * TIGHT_SIZE, len(program.buy) - 1
    members = nets.members()
    for pins in members:
        if pins in known:
            continue
        number = len(known)
        cut = known[pins] = model.variable(("net", number), hint=len({program.home[t] for t in pins}) > 1)
        for one, other in (pair for t in pins[1:] for pair in ((pins[0], t), (t, pins[0]))):
            if not tight:
                difference = [(program.position[one], 1), (program.position[other], -1)]
                model.at_most(("net_split", number, one, other), [*difference, (cut, -last)], 0)
                continue
            for s, here in put[one].items():
                beside = [(put[other][s], -1)] if s in put[other] else []
                model.at_most(("net_split", number, one, other, s), [(here, 1), (cut, -1), *beside], 0)
    return [known[pins] for pins in members]
