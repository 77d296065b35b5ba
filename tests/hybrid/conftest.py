import dataclasses

import numpy as np
import pytest
from jaxalloc.methods.hybrid.opening import Opening

from jaxalloc.methods.hybrid import instance, search
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime import packing
from jaxalloc.runtime.packing import Parts

RESOURCES = 3


@pytest.fixture
def one_shape(monkeypatch):
    """Give every tiny problem all terms, as zeros, so that hundreds share two programs: one that retypes, one not."""
    narrow_tables, narrow_costs, narrow_limits = instance._allowed_as_resource, packing._costs, packing._limits
    narrow_market, narrow_nets = instance._market, packing._nets

    def wide_tables(tables):
        tables = narrow_tables(tables)
        more = (0, RESOURCES - tables.resources)
        demand = np.pad(tables.typed_demand, ((0, 0), (0, max(0, 2 - tables.types)), more))
        return tables.changed(demand=demand, capacity=np.pad(tables.capacity, ((0, 0), more)))

    def filled(parts, tables, *, unary=False, distance=False, nets=False):
        zeros, ones = np.zeros((tables.tasks, tables.types), int), np.ones((tables.types, tables.types), int)
        return parts._replace(
            pairs=np.vstack([parts.pairs, [0, 0, 0]]),
            unary=zeros if unary and parts.unary is None else parts.unary,
            distance=ones if distance and parts.distance is None else parts.distance,
            nets=parts.nets + (((np.zeros(1, int), 0),) if nets else ()),
        )

    def retypes(tables):
        return tables.distance is None and not {"zone_of", "moves"} & set(tables.data)

    def wide_costs(tables):
        if retypes(tables):
            return [filled(narrow_costs(tables)[0], tables, unary=True, nets=True)]
        first, rest = [*narrow_costs(tables), Parts()][:2]
        if first.distance is None:
            first, rest = Parts(unary=first.unary), first._replace(unary=None)
        return [filled(first, tables, unary=True, distance=True), filled(rest, tables, nets=True)]

    def wide_limits(tables):
        def limit(without, **kinds):
            parts, *rest = [*narrow_limits(tables.changed(**without)), (Parts(), 0, 1)][0]
            return filled(parts, tables, **kinds), *rest

        none = {"apart": (), "apart_zones": None, "bus": None, "moves": None}
        kinds = {"apart": {}, "bus": {"nets": True}}
        kinds |= {} if retypes(tables) else {"apart_zones": {"distance": True}, "moves": {"unary": True}}
        return [limit({key: none[key] for key in none if key != own}, **kinds[own]) for own in kinds]

    def wide_nets(nets, tasks):
        narrow = narrow_nets(nets, tasks)
        more = ((0, 0), (0, 16 - narrow.of_task.shape[1]))
        return narrow._replace(of_task=np.pad(narrow.of_task, more, constant_values=len(narrow.size) - 1))

    def wide_market(tables, *sizes):
        market, more = narrow_market(tables, *sizes), (0, RESOURCES - tables.resources)
        return market._replace(
            supply=np.pad(market.supply, ((0, 0), more), "edge"), is_resource=np.pad(market.is_resource, more)
        )

    monkeypatch.setattr(instance, "_allowed_as_resource", wide_tables)
    monkeypatch.setattr(instance, "_types_matter", lambda *_: True)
    monkeypatch.setattr(instance, "_has_choice", lambda *_: True)
    monkeypatch.setattr(instance, "_market", wide_market)
    for name, wide in (("_costs", wide_costs), ("_limits", wide_limits), ("_nets", wide_nets)):
        monkeypatch.setattr(packing, name, wide)
    yield
    instance._instance.cache_clear()


@pytest.fixture
def unaided(monkeypatch):
    """The search gets no packing and no opening. It starts with all tasks on one processor, taken to be infeasible."""
    request = Prepared.request

    def hopeless(self, start):
        given = self.arrays.start
        return self.arrays._replace(start=given._replace(slot_of=0 * given.slot_of, violation=np.float32(1e9)))

    monkeypatch.setattr(Prepared, "request", lambda *arguments: dataclasses.replace(request(*arguments), start=None))
    monkeypatch.setattr(search, "opening", lambda request, control: Opening(None, request.lower_bound, proved=False))
    monkeypatch.setattr(instance.Instance, "starting_from", hopeless)
