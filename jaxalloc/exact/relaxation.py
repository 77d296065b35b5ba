"""What the bounds, which know only plain parts, can see of the others."""

import numpy as np

from jaxalloc.form import Conflicts, CutPairs, Form, OverNets, SharingPairs, of_kind
from jaxalloc.form.contraction import distinct_pairs


def with_plain_stand_ins(form: Form) -> Form:
    """A plain form in which every feasible design is feasible, and costs at most what it really does.

    Tasks that must be in different zones must be on different processors, and a net is a link between two of its pins.
    """
    plain = form.without(*form.others)
    if zoned := of_kind(form.others, Conflicts):
        groups = sum((part.groups for part in zoned), form.conflict_groups)
        plain = plain.with_parts([*plain.without(form.conflicts).parts, Conflicts.of("conflicts", groups)])
    if (costly := of_kind(form.costs, OverNets)) and form.distance is None:
        ends = np.concatenate([form.link_ends, *(part.pins[part.first[:-1, None] + [0, 1]] for part in costly)])
        ends, cost = distinct_pairs(ends, np.concatenate([form.link_cost, *(part.weight for part in costly)]))
        plain = plain.with_parts([*plain.without(form.links).parts, CutPairs(name="links", ends=ends, weight=cost)])
    return plain


def unavoidable_cost(form: Form) -> int:
    """What every design pays besides the costs of `with_plain_stand_ins`."""
    return sum(part.unavoidable for part in of_kind(form.costs, SharingPairs))


def purchase_for_zones(form: Form) -> int:
    """A group of k tasks needs a processor in each of k zones, so at least the k cheapest zones' cheapest."""
    least = 0
    for part in of_kind(form.limits, Conflicts):
        if part.zone_of is None:
            continue
        for group in part.groups:
            cheapest: dict[int, int] = {}
            types = np.flatnonzero(form.fits[list(group)].any(axis=0))
            for price, zone in sorted(zip(form.price[types].tolist(), part.zone_of[types].tolist(), strict=True)):
                cheapest.setdefault(zone, price)
            least = max(least, sum(list(cheapest.values())[: len(group)]))
    return least
