import dataclasses

import numpy as np
import pytest

from jaxalloc.form import Form
from jaxalloc.kernels.problem import Limit
from jaxalloc.methods.hybrid import instance, search
from jaxalloc.methods.hybrid.construction import Construction
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime import packing
from jaxalloc.runtime.packing import Sum

RESOURCES = 3


@pytest.fixture
def one_shape(monkeypatch):
    """Give every tiny problem all terms, as zeros, so that hundreds share two programs: one that retypes, one not."""
    narrow_form, narrow_market, narrow_nets = instance._allowed_as_resource, instance._market, packing._nets

    def wide_form(form):
        form = narrow_form(form)
        more = (0, RESOURCES - form.resources)
        demand = np.pad(form.typed_demand, ((0, 0), (0, max(0, 2 - form.types)), more))
        return form.changed(demand=demand, capacity=np.pad(form.capacity, ((0, 0), more)))

    def filled(total, form, *, unary=False, distance=False, nets=False):
        zeros, ones = np.zeros((form.tasks, form.types), int), np.ones((form.types, form.types), int)
        return total._replace(
            pairs=np.vstack([total.pairs, [0, 0, 0]]),
            unary=zeros if unary and total.unary is None else total.unary,
            distance=ones if distance and total.distance is None else total.distance,
            nets=total.nets + (((np.zeros(1, int), 0),) if nets else ()),
        )

    def wide_costs(form, retypes):
        first, rest = [*packing._costs(form), Sum(), Sum()][:2]
        if retypes:
            return [filled(first, form, unary=True, nets=True)]
        if first.distance is None:
            first, rest = Sum(unary=first.unary), first._replace(unary=None)
        return [filled(first, form, unary=True, distance=True), filled(rest, form, nets=True)]

    def wide_limit(form, layout, name, **kinds):
        part = next((part for part in form.limits if part.name == name), None)
        total, most, unit = (Sum(), 0, 1) if part is None else (packing._sum_of(part), part.most, part.unit)
        return Limit(packing._measure(filled(total, form, **kinds), layout), np.int32(most), np.float32(1 / unit))

    def wide_pack(form, layout):
        names = {part.name for part in form.limits}
        retypes = form.distance is None and not {"apart_zones", "max_moves"} & names
        kinds = {"apart": {}, "bus": {"nets": True}}
        kinds |= {} if retypes else {"apart_zones": {"distance": True}, "max_moves": {"unary": True}}
        assert names <= set(kinds)
        return packing.pack(form, layout)._replace(
            costs=tuple(packing._measure(total, layout) for total in wide_costs(form, retypes)),
            limits=tuple(wide_limit(form, layout, name, **kinds[name]) for name in kinds),
        )

    def wide_nets(nets, tasks):
        narrow = narrow_nets(nets, tasks)
        more = ((0, 0), (0, 16 - narrow.of_task.shape[1]))
        return narrow._replace(of_task=np.pad(narrow.of_task, more, constant_values=len(narrow.size) - 1))

    def wide_market(form, *sizes):
        market, more = narrow_market(form, *sizes), (0, RESOURCES - form.resources)
        return market._replace(
            supply=np.pad(market.supply, ((0, 0), more), "edge"), is_resource=np.pad(market.is_resource, more)
        )

    monkeypatch.setattr(instance, "_allowed_as_resource", wide_form)
    monkeypatch.setattr(Form, "types_matter", True)
    monkeypatch.setattr(instance, "_has_choice", lambda *_: True)
    monkeypatch.setattr(instance, "_market", wide_market)
    monkeypatch.setattr(instance, "pack", wide_pack)
    monkeypatch.setattr(packing, "_nets", wide_nets)


@pytest.fixture
def unaided(monkeypatch):
    """No earlier stage helps the search. It starts with all tasks on one processor, taken to be infeasible."""
    request = Prepared.request

    def hopeless(self, start):
        given = self.arrays.start
        return self.arrays._replace(start=given._replace(slot_of=0 * given.slot_of, violation=np.float32(1e9)))

    monkeypatch.setattr(Prepared, "request", lambda *arguments: dataclasses.replace(request(*arguments), start=None))
    monkeypatch.setattr(search, "construct", lambda request, *_: Construction(None, request.lower_bound))
    monkeypatch.setattr(instance.Instance, "starting_from", hopeless)
