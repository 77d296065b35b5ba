"""Made-up files in the benchmark formats, with costs worked out by hand or from each format's own formula."""

import itertools
import random

import pytest

import jaxalloc
from jaxalloc.formats.solutions import read_solution
from tests.formats.helpers import refusal, saved

QMC = """instance=1,n=3,m=2,d=2,type=B1
BinType:1 cost=100
\tno=1, value=10
\tno=2, value=10
BinType:2 cost=150
\tno=1, value=20
\tno=2, value=12
Item: no=1
\tno=1, value=9
\tno=2, value=2
Item: no=2
\tno=1, value=8
\tno=2, value=9
Item: no=3
\tno=1, value=7
\tno=2, value=3
Links between items
Link1: itemNo1=1, itemNo2=2, cost=40
Link2: itemNo1=1, itemNo2=3, cost=5
Link3: itemNo1=3, itemNo2=1, cost=6
"""
CTAP = "3\n2\n1 2 3\n10 20 30\n100 200\n400\n4 5 6\n9 7\n"
GQAP = "3 2 2\n0 1 2\n1 0 4\n2 4 0\n0 10\n10 0\n1 2\n3 4\n5 6\n1 1 1\n2 2\n"
GAP = "2 3\n1 2 3\n10 20 30\n4 5 6\n7 8 1\n9 2\n"
QAPLIB = "3\n0 1 2\n1 0 3\n2 3 0\n0 10 20\n10 0 40\n20 40 0\n"
VBP = "2\n10 10\n2\n6 1 2\n4 9 1\n"
METIS = "% a path, and a vertex alone\n4 2\n2\n1 3\n2\n\n"
WEIGHTED = "3 2 011 2\n1 4 2 5\n2 1 1 5 3 7\n3 4 2 7\n"
SAMPLES = {"qmc": QMC, "ctap": CTAP, "gqap": GQAP, "gap": GAP, "qaplib": QAPLIB, "vbp": VBP, "metis": WEIGHTED}


def checked(tmp_path, text, solution, **options):
    problem = jaxalloc.read(saved(tmp_path / "made_up", text), **options)
    return jaxalloc.check(problem, read_solution(saved(tmp_path / "made_up.sol", solution), problem))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("text", "parts", "solution", "cost"),
    [
        (QMC, None, "Items: 0 , 0 , 1 ,\nBins: 1 , 0 ,\nCost: 261", 150 + 100 + 5 + 6),
        (CTAP, None, "3 2\n1 1\n2 1\n633.000000", 1 + 2 + 30 + 200 + 400),
        # Both orders of each pair count, and all is doubled by the header's third number.
        (GQAP, None, "0 0 1", 1 + 3 + 6 + 2 * 2 * (2 + 4) * 10),
        (GAP, None, "0 0 1", 1 + 2 + 30),
        (QAPLIB, None, "3 240\n2 3 1", 2 * (1 * 40 + 2 * 10 + 3 * 20)),
        (QAPLIB, None, "3 240\n1, 2, 0", 240),
        (VBP, None, "0 1 1", 2),
        (METIS, 2, "0\n0\n1\n1\n", 1),
        (WEIGHTED, 2, "0\n0\n1\n", 7),
    ],
)
def test_costs_worked_by_hand(tmp_path, text, parts, solution, cost, line_end):
    assert checked(tmp_path, text.replace("\n", line_end), solution, parts=parts).cost == cost


@pytest.mark.parametrize(
    ("text", "parts", "solution", "violation"),
    [
        (QMC, None, "Items: 0, 0, 0\nBins: 1", "r1 is 24, and the limit is 20"),
        (GAP, None, "0 1 1", "load is 9, and the limit is 2"),
        (VBP, None, "0 0 1", "r1 is 12, and the limit is 10"),
        (METIS, 2, "0 0 0 1", "load is 3, and the limit is 2"),
        (METIS, 2, "0 0 1 2", "its count is 2"),
        (WEIGHTED, 2, "0 1 0", "r1 is 4, and the limit is 3"),
    ],
)
def test_capacities_hold(tmp_path, text, parts, solution, violation):
    assert violation in checked(tmp_path, text, solution, parts=parts).violations[0]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("format", ["gqap", "qaplib"])
def test_one_asymmetric_matrix_and_diagonals_are_exact(tmp_path, format, seed):
    rng, size = random.Random(seed), range(3)
    flow = [[rng.randint(0, 9) for _ in size] for _ in size]
    distance = [[rng.randint(0, 3) if p == q else rng.randint(3, 9) for q in size] for p in size]
    symmetric = (flow, distance)[seed % 2]
    for i, j in itertools.combinations(size, 2):
        symmetric[i][j] = symmetric[j][i]
    numbers = " ".join(str(value) for row in flow + distance for value in row)
    text = f"3 {numbers}" if format == "qaplib" else f"3 3 1 {numbers} {'0 ' * 9} 1 1 1 3 3 3"
    problem = jaxalloc.read(saved(tmp_path / "made_up", text), format=format)
    for place in itertools.permutations(size) if format == "qaplib" else itertools.product(size, repeat=3):
        expected = sum(flow[i][j] * distance[place[i]][place[j]] for i in size for j in size)
        assert jaxalloc.check(problem, {str(i + 1): str(place[i] + 1) for i in size}).cost == expected


def test_a_file_that_fits_two_formats_is_not_guessed(tmp_path):
    path = saved(tmp_path / "made_up", "4 2" + " 1" * 20)
    assert "could be ctap or gap. Say which with --format" in refusal(path)
    assert [len(jaxalloc.read(path, format=name).tasks) for name in ("ctap", "gap")] == [4, 2]


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        (None, "", "the file is empty"),
        *((format, " \n", "the file is empty") for format in SAMPLES),
        ("qmc", QMC.replace("Item: no=2", "Item no 2"), 'but found "Item no 2"'),
        (None, "hello", "fits no known format"),
        ("gaap", GAP, 'Did you mean "gap"?'),
        ("gap", GAP[:-3], "ends early, in the capacities"),
        ("gap", GAP + "7", "line 7: the data should end here"),
        ("gap", GAP.replace("20", "nan"), 'line 3: each of the costs must be a number, but is "nan"'),
        ("gap", GAP.replace("20", "-20"), "line 3: each of the costs must not be negative"),
        ("gap", GAP.replace("20", "1e999"), "line 3: each of the costs must be a finite number"),
        ("qaplib", "2 0 1 2 0 0 3 4 0", "both matrices are asymmetric"),
        ("gqap", GQAP.replace("0 10\n10 0", "30 10\n10 0"), "nearer to each other than to themselves"),
        ("vbp", VBP.replace("6 1 2", "6 1 2.5"), "item 1: its multiplicity"),
        ("qmc", QMC.replace("n=3", "n=4"), 'line 18: expected a line like "Item: no=1"'),
        ("qmc", QMC.replace("itemNo2=3", "itemNo2=4"), "line 19: the link joins items 1 and 4"),
        ("qmc", QMC.replace("Item: no=2", "Item: no=3"), "line 11: expected number 2"),
        ("metis", METIS.replace("1 3", "1"), "line 5: vertex 3 lists the edge to 2, but 2 does not"),
        ("metis", WEIGHTED.replace("3 7", "3 8"), "gives it another weight"),
        ("metis", METIS.replace("4 2", "4 3"), "announces 3 edges, but there are 2"),
        ("metis", METIS.replace("1 3", "1 2 3"), "line 4: vertex 2 lists itself"),
        ("metis", METIS.replace("1 3", "1 5"), "line 4: a neighbour must be at most 4"),
    ],
)
def test_damage_is_located(tmp_path, format, text, message):
    assert message in refusal(saved(tmp_path / "made_up", text), format=format, parts=2 if format == "metis" else None)


def test_parts_go_with_graphs_only(tmp_path):
    assert "Give --parts" in refusal(saved(tmp_path / "a.graph", METIS))
    assert "--parts must be at least 1" in refusal(tmp_path / "a.graph", parts=0)
    assert "--parts is for the format metis" in refusal(saved(tmp_path / "a", GAP), parts=2)


def test_doubts_about_a_solution_are_told(tmp_path):
    with pytest.warns(jaxalloc.InputWarning, match="states a cost of 99, but its design costs 240"):
        checked(tmp_path, QAPLIB, "3 99\n2 3 1")
    with pytest.warns(jaxalloc.InputWarning, match="could count from 1"):
        checked(tmp_path, GAP, "1 1 1")


@pytest.mark.parametrize(
    ("text", "solution", "message"),
    [
        (GAP, "1 1 2", "counted from 0, must be at most 1"),
        (GAP, "0 1", "its 2 values are no solution for 3 tasks"),
        (QMC, "0 0 1", "could mean a catalog entry or one of several processors"),
        (QMC, "Items: 0, 0, 2\nBins: 1, 0", "an item's bin must be at most 1"),
    ],
)
def test_bad_solutions_are_refused(tmp_path, text, solution, message):
    with pytest.raises(jaxalloc.InputError, match=message):
        checked(tmp_path, text, solution)
