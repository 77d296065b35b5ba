"""The public instances, and solutions that other people computed."""

import numpy as np
import pytest

import jaxalloc
from jaxalloc.formats.files import FORMATS
from jaxalloc.formats.solutions import read_solution
from tests.formats.helpers import refusal

FAMILIES = {
    "qmc_vsbpp": "qmc",
    "elloumi_ctap": "ctap",
    "gqap": "gqap",
    "gap": "gap",
    "qaplib": "qaplib",
    "vector_packing": "vbp",
    "walshaw": "metis",
}


@pytest.mark.parametrize(
    ("name", "solution"),
    [
        ("QMC-25-1", "qmc_vsbpp/QMC-25-1.sol"),
        ("QMC-100-49", "qmc_vsbpp/QMC-100-49.sol"),
        ("tassc1003Aa", "elloumi_ctap/tassc1003Aa.sol"),
        ("20-15-35", "gqap/20-15-35.sol"),
        ("c05100", "gap/c05100.sol"),
        ("nug12", "qaplib/nug12.sln"),
        ("add20_k4_imb0", "walshaw/add20.4.ptn"),
    ],
)
def test_published_solutions_have_their_published_costs(data, best_known, name, solution):
    problem = jaxalloc.read(data / best_known[name]["file"], parts=4 if "add20" in name else None)
    design = read_solution(data / solution, problem)
    assert jaxalloc.check(problem, design).cost == int(best_known[name]["best_known"])


@pytest.mark.parametrize(("folder", "format"), FAMILIES.items())
def test_every_instance_is_recognised_by_its_content(data, folder, format):
    others = (".sol", ".sln", ".ptn")
    files = [p for p in (data / folder).rglob("*") if p.is_file() and p.suffix not in others and p.name != "LICENSE"]
    assert files
    parts = 2 if format == "metis" else None
    for path in (path for path in files if path.stem != "bur26a"):
        assert [name for name, entry in FORMATS.items() if entry.matches and entry.matches(path.read_text())] == [
            format
        ]
        assert jaxalloc.read(path, parts=parts).name == path.stem


def test_one_asymmetric_matrix_costs_what_qaplibs_formula_gives(data):
    path = data / "large/qaplib/tai100b.dat"
    first, second = np.array(path.read_text().split()[1:], np.int64).reshape(2, 100, 100)
    assert (second != second.T).any()
    site = np.random.default_rng(0).permutation(100)
    solution = jaxalloc.check(jaxalloc.read(path), {str(task + 1): str(site[task] + 1) for task in range(100)})
    assert solution.cost == (first * second[np.ix_(site, site)]).sum()


def test_two_asymmetric_matrices_are_refused(data):
    assert "both matrices are asymmetric" in refusal(data / "qaplib/bur26a.dat")
