"""Problems from DataFrames, graphs, sparse matrices and tuples, and results as DataFrames."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import jaxalloc
from jaxalloc import InputError, InputWarning, Link, Problem, Processor, Task

TASKS = pd.DataFrame({"cpu": [3, 2, 2], "ram": [0.5, 1, 1]}, index=["c", "a", "b"])
CATALOG = pd.DataFrame({"name": ["ecu"], "Price": [10], "count": ["unlimited"], "cpu": [5], "ram": [4]})
EXPECTED = Problem(
    tasks=[Task("c", {"cpu": 3, "ram": 0.5}), Task("a", {"cpu": 2, "ram": 1}), Task("b", {"cpu": 2, "ram": 1})],
    processors=[Processor("ecu", {"cpu": 5, "ram": 4}, price=10, count="unlimited")],
    links=[Link(("c", "a"), 4), Link(("a", "b"), 1)],
)
UPPER = np.array([[0, 4, 0], [0, 0, 1], [0, 0, 0]])


@pytest.mark.parametrize(
    "links",
    [
        [("c", "a", 4), ("a", "b")],
        pd.DataFrame({"source": ["c", "a"], "target": ["a", "b"], "weight": [4, 1]}),
        pd.Series({("c", "a"): 4, ("a", "b"): 1}),
        pd.DataFrame(UPPER + UPPER.T, TASKS.index, TASKS.index)[["b", "c", "a"]],
        UPPER,
        sparse.csr_array(UPPER + UPPER.T),
        sparse.csc_matrix(UPPER.T),
        # Repeated cells of this format add up.
        sparse.coo_array(([3, 1, 1, 0], ([0, 0, 1, 2], [1, 1, 2, 0])), shape=(3, 3)),
    ],
)
def test_every_form_of_links(links):
    assert Problem(tasks=TASKS, processors=CATALOG, links=links) == EXPECTED


def test_a_graph_gives_tasks_and_links():
    nx = pytest.importorskip("networkx")
    graph = nx.MultiDiGraph([(1, (0, 2), {"weight": 2}), ((0, 2), 1, {"cost": 3, "load": 7}), (1, (0, 2), {})])
    nx.set_node_attributes(graph, 1, "demand")
    problem = Problem(tasks=graph, processors=[Processor("p", 1, count=2)], links=graph)
    solution = jaxalloc.check(problem, {"1": "p#1", "(0, 2)": "p#2"})
    assert (solution.cost, solution.bus_load) == (2 + 3 + 1, 7)


def test_columns_that_are_keys():
    tasks = pd.DataFrame({"demand": [1, 2], "allowed": [["p"], None], "replicas": [1, 3]}, index=["a", "b"])
    problem = Problem(tasks=tasks, processors=pd.Series({"p": 9}))
    assert problem.tasks == (Task("a", 1, allowed=["p"]), Task("b", 2, replicas=3))
    assert problem.processors == (Processor("p", 9),)


def test_a_large_sparse_matrix_keeps_the_numbered_names():
    # As a dense matrix this would have 25 million cells.
    size = 5_000
    problem = Problem.from_arrays(demand=np.ones(size), capacity=[size], link_cost=sparse.eye_array(size, k=1))
    assert (len(problem.links), problem.links[-1]) == (size - 1, Link(("4999", "5000"), 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tasks": TASKS.assign(cpu=[1, np.nan, 1])}, 'task "a" has no value for "cpu"'),
        ({"tasks": TASKS.assign(demand=1)}, 'Give either "demand" or one value for each resource'),
        ({"processors": CATALOG.assign(Price=pd.NA)}, 'processor "ecu" has no value for "Price"'),
        ({"links": [("a", "b", 1, 2)]}, "expected (task, task) or (task, task, cost)"),
        ({"links": pd.DataFrame({"from": ["a"], "to": ["b"], "costs": [1]})}, 'Did you mean "cost"'),
        ({"links": sparse.csr_array(UPPER + 2 * UPPER.T)}, "links[0, 1] is 4, but links[1, 0] is 8"),
        ({"links": sparse.csr_array(-UPPER)}, 'between "c" and "a"'),
        ({"links": sparse.eye_array(2)}, "must have the shape (3, 3)"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(InputError) as error:
        Problem(**{"tasks": TASKS, "processors": CATALOG, **change})
    assert message in str(error.value)


def test_a_table_without_prices_gets_a_note_and_a_warning_in_the_result():
    with pytest.warns(InputWarning, match="every processor is free"):
        problem = Problem(tasks=TASKS, processors=CATALOG.rename(columns={"Price": "usd"}))
    assert "every processor is free" in jaxalloc.solve(problem, method="enumerate").warnings[0]


def test_a_design_as_frames():
    solution = jaxalloc.check(EXPECTED, {"c": "ecu#1", "a": "ecu#1", "b": "ecu#2"})
    assert solution.to_frame().join(TASKS).groupby("processor")["cpu"].sum().to_dict() == {"ecu#1": 5, "ecu#2": 2}
    assert solution.to_frame("processors").loc["ecu#1"].to_dict() == {"type": "ecu", "tasks": 2, "cpu": 5, "ram": 1.5}
    assert list(solution.to_frame("moves").columns) == ["from", "to"]
    with pytest.raises(InputError, match='Did you mean "tasks"'):
        solution.to_frame("task")
