"""Every term and option of `solve` in a sweep."""

import pytest

from jaxalloc import InputError, Problem, read_sweep, sweep
from tests import oracle


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_of_mixed_terms_agrees_with_brute_force(seed, tmp_path):
    problem, options = oracle.mixed_case(seed, chance=0.7, max_tasks=4)
    sweep(problem, method="enumerate", seeds=1, **options, out=tmp_path)
    assert read_sweep(tmp_path).result(0).cost == oracle.mixed_optimum(problem, **options)


def test_balance_is_applied_and_is_part_of_the_folder(tmp_path):
    # Four tasks of 3 need both processors. Three and one cost the same as two and two.
    tasks = [{"name": name, "demand": 3} for name in "abcd"]
    problem = Problem(tasks=tasks, processors=[{"name": "p", "capacity": 10, "price": 1, "count": 2}])
    result = sweep(problem, method="enumerate", seeds=1, balance=True, out=tmp_path).result(0)
    assert [len(processor.tasks) for processor in result.processors] == [2, 2]
    with pytest.raises(InputError, match="balance is gone"):
        sweep(problem, method="enumerate", seeds=2, out=tmp_path)
