"""Made-up graphs in the format of METIS, and the parts that they are cut into."""

import pytest

import jaxalloc
from jaxalloc.experiments.sweeps.config import reading_options
from tests.formats.helpers import refusal, saved

# A path with the weights 4, 4 and 2. No half holds 5, so the least that a part must hold is 6.
PATH = "3 2 10\n4 2\n4 1 3\n2 2\n"


@pytest.mark.parametrize(
    ("imbalance", "capacity"),
    # ceil(199 / 2) is 100. In floats, 1.15 * 100 falls short of 115.
    [(None, 100), (0, 100), (0.15, 115), ("0.15", 115), ("15%", 115), (" 2.9 %", 102), ("150%", 250)],
)
def test_imbalance_widens_the_rounded_share(tmp_path, imbalance, capacity):
    path = saved(tmp_path / "a.graph", "2 1 10\n99 2\n100 1\n")
    (part,) = jaxalloc.read(path, parts=2, imbalance=imbalance).processors
    assert (part.capacity, part.count) == (capacity, 2)


def test_imbalance_applies_to_each_weight(tmp_path):
    path = saved(tmp_path / "a.graph", "2 1 10 2\n10 100 2\n10 100 1\n")
    assert jaxalloc.read(path, parts=2, imbalance=0.1).processors[0].capacity == {"r1": 11, "r2": 110}


def test_imbalance_makes_a_weighted_path_feasible(tmp_path):
    path = saved(tmp_path / "a.graph", PATH)
    assert jaxalloc.solve(jaxalloc.read(path, parts=2), method="enumerate").status == "infeasible"
    options = reading_options({"parts": 2, "imbalance": 0.2}, tmp_path)
    assert jaxalloc.solve(jaxalloc.read(path, **options), method="enumerate").cost == 1


@pytest.mark.parametrize(
    ("imbalance", "message"),
    [
        (5, 'by 500%. Write "5%" or 0.05'),
        ("1.05", 'by 105%. Write "5%" or 0.05'),
        (1, 'Write "1%" or 0.01'),
        (-0.1, "must not be negative"),
        ("-5%", "must not be negative"),
        ("0,05", 'must be like 0.05 or 5%, but is "0,05"'),
        (float("nan"), "must be a finite number"),
        (True, "must be a number"),
    ],
)
def test_doubtful_imbalances_are_refused(tmp_path, imbalance, message):
    assert message in refusal(saved(tmp_path / "a.graph", PATH), parts=2, imbalance=imbalance)


def test_a_catalog_gives_the_parts(tmp_path):
    path = saved(tmp_path / "a.graph", PATH)
    catalog = saved(tmp_path / "parts.csv", "name,price,count,load\nlarge,0,1,6\nsmall,0,1,4\n")
    assert jaxalloc.solve(jaxalloc.read(path, catalog=catalog), method="enumerate").cost == 1
    assert "Give only one" in refusal(path, catalog=catalog, imbalance=0.1)
    with pytest.warns(jaxalloc.InputWarning, match="--parts has no effect"):
        assert len(jaxalloc.read(path, catalog=catalog, parts=3).processors) == 2


def graph(problem):
    return [task.demand for task in problem.tasks], {link.between: link.cost for link in problem.links}


@pytest.mark.parametrize(
    ("text", "demands", "weight"),
    [
        ("3 1\n\n3\n2\n", [1, 1, 1], 1),
        ("3 1 000\n\n3\n2", [1, 1, 1], 1),
        ("3 1 0 0\n\n3\n2\n\n\n% the end\n", [1, 1, 1], 1),
        ("# made up\n\n3 1 % sizes\n% first\n \n\t3 % second\n2\n", [1, 1, 1], 1),
        ("4 1\n\n3\n2", [1, 1, 1, 1], 1),
        ("3 1 1\n\n3 7\n2 7\n", [1, 1, 1], 7),
        ("3 1 10 0\n4\n0 3\n6 2\n", [4, 0, 6], 1),
        ("4 1 0011 1\n4\n5 3 7\n6 2 7\n1\n", [4, 5, 6, 1], 7),
        ("3 1 11 2\n4 1\n5 2 3 7\n6 3 2 7\n", [{"r1": 4, "r2": 1}, {"r1": 5, "r2": 2}, {"r1": 6, "r2": 3}], 7),
    ],
)
def test_every_layout_of_one_edge_and_isolated_vertices(tmp_path, text, demands, weight):
    problem = jaxalloc.read(saved(tmp_path / "no_suffix", text), parts=2)
    assert graph(problem) == (demands, {("2", "3"): weight})


@pytest.mark.parametrize(
    ("text", "demands", "weight"), [("2 1 100\n9 2\n8 1\n", [1, 1], 1), ("2 1 111\n9 4 2 7\n8 5 1 7\n", [4, 5], 7)]
)
def test_vertex_sizes_are_neither_weights_nor_neighbours(tmp_path, text, demands, weight):
    with pytest.warns(jaxalloc.InputWarning, match="vertex sizes are not used"):
        assert graph(jaxalloc.read(saved(tmp_path / "a.graph", text), parts=2)) == (demands, {("1", "2"): weight})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2\n2\n1\n", "Each edge counts once"),
        ("2 1\n1\n0\n", "line 2: vertex 1 lists itself"),
        ("2 1\n2\n0\n", "line 3: a neighbour is 0, but the vertices are counted from 1"),
        ("2 1\n2 2\n1\n", "line 2: vertex 1 lists 2 twice"),
        ("2 1\n\n2\n\n1\n", "line 5: the header announces 2 vertices, but there are more. An empty line counts"),
        ("2 1 1\n2 1.5\n1 1.5\n", "line 2: each value must be a whole number"),
        ("2 1 1\n2\n1 1\n", "line 2: vertex 1 lacks a weight"),
        ("2 1 0 2\n2\n1\n", "announces 2 vertex weights, but its format 0 has none"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    assert message in refusal(saved(tmp_path / "a.graph", text), parts=2)
