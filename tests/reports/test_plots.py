"""The plot functions draw the result's own numbers on the axes that they are given."""

import dataclasses
import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

import jaxalloc
from jaxalloc import InputError, plot
from jaxalloc.reports.traffic import between_processors, crossings
from tests.oracle import tiny_problem
from tests.reports.samples import AWKWARD, NAMES, ring
from tests.studies.reference import PAIR, close_call


@pytest.fixture
def ax():
    return Figure(figsize=(8, 5)).add_subplot()


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("seed", range(8))
def test_the_lines_add_up_to_the_communication_cost(seed):
    problem = tiny_problem(seed, every_feature=True)
    spread = jaxalloc.check(problem, {task.name: f"p{t % 2}#{t % 3}" for t, task in enumerate(problem.tasks)})
    assert sum(between_processors(crossings(problem, spread)).values()) == spread.breakdown["communication"]


def test_a_dearer_link_is_wider(ax):
    links = [{"between": pair, "cost": cost} for pair, cost in (("ab", 1), ("bc", 9), ("cb", 3))]
    problem = jaxalloc.Problem(
        processors=[{"name": "p", "capacity": 1, "count": 3}],
        tasks=[{"name": name, "demand": 1} for name in "abc"],
        links=[link | {"between": list(link["between"])} for link in links],
    )
    assert plot.architecture(problem, jaxalloc.solve(problem, method="first-fit"), ax=ax) is ax
    assert texts(ax)[:2] == ["12", "1"]
    wide, thin = (line.get_linewidth() for line in ax.findobj(PathPatch))
    assert wide > 3 * thin


@pytest.mark.parametrize("inches", [(3, 2), (12, 3), (5, 9)])
def test_the_architecture_fits_the_axes(inches):
    ax, problem = Figure(figsize=inches).add_subplot(), ring(40, 8)
    plot.architecture(problem, jaxalloc.solve(problem, method="first-fit"), ax=ax)
    assert len(ax.texts) > 40
    assert all(
        ax.bbox.padded(1).contains(*corner) for text in ax.texts for corner in text.get_window_extent().corners()
    )


def test_what_is_left_out_of_a_large_architecture_is_said(ax):
    problem = ring(90, 1)
    plot.architecture(problem, jaxalloc.solve(problem, method="first-fit"), ax=ax)
    assert texts(ax)[-1].startswith("The first 80 of 90 processors. Only the 40 dearest of 180 lines")


def test_utilization_is_a_share_of_the_full_capacity(ax):
    problem = dataclasses.replace(PAIR, max_utilization=0.75)
    plot.utilization(problem, jaxalloc.check(problem, {"a": "small", "b": "big"}), ax=ax)
    assert [(bar.get_width(), bool(bar.get_hatch())) for bar in ax.containers[1]] == [(0.8, True), (0.4, False)]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["load\nlimit 75%"]


def test_convergence_of_a_sweep_ends_at_the_median_of_each_setting(ax):
    grid = {"crossover_probability": [0.2, 0.9]}
    sweep = jaxalloc.sweep({"a": AWKWARD}, method="ga", seeds=3, generations=5, grid=grid, history=True)
    runs = sweep.to_dataframe()
    medians = runs.groupby("crossover_probability")["cost"].median() / runs["cost"].min() - 1
    plot.convergence(sweep, ax=ax)
    ends = {label.get_text(): line.get_ydata()[-1] for label, line in zip(ax.get_legend().texts, ax.lines, strict=True)}
    assert ends == pytest.approx({f"crossover_probability = {key}": each for key, each in medians.items()}, abs=1e-6)


def test_convergence_of_a_sweep_needs_histories(ax):
    with pytest.raises(InputError, match="history=True"):
        plot.convergence(jaxalloc.sweep({"a": AWKWARD}, method="first-fit"), ax=ax)


@pytest.mark.parametrize("name", plot.__all__)
def test_a_plot_refuses_the_wrong_kind_of_result(ax, name):
    checked = jaxalloc.check(AWKWARD, dict.fromkeys(NAMES, NAMES[0]))
    arguments = [checked, AWKWARD] if name in ("architecture", "utilization") else [checked]
    with pytest.raises(InputError, match=f"{name}: .* must be of type .*, not Solution"):
        getattr(plot, name)(*arguments, ax=ax)


def test_convergence_shows_the_cost_and_the_multiplier(ax, awkward_result):
    plot.convergence(awkward_result, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), awkward_result.history["cost"])
    assert ax.figure.axes[1].lines[0].get_ydata()[-1] == awkward_result.history["multiplier"][-1]


def test_the_fronts_and_the_heat_map_of_a_study():
    study = jaxalloc.study(close_call(0), vary={"link_scale": [1, 2], "demand_scale": [0.5, 1, 9]}, method="enumerate")
    first, second, third = Figure(figsize=(15, 4)).subplots(1, 3)
    front = [[free, design.cost] for free, design in study.baseline.headroom_front]
    assert plot.headroom_front(study, ax=first).lines[0].get_xydata().tolist() == front
    front = [
        [each.breakdown["purchase"], each.breakdown["communication"]] for each in study.baseline.communication_front
    ]
    assert plot.communication_front(study, ax=second).lines[0].get_xydata().tolist() == front
    plot.heatmap(study, x="link_scale", ax=third)
    table = study.to_dataframe().pivot(index="demand_scale", columns="link_scale", values="cost")
    np.testing.assert_array_equal(third.collections[0].get_array().filled(np.nan), table)
    assert texts(third)[-2:] == ["infeasible"] * 2
    with pytest.raises(InputError, match='Did you mean "link_scale"'):
        plot.heatmap(study, x="links_scale", ax=third)


def test_a_sweep_is_drawn_as_the_excess_over_the_best_run(awkward_sweep):
    first, second = Figure(figsize=(15, 4)).subplots(1, 2)
    runs = awkward_sweep.to_dataframe()
    runs["excess"] = runs.cost / runs.groupby("problem").cost.transform("min") - 1
    assert runs.excess.max() > 0
    plot.distribution(awkward_sweep, by="crossover_probability", ax=first)
    dots = [list(line.get_xdata()) for line in first.lines if line.get_marker() == "o" and len(line.get_xdata())]
    assert dots == [sorted(group) for _, group in runs.groupby("crossover_probability").excess]
    plot.heatmap(awkward_sweep, ax=second)
    means = runs.pivot_table("excess", "problem", "crossover_probability", sort=False)
    np.testing.assert_allclose(second.collections[0].get_array(), 100 * means)


def test_names_stay_text_in_the_callers_own_style(awkward_result, awkward_study, awkward_sweep):
    for draw in (
        lambda ax: plot.architecture(AWKWARD, awkward_result, ax=ax),
        lambda ax: plot.utilization(AWKWARD, awkward_result, ax=ax),
        lambda ax: plot.headroom_front(awkward_study, ax=ax),
        lambda ax: plot.heatmap(awkward_study, ax=ax),
        lambda ax: plot.distribution(awkward_sweep, by="problem", ax=ax),
    ):
        out = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            draw(Figure(figsize=(9, 5)).add_subplot()).figure.savefig(out, format="svg")
        assert f">{NAMES[2]}" in out.getvalue()
        assert "\\$" not in out.getvalue()


def test_a_result_with_nothing_to_draw_says_so():
    tight = dataclasses.replace(PAIR, max_utilization=0.1)
    result, study = jaxalloc.solve(tight), jaxalloc.study(tight, explore=False)
    axes = Figure().subplots(4)
    plot.architecture(tight, result, ax=axes[0])
    plot.utilization(tight, result, ax=axes[1])
    plot.convergence(result, ax=axes[2])
    plot.communication_front(study, ax=axes[3])
    assert all(" no " in texts(ax)[0] for ax in axes)


def test_without_axes_a_plot_gets_a_figure_of_its_own():
    from matplotlib import pyplot

    figure = plot.utilization(PAIR, jaxalloc.solve(PAIR, method="first-fit")).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)
