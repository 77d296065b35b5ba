"""Made-up files in the other layouts in which the benchmark sets are published."""

import itertools
import random
import re

import pytest

import jaxalloc
from jaxalloc.cli.main import main
from jaxalloc.experiments.sweeps.config import read_config
from tests.formats.helpers import meaning, refusal, saved
from tests.formats.test_research import GAP, GQAP, QAPLIB, QMC, checked

OTHER_GAP = "2 3\n9 5 4\n2 7 1\n1 1 1\n1 1 1\n1 3\n"
TWO_GAPS = f" 2\n{GAP}{OTHER_GAP}"


def same_problem(tmp_path, text, plain, **options):
    first = jaxalloc.read(saved(tmp_path / "first", text), **options)
    return meaning(first) == meaning(jaxalloc.read(saved(tmp_path / "second", plain)))


@pytest.mark.parametrize("header", ["3 180", "3\t180\n", "3\n180", "3 -150 180", "3 0"])
def test_a_best_known_cost_in_a_qaplib_header_is_no_flow(tmp_path, header):
    assert same_problem(tmp_path, header + QAPLIB[1:], QAPLIB)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 19])
def test_qaplib_lines_may_break_anywhere(tmp_path, width):
    words = QAPLIB.split()
    lines = [" ".join(words[start : start + width]) for start in range(0, len(words), width)]
    assert same_problem(tmp_path, "\n".join(lines), QAPLIB)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QAPLIB + "180", "line 8: the data should end here"),
        ("3 180" + QAPLIB[1:-2], "ends early, in the second matrix"),
        ("3 best" + QAPLIB[1:], 'line 1: the best known cost must be a number, but is "best"'),
    ],
)
def test_a_number_too_many_or_too_few_does_not_shift_the_matrices(tmp_path, text, message):
    assert message in refusal(saved(tmp_path / "a.qap", text))


@pytest.mark.parametrize(("header", "values"), [("3 3", 2 * 3**2), ("6 3 1", 2 * 6**2)])
def test_small_ctap_and_gqap_files_are_not_taken_for_qaplib_with_a_cost(tmp_path, header, values):
    problem = jaxalloc.read(saved(tmp_path / "made_up", f"{header}\n" + "2 " * values))
    assert [entry.capacity for entry in problem.processors] == [2, 2, 2]


def test_a_best_known_cost_below_a_gqap_header_is_no_flow(tmp_path):
    assert same_problem(tmp_path, GQAP.replace("\n", "\n250\n", 1), GQAP)


@pytest.mark.parametrize("solution", ["3 240\n2,3,\n1,", "3\n240\n1 2 0", "3 240 (2,3,1)", "3\n2 3 1", "2 3 1"])
def test_layouts_of_a_permutation(tmp_path, solution):
    assert checked(tmp_path, QAPLIB, solution).cost == 2 * (1 * 40 + 2 * 10 + 3 * 20)


@pytest.mark.parametrize("permutation", ["2 3 1", "1 2 0"])
def test_the_stated_cost_shows_an_inverse_permutation(tmp_path, permutation):
    # The sites hold the tasks 2, 3 and 1, so the tasks are on the sites 3, 1 and 2.
    cost = 2 * (1 * 20 + 2 * 40 + 3 * 10)
    with pytest.warns(jaxalloc.InputWarning, match="read as the inverse permutation"):
        assert checked(tmp_path, QAPLIB, f"3 {cost}\n{permutation}").cost == cost


def test_a_site_twice_is_no_permutation(tmp_path):
    with pytest.raises(jaxalloc.InputError, match="no permutation of 1 to 3"):
        checked(tmp_path, QAPLIB, "3 240\n2 2 1")


def test_one_of_several_gap_instances_is_picked(tmp_path):
    path = saved(tmp_path / "set.txt", TWO_GAPS)
    assert "it holds 2 instances, numbered 1 to 2. Pick one with --instance" in refusal(path)
    assert "--instance is 3, but the file holds 2 instances" in refusal(path, instance=3)
    assert "--instance must be at least 1" in refusal(path, instance=0)
    assert jaxalloc.read(path, instance=2, objective="min").name == "set-2"
    assert same_problem(tmp_path, TWO_GAPS, GAP, instance=1, objective="min")
    assert same_problem(tmp_path, " ".join(TWO_GAPS.split()), OTHER_GAP, instance=2, objective="min")
    assert same_problem(tmp_path, f"1\n{GAP}", GAP, objective="min")
    assert "instance 2: the file ends early" in refusal(saved(path, TWO_GAPS[:-3]), format="gap", instance=1)


def test_the_most_profitable_assignment_is_the_cheapest(tmp_path):
    with pytest.warns(jaxalloc.InputWarning, match="profit = 20 - cost"):
        problem = jaxalloc.read(saved(tmp_path / "set.txt", TWO_GAPS), instance=2, objective="max")
    profit = [[9, 5, 4], [2, 7, 1]]
    for places in itertools.product((0, 1), repeat=3):
        solution = jaxalloc.check(problem, {str(task + 1): str(place + 1) for task, place in enumerate(places)})
        assert 20 - solution.breakdown["execution"] == sum(profit[place][task] for task, place in enumerate(places))
    result = jaxalloc.solve(problem, method="enumerate")
    # The first processor has room for one task, and gains most from the first.
    assert 20 - result.cost == 9 + 7 + 1
    assert any("profit = 20 - cost" in warning for warning in result.warnings)


def like_the_maximised_sets():
    """5 processors, 15 tasks, and values from 15 to 25."""
    rng = random.Random(0)
    return "5 15\n" + " ".join(str(rng.randint(15, 25)) for _ in range(2 * 5 * 15 + 5)) + "\n"


def test_profits_are_never_minimised_in_silence(tmp_path):
    instance = like_the_maximised_sets()
    for name, text in (("gap12.txt", TWO_GAPS), ("renamed.txt", f"2\n{instance}{instance}")):
        assert "Give --objective max" in refusal(saved(tmp_path / name, text), instance=1)
        assert not jaxalloc.read(tmp_path / name, instance=1, objective="min").caveats
    for name, text in (("gapa.txt", TWO_GAPS), ("single.txt", instance)):
        with pytest.warns(jaxalloc.InputWarning, match="minimised as costs"):
            assert jaxalloc.read(saved(tmp_path / name, text), instance=1).caveats


def test_options_go_with_their_formats(tmp_path):
    path = saved(tmp_path / "a", QAPLIB)
    assert "--instance is for the format gap or qmc, but this is qaplib" in refusal(path, instance=1)
    assert "--objective is for the format gap" in refusal(path, objective="max")
    with pytest.raises(jaxalloc.InputError, match="--objective must be min or max"):
        jaxalloc.read(path, objective="profit")


def test_qmc_instances_share_the_links_at_the_end(tmp_path):
    first = QMC.replace("instance=1", "instance=25")
    second = QMC.replace("instance=1", "instance=26").replace("cost=100", "cost=90")
    shared = re.sub(r"(BinType:\d)", r"\1,", first.partition("Links")[0] + second)
    assert "2 instances, numbered 25 to 26" in refusal(saved(tmp_path / "set.txt", shared))
    assert same_problem(tmp_path, shared, first, instance=25)
    assert same_problem(tmp_path, shared, second, instance=26)
    assert same_problem(tmp_path, first + second.replace("cost=40", "cost=41"), first, instance=25)


def test_a_repeated_last_qmc_link_counts_once(tmp_path):
    with pytest.warns(jaxalloc.InputWarning, match="repeats the link from item 3 to item 1"):
        assert same_problem(tmp_path, QMC + "Link4: itemNo1=3, itemNo2=1, cost=6\n", QMC)


READING = '[reading]\ninstance = 2\nobjective = "max"\n'


def test_a_sweep_passes_the_options_on(tmp_path):
    saved(tmp_path / "set.txt", TWO_GAPS)
    with pytest.warns(jaxalloc.InputWarning, match="profit = 20 - cost"):
        read_config(saved(tmp_path / "sweep.toml", f'problems = ["set.txt"]\n{READING}'))


def test_a_study_passes_the_options_on(tmp_path, capsys):
    saved(tmp_path / "set.txt", TWO_GAPS)
    config = f'problem = "set.txt"\nmethod = "enumerate"\nvary.demand_scale = [1]\n{READING}'
    with pytest.raises(SystemExit) as stop:
        main(["study", str(saved(tmp_path / "study.toml", config)), "--out", str(tmp_path / "out")])
    assert stop.value.code == 0
    assert "profit = 20 - cost" in capsys.readouterr().err
