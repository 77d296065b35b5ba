"""No bound exceeds the optimum, and each finds what it is meant to."""

import dataclasses
import itertools
import random

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task
from jaxalloc.exact.bounds import lower_bound, lower_bounds
from jaxalloc.exact.linear import LinearModel, narrowed
from jaxalloc.exact.purchase_bound import Need, cheapest_cover
from tests.exact.cases import catalog_problem, in_money, merged, solved
from tests.oracle import optimum, tiny_problem


def bound_of(**parts):
    return jaxalloc.solve(Problem(**parts), method="first-fit").lower_bound


def tasks_of(*demands):
    return [Task(f"t{t}", demand) for t, demand in enumerate(demands)]


def test_the_default_bound_never_exceeds_the_optimum():
    reached = 0
    for problem, best in [*map(solved, range(300)), *((p, optimum(p)) for p in map(catalog_problem, range(12)))]:
        result = jaxalloc.solve(problem, method="first-fit")
        if best is not None:
            assert result.lower_bound <= best
            assert result.status != "optimal" or result.cost == best
            reached += result.lower_bound == best
    assert reached > 100


def test_the_default_bound_never_exceeds_a_published_value(data, best_known):
    families = itertools.groupby(best_known.values(), lambda row: row["family"])
    rows = [row for family, group in families if family != "walshaw" for row in list(group)[::4]]
    assert len(rows) > 20
    for row in rows:
        if row["name"] != "bur26a":
            form = merged(jaxalloc.read(data / row["file"]))
            assert in_money(form, lower_bound(form)) <= float(row["best_known"]), row["name"]


def test_the_bound_is_at_least_the_cheapest_purchase_that_covers_the_demand():
    for seed in range(5):
        problem = jaxalloc.generate(40, 12, seed=seed)
        demand = sum(task.demand for task in problem.tasks)
        purchases = (chosen for size in range(13) for chosen in itertools.combinations(problem.processors, size))
        cover = min(sum(p.price for p in chosen) for chosen in purchases if sum(p.capacity for p in chosen) >= demand)
        assert jaxalloc.solve(dataclasses.replace(problem, links=()), method="first-fit").lower_bound >= cover
        assert jaxalloc.solve(problem, method="first-fit").lower_bound > cover


def test_bounds_in_bulk_are_those_of_each_form_alone(monkeypatch):
    problems = [jaxalloc.generate(20, 6, seed=seed) for seed in range(9)]
    forms = [merged(problem) for problem in (*problems, *map(tiny_problem, range(40)))]
    # Stacks of 5 relaxations, which part the two of some forms.
    monkeypatch.setattr("jaxalloc.exact.bounds.STACKED_CELLS", 5 * 20 * 6)
    assert lower_bounds(forms) == list(map(lower_bound, forms))


def test_the_bound_counts_what_is_unavoidable():
    ecus = [Processor("ecu", 10, price=100, count="unlimited")]
    # 18 would fit on two, but no two of these tasks share a processor.
    assert bound_of(tasks=tasks_of(6, 6, 6), processors=ecus) == 300
    apart = {"apart": [["t0", "t1"]], "links": [Link(("t0", "t1"), 7)]}
    assert bound_of(tasks=tasks_of(1, 1), processors=ecus, **apart) == 207
    # A chain over two processors is cut somewhere.
    chain = [Link((f"t{t}", f"t{t + 1}"), 5) for t in range(5)]
    assert bound_of(tasks=tasks_of(*[3] * 6), processors=ecus, links=chain) == 205
    assert bound_of(tasks=[Task("a", 1, cost_on={"ecu": 4})], processors=ecus) == 104


def test_a_cover_search_is_exact_when_it_ends_and_a_bound_when_it_is_cut_short():
    rng = random.Random(0)
    for _ in range(100):
        price, count = [rng.randint(0, 30) for _ in range(4)], [rng.randint(1, 3) for _ in range(4)]
        needs = [Need(rng.randint(1, 20), tuple(rng.randint(0, 9) for _ in price)) for _ in range(2)]
        prices = [
            sum(map(int.__mul__, bought, price))
            for bought in itertools.product(*(range(most + 1) for most in count))
            if all(sum(map(int.__mul__, bought, need.supply)) >= need.amount for need in needs)
        ]
        if prices:
            assert cheapest_cover(needs, price, count, most_steps=10) <= cheapest_cover(needs, price, count)
            assert cheapest_cover(needs, price, count) == min(prices)


def test_a_row_split_into_digits_admits_exactly_the_same_points():
    rng = random.Random(0)
    for _ in range(30):
        model, weights, limit = LinearModel(), [rng.randint(-60, 60) for _ in range(3)], rng.randint(-20, 60)
        model.at_most(("row",), [(model.variable(("x", i)), weight) for i, weight in enumerate(weights)], limit)
        narrow = narrowed(model, 2)
        assert all(abs(weight) <= 4 for row in narrow.rows for weight in row.weights)
        admitted = {
            point[:3]
            for point in itertools.product(*(range(upper + 1) for upper in narrow.upper))
            if all(sum(point[v] * w for v, w in zip(*row[1:3], strict=True)) <= row.limit for row in narrow.rows)
        }
        points = itertools.product((0, 1), repeat=3)
        assert admitted == {point for point in points if sum(map(int.__mul__, point, weights)) <= limit}
