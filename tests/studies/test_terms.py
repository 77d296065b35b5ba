"""Every term and option of `solve` in a study, against brute force; and catalogs of many entries."""

import dataclasses
from fractions import Fraction

import pytest

import jaxalloc
from jaxalloc import InputError, Problem, Processor, plot
from jaxalloc.experiments.studies.questions import MOST_BOUGHT, MOST_UNUSED
from tests import oracle
from tests.studies.reference import PAIR, times


def by_hand(problem, options, values):
    """The problem and the options of one scenario."""

    def scaled(items, field, key):
        return [dataclasses.replace(item, **{field: times(getattr(item, field), values[key])}) for item in items]

    changes = {key: scaled(getattr(problem, key), "cost", "link_scale") for key in ("links", "signals")}
    changes["processors"] = scaled(problem.processors, "price", "price_scale")
    if "bus.capacity" in values:
        changes["bus"] = {"capacity": values["bus.capacity"]}
    return dataclasses.replace(problem, **changes), options | {key: values[key] for key in values if "move" in key}


@pytest.mark.parametrize("seed", range(8))
def test_scenarios_and_losses_of_mixed_terms_agree_with_brute_force(seed, tmp_path):
    problem, options = oracle.mixed_case(seed, chance=0.6, max_tasks=4)
    vary = {"link_scale": [1, 3], "price_scale": [0.5]}
    if problem.bus:
        vary["bus.capacity"] = [problem.bus["capacity"], 1000]
    if options:
        vary |= {"max_moves": [1, 3]} if seed % 2 else {"move_cost": [0, 7]}
    study = jaxalloc.study(problem, vary=vary, method="enumerate", **options, out=tmp_path)
    for scenario in study.scenarios:
        changed, given = by_hand(problem, options, scenario.values)
        assert scenario.result.cost == oracle.mixed_optimum(changed, **given), scenario.values
    designs = list(oracle.feasible_designs(problem, **options))
    for entry in study.baseline.entries:
        counts = [
            (sum(name.startswith(f"{entry.name}#") for name in set(home.values())), cost) for home, cost in designs
        ]
        rival = min((cost for bought, cost in counts if not bought), default=None)
        if rival is None:
            assert entry.loss is None
            continue
        assert entry.loss == entry.least_loss == entry.most_loss == float(rival - min(cost for _, cost in counts))
        ties = [Fraction(str(entry.price)) + Fraction(rival - cost, bought) for bought, cost in counts if bought]
        assert entry.break_even == pytest.approx(float(max([0, *ties])))
    assert jaxalloc.read_study(tmp_path).to_dict() == study.to_dict()


# Each of four tasks has a processor of 10 to itself. Each move empties one.
SPARSE = Problem(
    tasks=[{"name": name, "demand": 2} for name in "abcd"],
    processors=[{"name": "ecu", "capacity": 10, "price": 10, "count": 4}],
)
CURRENT = {name: f"ecu#{number}" for number, name in enumerate("abcd", start=1)}


def test_a_study_shows_cost_against_moves(tmp_path):
    from matplotlib.figure import Figure

    vary = {"max_moves": [0, 1, 2, 4]}
    study = jaxalloc.study(SPARSE, vary=vary, current=CURRENT, move_cost=1, method="enumerate", explore=False)
    assert study.to_dataframe()[["moves", "cost"]].to_numpy().tolist() == [[0, 40], [1, 31], [2, 22], [3, 13]]
    line = plot.moves_front(study, ax=Figure().add_subplot()).lines[0]
    assert line.get_xydata().tolist() == [[0, 40], [1, 31], [2, 22], [3, 13]]
    jaxalloc.report(study, tmp_path / "page.html")
    assert "The cost is 40 with 0 moves, 31 with 1 move" in (tmp_path / "page.html").read_text("utf-8")


def test_each_scenario_is_balanced():
    # Grown by half, the tasks need two processors. Three and one cost the same as two and two.
    study = jaxalloc.study(SPARSE, vary={"demand_scale": [1, 1.5, 1.6]}, balance=True, method="enumerate")
    assert [each.headroom for each in study.scenarios] == pytest.approx([0.2, 0.4, 0.36])


def test_a_factor_on_prices_follows_a_set_price_and_takes_patterns():
    vary = {"price_scale.s*": [2], "price_scale": [1.5], "price.small": [4], "without": [[], ["b?g"]]}
    study = jaxalloc.study(PAIR, vary=vary, method="enumerate", explore=False)
    offers = [[(entry.price, entry.count) for entry in each.problem.processors] for each in study.scenarios]
    assert offers == [[(12, 2), (45, 1)], [(12, 2), (30, 0)]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"without": [["x-*"]]}}, "matches no entry"),
        ({"vary": {"price_scale.bug": [1]}}, 'Did you mean "big"'),
        ({"vary": {"bus.capacity": [1]}}, "no link or signal has a load"),
        ({"vary": {"bus": [1]}}, "Write bus.capacity"),
        ({"vary": {"max_moves": [1]}}, "needs a current design"),
        ({"vary": {"max_moves": [1.5]}, "current": {"a": "big"}}, "whole number"),
        ({"balance": "yes"}, "true or false"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        jaxalloc.study(PAIR, method="enumerate", **options)


def test_only_the_entries_that_matter_are_valued_in_a_large_catalog(tmp_path):
    # Both tasks fit "p16" at 16. Each larger entry would have to come down to that, and "p17" is the nearest.
    entries = [Processor(f"p{size}", size, price=size) for size in range(10, 70)]
    study = jaxalloc.study(dataclasses.replace(PAIR, processors=entries), method="enumerate")
    valued = {entry.name: (entry.loss, entry.break_even) for entry in study.baseline.entries}
    assert len(valued) <= MOST_BOUGHT + MOST_UNUSED
    assert (valued["p16"], valued["p17"]) == ((1, 17), (0, 16))
    jaxalloc.report(study, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "5 of 60 entries" in page
    assert "p69" not in page
