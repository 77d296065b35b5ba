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
