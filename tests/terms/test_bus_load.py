"""The bus's background load, and the figures in messages on overloads."""

import json
from fractions import Fraction

import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from jaxalloc.model.numbers import told_apart

APART = {"a": "small#1", "b": "small#2"}
TOGETHER = {"a": "large#1", "b": "large#1"}


def pair(capacity, background=30, load=20, **more):
    """Two tasks cost 2 on small processors, or 5 on a large one, which keeps their link off the bus."""
    return Problem(
        tasks=[Task("a", 1), Task("b", 1)],
        processors=[Processor("small", 1, price=1, count=2), Processor("large", 2, price=5)],
        links=[{"between": ["a", "b"], "cost": 0, "load": load}],
        bus=None if capacity is None else {"capacity": capacity},
        background_load=background,
        **more,
    )


@pytest.mark.parametrize(("capacity", "cost", "load"), [(None, 2, 50), (50, 2, 50), (49, 5, 30), (30, 5, 30)])
def test_the_background_load_takes_its_share_of_the_bus(capacity, cost, load):
    result = jaxalloc.solve(pair(capacity), method="enumerate")
    assert (result.status, result.cost, result.bus_load) == ("optimal", cost, load)


@pytest.mark.parametrize("more", [{}, {"load": 0}, {"together": [["a", "b"]]}])
def test_the_background_load_alone_can_overload_the_bus(more, tmp_path):
    problem = pair(29.5, **more)
    result = jaxalloc.solve(problem, method="enumerate")
    assert result.reasons == (
        "the bus is short: the background traffic puts a load of 30 on it, and its capacity is 29.5",
    )
    assert result.nearest.lacks == ({"processor": None, "resource": "bus", "amount": 0.5},)
    assert jaxalloc.check(problem, TOGETHER).violations == (
        "the bus is overloaded: its load is 30, and its capacity is 29.5",
    )
    highs = pytest.importorskip("highspy").Highs()
    jaxalloc.write(problem, tmp_path / "pair.lp")
    highs.readModel(str(tmp_path / "pair.lp"))
    highs.run()
    assert highs.modelStatusToString(highs.getModelStatus()) == "Infeasible"


@pytest.mark.parametrize("name", ["pair.toml", "pair.json", "pair.xlsx", "pair"])
def test_the_background_load_is_stored(name, tmp_path):
    jaxalloc.write(pair(None, background=30.5), tmp_path / name)
    assert jaxalloc.check(jaxalloc.read(tmp_path / name), APART).bus_load == 50.5


def test_no_background_load_is_not_written(tmp_path):
    jaxalloc.write(pair(50, background=0), tmp_path / "pair.json")
    assert "background_load" not in json.loads((tmp_path / "pair.json").read_text())


@pytest.mark.parametrize(
    ("load", "limit", "texts"),
    [
        (Fraction(400, 3), 100, ("133.333", "100")),
        (Fraction(2, 3000), 0, ("0.000666667", "0")),
        (100.00000012, 100, ("100.0000001", "100")),
        (10**20 + Fraction(1, 10**4), 10**20, ("100000000000000000000.0001", "100000000000000000000")),
        (1, 0.99999999, ("1", "0.99999999")),
    ],
)
def test_an_overload_is_short_but_never_looks_like_a_fit(load, limit, texts):
    assert told_apart(load, limit) == texts


def test_messages_round_endless_decimals():
    problem = Problem(
        tasks=[Task("web", 1 / 3, replicas=3, spread="none"), Task("db", 1 / 3)],
        processors=[Processor("host", 0.9, count=2)],
        links=[{"between": ["web", "db"], "cost": 0, "load": 100}],
        bus={"capacity": 10},
    )
    design = {"web#1": "host#1", "web#2": "host#1", "db": "host#1", "web#3": "host#2"}
    assert set(jaxalloc.check(problem, design).violations) == {
        'processor "host#1" is overloaded: load is 1, and the limit is 0.9',
        "the bus is overloaded: its load is 33.3333, and its capacity is 10",
    }
