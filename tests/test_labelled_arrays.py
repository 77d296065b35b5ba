"""`Problem.from_arrays` matches the axes of pandas objects by their labels."""

import pandas
import pytest

from jaxalloc import InputError, Problem

TASKS, ENTRIES, RESOURCES = ["a", "b", "c"], ["small", "big"], ["cpu", "ram"]
FRAMES = {
    "demand": pandas.DataFrame([[6, 1], [5, 2], [4, 3]], TASKS, RESOURCES),
    "capacity": pandas.DataFrame([[8, 64], [16, 32]], ENTRIES, RESOURCES),
    "price": pandas.Series([10, 25], ENTRIES),
    "count": pandas.Series([2, "unlimited"], ENTRIES),
    "link_cost": pandas.DataFrame([[0, 1, 2], [0, 0, 3], [0, 0, 0]], TASKS, TASKS),
    "execution_cost": pandas.DataFrame([[1, 2], [3, 4], [5, 6]], TASKS, ENTRIES),
    "distance": pandas.DataFrame([[2, 3], [3, 4]], ENTRIES, ENTRIES),
    "allowed": pandas.DataFrame([[True, False], [True, True], [False, True]], TASKS, ENTRIES),
}
BY_POSITION = Problem.from_arrays(**{key: frame.to_numpy() for key, frame in FRAMES.items()})


@pytest.mark.parametrize("key", list(FRAMES)[1:])
def test_the_order_of_labels_does_not_matter(key):
    frame = FRAMES[key]
    # The rows of the capacities set the order of the entries.
    frame = frame if key == "capacity" else frame.iloc[::-1]
    frame = frame.iloc[:, ::-1] if frame.ndim == 2 else frame
    assert Problem.from_arrays(**FRAMES | {key: frame}) == BY_POSITION


def test_a_triangle_in_another_order():
    order = ["b", "a", "c"]
    triangle = pandas.DataFrame([[0, 1, 3], [0, 0, 2], [0, 0, 0]], order, order)
    assert Problem.from_arrays(**FRAMES | {"link_cost": triangle}) == BY_POSITION


def test_default_labels_match_by_position():
    unlabelled = {key: pandas.DataFrame(FRAMES[key].to_numpy()) for key in ("demand", "allowed")}
    assert Problem.from_arrays(**FRAMES | unlabelled) == BY_POSITION


@pytest.mark.parametrize("labels", [["cpu", "flash"], ["ram", "ram"]])
def test_other_labels_are_refused(labels):
    with pytest.raises(InputError, match=r"capacity labels the resources .* but demand labels them \['cpu', 'ram'\]"):
        Problem.from_arrays(**FRAMES | {"capacity": FRAMES["capacity"].set_axis(labels, axis=1)})
