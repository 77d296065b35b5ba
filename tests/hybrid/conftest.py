import dataclasses

import numpy as np
import pytest

from jaxalloc.methods.hybrid import instance
from jaxalloc.methods.hybrid import packing as search_packing


@pytest.fixture
def one_shape(monkeypatch):
    """Give every tiny problem all features but distances, as zeros, so that hundreds share two programs."""
    narrow_tables, narrow_graph = instance._allowed_as_resource, search_packing._graph

    def wide_tables(tables):
        tables = narrow_tables(tables)
        more_types, more_resources = (0, 3 - tables.types), (0, 3 - tables.resources)
        execution = np.zeros((tables.tasks, tables.types), int) if tables.execution is None else tables.execution
        return dataclasses.replace(
            tables,
            demand=np.pad(tables.typed_demand, ((0, 0), more_types, more_resources)),
            capacity=np.pad(tables.capacity, ((0, 0), more_resources)),
            execution=execution,
        )

    def wide_graph(ends, weight, tasks, **options):
        return narrow_graph(*((ends, weight) if len(ends) else (np.array([[0, 1]]), np.array([0]))), tasks, **options)

    monkeypatch.setattr(instance, "_allowed_as_resource", wide_tables)
    monkeypatch.setattr(search_packing, "_graph", wide_graph)
    yield
    instance.instance_of.cache_clear()
