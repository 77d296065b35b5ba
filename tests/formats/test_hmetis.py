"""hMETIS hypergraphs."""

import os
from pathlib import Path

import pytest

import jaxalloc
from jaxalloc.formats.solutions import read_solution
from tests.formats.helpers import refusal, saved


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        # {1, 2} against {3, 4} cuts only the hyperedge of all four.
        ("% made up\n4 4\n1 2\n3 4 4\n1 2 3 4\n2\n", 1),
        ("3 4 1\n2 1 2\n3 3 4\n7 1 2 3 4\n", 7),
        # Vertex 1 weighs as much as the others, so it is alone.
        ("3 4 10\n1 2\n3 4\n1 2 3 4\n3\n1\n1\n1\n", 2),
        ("3 4 11\n2 1 2\n3 3 4\n7 1 2 3 4\n3\n1\n1\n1\n", 9),
    ],
)
def test_the_least_cut(tmp_path, text, cut):
    assert jaxalloc.solve(jaxalloc.read(saved(tmp_path / "a.hgr", text), parts=2), method="enumerate").cost == cut


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 3\n1 2\n", "announces 2 more lines, but there are 1"),
        ("1 3\n0 2\n", "line 2: a vertex must be"),
        ("1 3\n1 4\n", "line 2: a vertex must be"),
        ("1 3 2\n1 2\n", "expected a header"),
        ("% nothing\n", "expected a header"),
        ("1 3 1\n5\n", "no vertices"),
        ("1 1 10\n1\n1 2\n", "line 3: expected the weight of one vertex"),
    ],
)
def test_damaged_files(tmp_path, text, message):
    assert message in refusal(saved(tmp_path / "a.hgr", text), parts=2)


def test_the_published_partition_of_ibm01():
    folder = Path(os.environ.get("JAXALLOC_DATA", "")) / "large" / "ispd98"
    if not folder.exists():
        pytest.skip("JAXALLOC_DATA does not hold the public data")
    # Each side holds at most 55%, which is 10% over its share.
    problem = jaxalloc.read(folder / "ibm01.hgr", parts=2, imbalance="10%")
    assert jaxalloc.check(problem, read_solution(folder / "ibm01.k2.eps5.part", problem)).cost == 180
