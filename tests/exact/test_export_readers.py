"""LP and MPS files with awkward names and numbers, solved by the readers of CBC, GLPK and HiGHS."""

import os
import re
import shutil
import subprocess

import pytest

import jaxalloc
from jaxalloc import Distance, Link, Problem, Processor, Task
from tests.exact.test_export import solved_from_file
from tests.oracle import optimum

pytestmark = pytest.mark.parametrize("suffix", [".lp", ".mps"])

LONG = "Powertrain_TorqueCoordination_Runnable_10ms_" * 20
NAMES = {
    "long": [f"{LONG}{number}" for number in range(4)],
    "keywords": ["Minimize", "Subject To", "End", "1e5"],
    "signs": ["a: b <= 3 \\", "$x * 'MARKER'", "#t1", "\U0001f697" * 200],
}


def awkward_problem(names):
    """Distances bring in the variables whose names join two tasks and two processors."""
    first, second, third = names[:3]
    return Problem(
        name=names[3],
        tasks=[Task(name, {first: demand}) for name, demand in zip(names, (3, 4, 5, 2), strict=True)],
        processors=[
            Processor(first, {first: 7}, price=10, count=2),
            Processor(second, {first: 5}, price=6),
            Processor(third, {first: 4}, price=1),
        ],
        links=[Link((first, second), 3), Link((second, third), 2), Link((third, names[3]), 5)],
        distances=[Distance((first, second), 2), Distance((second, third), 7), Distance((first, third), 3)],
    )


def run(solver, *arguments):
    if not shutil.which(solver) and not os.environ.get("CI"):
        pytest.skip(f"{solver} is not installed")
    subprocess.run([solver, *arguments], check=True, capture_output=True, timeout=60)


def cbc(problem, path):
    jaxalloc.write(problem, path)
    run("cbc", path, "solve", "solution", answer := path.with_suffix(".txt"))
    text = answer.read_text()
    # CBC numbers all the variables itself if it dislikes the name of one.
    assert " put." in text
    return float(re.match(r"Optimal - objective value (\S+)", text)[1])


def glpk(problem, path):
    jaxalloc.write(problem, path)
    run("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", answer := path.with_suffix(".txt"))
    return float(re.search(r"INTEGER OPTIMAL\s+Objective:\s+cost = (\S+)", answer.read_text())[1])


def highs(problem, path):
    return solved_from_file(problem, path)[0]


@pytest.mark.parametrize("solver", [cbc, glpk, highs])
@pytest.mark.parametrize("names", NAMES)
def test_any_names_give_the_optimum_of_brute_force(tmp_path, suffix, solver, names):
    problem = awkward_problem(NAMES[names])
    assert solver(problem, tmp_path / f"program{suffix}") == pytest.approx(optimum(problem))


@pytest.mark.parametrize("solver", [cbc, glpk, highs])
def test_a_number_with_many_decimal_places_is_read(tmp_path, suffix, solver):
    # The limit of the load is the product of two numbers of 16 digits: about 3.33, so that two processors are needed.
    problem = Problem(
        tasks=[Task("a", 2.0000000000000004), Task("b", 2)],
        processors=[Processor("p", 100 / 21, price=5, count=2)],
        links=[Link(("a", "b"), 1 / 3)],
        distances=[Distance(("p", "p"), 3 / 7)],
        max_utilization=0.7000000000000001,
    )
    assert solver(problem, tmp_path / f"program{suffix}") == pytest.approx(10 + 1 / 7)


def test_comments_lead_from_every_name_to_the_users(tmp_path, suffix):
    jaxalloc.write(awkward_problem(NAMES["long"]), path := tmp_path / f"program{suffix}")
    text = path.read_text(encoding="ascii")
    assert max(map(len, text.splitlines())) <= 255
    used = set(re.findall(r"\.(#\w+)", text))
    assert used and used == set(re.findall(r"(#\w+) is short for", text))
    comments = "".join("".join(line[1:].split()) for line in text.splitlines() if line[0] in "\\*")
    assert all(f"task'{name}'is" in comments for name in NAMES["long"])
