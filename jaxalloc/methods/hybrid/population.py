"""The designs that a run keeps, and who survives."""

from typing import NamedTuple

import numpy as np

from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms import costing

HOPEFULS = 2
"""Places for the least violating designs that are cheaper than the best: more search may yet make them fit."""


class Member(NamedTuple):
    """A design with no empty slot."""

    design: Design
    merit: tuple[float, int]
    """Its violation and its cost."""
    neighbour: np.ndarray
    """[tasks] The tasks of a processor stand in a ring; this is the next one."""


def member_of(tables: Tables, design: Design) -> Member:
    used = np.bincount(design.slot_of, minlength=len(design.type_of)) > 0
    design = Design((np.cumsum(used) - 1)[design.slot_of], design.type_of[used].astype(int))
    order = np.argsort(design.slot_of, kind="stable")
    ends = np.cumsum(np.bincount(design.slot_of))
    neighbour = np.empty_like(order)
    neighbour[order[:-1]] = order[1:]
    neighbour[order[ends - 1]] = order[np.append(0, ends[:-1])]
    return Member(design, costing.merit(tables, design), neighbour)


def distances(members: list[Member], *, typed: bool) -> np.ndarray:
    """[members, members] The share of tasks that are parted from their neighbour, or if `typed` on another type.

    Slot numbers play no part.
    """
    slot_of = np.array([member.design.slot_of for member in members], np.int32).T.copy()
    task_type = np.array([type_of[slots] for (slots, type_of), _, _ in members], np.int32).T.copy() if typed else None
    counts = np.empty((len(members), len(members)))
    for row, member in enumerate(members):
        differs = slot_of != slot_of[member.neighbour]
        if task_type is not None:
            differs |= task_type != task_type[:, row, None]
        counts[row] = differs.sum(axis=0)
    return np.maximum(counts, counts.T) / len(slot_of)


def survivors(
    elders: list[Member], children: list[Member], size: int, spacing: float, *, typed: bool
) -> tuple[list[Member], list[int]]:
    """The next population, best first, and how much cheaper each child is than the elder whose place it took.

    The best survives, then again and again the best that is more than `spacing` from all those chosen, or failing
    that the farthest. The idea is Carlos Segura's and his colleagues'.
    """
    # Children come first, so that they win ties and a population can drift over a plateau.
    members = children + elders
    order = sorted(range(len(members)), key=lambda index: members[index].merit)
    apart, (least_violation, least_cost) = distances(members, typed=typed), members[order[0]].merit
    eligible = np.array([index for index in order if least_violation or not members[index].merit[0]])
    chosen, nearest = [order[0]], apart[order[0], eligible]
    while len(chosen) < size:
        spaced = (nearest > spacing).argmax()
        pick = spaced if nearest[spaced] > spacing else nearest.argmax()
        # Designs at no distance group their tasks alike, though they may buy other types.
        if not nearest[pick]:
            break
        chosen.append(eligible[pick])
        nearest = np.minimum(nearest, apart[chosen[-1], eligible])
    if not least_violation:
        chosen += [index for index in order[len(eligible) :] if members[index].merit[1] < least_cost][:HOPEFULS]
    feasible_elders = [len(children) + index for index, elder in enumerate(elders) if not elder.merit[0]]

    def gain(child: int) -> int:
        if child not in chosen or members[child].merit[0] or not feasible_elders:
            return 0
        rival = next((elder for elder in feasible_elders if apart[child, elder] <= spacing), feasible_elders[-1])
        return max(0, members[rival].merit[1] - members[child].merit[1])

    return [members[index] for index in order if index in chosen], [gain(child) for child in range(len(children))]
